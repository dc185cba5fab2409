// The bar's lists of recordings and graphs. Unsaved edits outlive a change of graph and a reload of the page.
import { get } from "./api.js";
import { byId, element } from "./elements.js";
import { notify, store } from "./store.js";

const KEY = "stridegraph-session";
const KEPT = ["recording", "graph", "start", "gnss", "tab"];
const remembered = JSON.parse(sessionStorage.getItem(KEY) ?? "{}");
const drafts = new Map(remembered.drafts); // By file: graphs whose text differs from the file's.
const opened = new Map(); // By file: the text that was read.
let folder = { recordings: [], graphs: [], shipped: [] };

function remember() {
  const state = Object.fromEntries(KEPT.map((key) => [key, store.state[key]]));
  try {
    sessionStorage.setItem(KEY, JSON.stringify({ state, drafts: [...drafts] }));
  } catch {
    notify("The browser's storage is full, so save your graph before you reload this page.", "warning");
  }
}

function showLists() {
  const { recording, graph } = store.state;
  const names = new Set(["demo", ...folder.recordings, ...(recording ? [recording] : [])]);
  const options = [...names].map((name) => new Option(name === "demo" ? "Demo walk" : name.split("/").pop(), name));
  byId("recording").replaceChildren(new Option("None", ""), ...options);
  byId("recording").value = recording ?? "";

  const own = new Set([...folder.graphs, ...drafts.keys(), ...(graph ? [graph.file] : [])]);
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
    const graph = drafts.get(file) ?? (await get(`/api/graph?file=${encodeURIComponent(file)}`));
    if (drafts.has(file)) notify(`${file} is as you last edited it.`);
    else opened.set(graph.file, graph.text);
    store.set({ settings: {}, scope: null, costs: null, graph });
  } catch (error) {
    notify(error.message, "error");
    showLists();
  }
}

export async function mountChoices() {
  byId("recording").onchange = ({ target }) => store.set({ recording: target.value || null });
  byId("graph").onchange = ({ target }) => openGraph(target.value);
  store.on("graph", (graph) => {
    if (graph.text === opened.get(graph.file)) drafts.delete(graph.file);
    else drafts.set(graph.file, graph);
  });
  for (const key of ["recording", "graph"]) store.on(key, showLists);
  const refreshQuietly = () => refresh().catch(() => {});
  store.on("recording", refreshQuietly);
  addEventListener("focus", refreshQuietly);

  await refresh();
  const { graph, ...state } = remembered.state ?? {};
  for (const key of KEPT) store.on(key, remember);
  await openGraph(graph?.file ?? folder.default_graph);
  if (!store.state.graph) await openGraph(folder.default_graph);
  if (!store.state.recording && store.state.tab === "walk") store.set(state);
}
