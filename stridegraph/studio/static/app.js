// Starts the page.
import "./api.js";
import { store, notify } from "./store.js";

const tabs = [...document.querySelectorAll("#bar [role=tab]")];
for (const tab of tabs) tab.onclick = () => store.set({ tab: tab.dataset.tab });
const mounted = new Set(["walk"]);
store.on("tab", async (name) => {
  document.body.dataset.tab = name;
  for (const tab of tabs) {
    const chosen = tab.dataset.tab === name, panel = tab.getAttribute("aria-controls");
    tab.setAttribute("aria-selected", chosen);
    document.getElementById(panel).hidden = !chosen;
    if (chosen && !mounted.has(panel)) {
      mounted.add(panel);
      (await import(`./${panel}/index.js`)).mount(document.getElementById(panel));
    }
  }
});
store.set({ tab: "walk" });
