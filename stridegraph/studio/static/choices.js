// The bar's lists of recordings and graphs. The choices outlive a reload; the editor keeps its own drafts.
import { get } from "./api.js";
import { byId, element } from "./elements.js";
import { notify, store } from "./store.js";

const KEY = "stridegraph-choices-1";
let folder = { recordings: [], graphs: [], shipped: [] };

function remember() {
  const { graph, recording, start, gnss, tab } = store.state;
  sessionStorage.setItem(KEY, JSON.stringify({ file: graph?.file, recording, start, gnss, tab }));
}

function showLists() {
  const { recording, graph } = store.state;
  const names = new Set(["demo", ...folder.recordings, ...(recording ? [recording] : [])]);
  const options = [...names].map((name) => new Option(name === "demo" ? "Demo walk" : name.split("/").pop(), name));
  byId("recording").replaceChildren(new Option("None", ""), ...options);
  byId("recording").value = recording ?? "";

  const own = new Set([...folder.graphs, ...(graph ? [graph.file] : [])]);
  const groups = { Shipped: folder.shipped, Yours: [...own].filter((file) => !folder.shipped.includes(file)) };
  const group = ([label, files]) => element("optgroup", { label }, ...files.map((file) => new Option(file, file)));
  byId("graph").replaceChildren(...Object.entries(groups).filter(([, files]) => files.length).map(group));
  byId("graph").value = graph?.file ?? "";
}

async function refresh() {
  folder = await get("/api/folder");
  showLists();
}

async function openGraph(file) {
  try {
    const graph = await get(`/api/graph?file=${encodeURIComponent(file)}`);
    store.set({ settings: {}, scope: null, costs: null, graph });
  } catch (error) {
    notify(error.message, "error");
    showLists();
  }
}

export async function mountChoices() {
  byId("recording").onchange = ({ target }) => store.set({ recording: target.value || null });
  byId("graph").onchange = ({ target }) => openGraph(target.value);
  for (const key of ["recording", "graph"]) store.on(key, showLists);
  const refreshQuietly = () => refresh().catch(() => {});
  store.on("recording", refreshQuietly);
  store.on("tab", refreshQuietly); // A live run leaves a recording, and saving leaves a graph.
  addEventListener("focus", refreshQuietly);

  const { file, ...state } = JSON.parse(sessionStorage.getItem(KEY) ?? "{}");
  store.set(state);
  for (const key of ["graph", "recording", "start", "gnss", "tab"]) store.on(key, remember);
  await refresh();
  if (file) await openGraph(file);
  if (!store.state.graph) await openGraph(folder.default_graph);
}
