// Every block type, by family, to search and to add.

import { BLOCK_TYPE } from "./canvas.js";
import { button, element, fill } from "./dom.js";

const spaced = (name) => name.replaceAll("_", " ");

export class Palette {
  constructor(add) {
    this.add = add;
    this.entries = [];
    this.search = element("input", {
      type: "search", placeholder: "Find a block", "aria-label": "Find a block",
      oninput: () => this.list(),
      onkeydown: (event) => event.key === "Enter" && this.search.value && this.results.querySelector("button")?.click(),
    });
    this.results = element("div", { class: "ed-types" }, element("p", { class: "ed-quiet" }, "Loading the blocks…"));
    this.element = element("div", { class: "ed-palette" }, this.search, this.results);
  }

  show(entries) {
    this.entries = entries;
    this.list();
  }

  list() {
    if (!this.entries.length) return;
    const query = spaced(this.search.value.trim().toLowerCase());
    if (!query) {
      const families = [...new Set(this.entries.map((entry) => entry.family))];
      return fill(this.results, families.map((family) => {
        const members = this.entries.filter((entry) => entry.family === family);
        return element("details", {}, element("summary", {}, spaced(family)), members.map((entry) => this.item(entry)));
      }));
    }
    const text = (entry) => spaced(`${entry.name} ${entry.family} ${entry.summary}`).toLowerCase();
    const rank = ({ name }) => (spaced(name) === query) + spaced(name).startsWith(query) + spaced(name).includes(query);
    const found = this.entries.filter((entry) => query.split(/\s+/).every((word) => text(entry).includes(word)));
    const items = found.sort((a, b) => rank(b) - rank(a)).map((entry) => this.item(entry));
    fill(this.results, items.length ? items : element("p", { class: "ed-quiet" }, "No block matches. Try one word, such as “filter”."));
  }

  item({ name, summary }) {
    const label = [element("b", {}, name), element("span", {}, summary)];
    const ondragstart = (event) => event.dataTransfer.setData(BLOCK_TYPE, name);
    return button(label, summary, () => this.add(name), { draggable: "true", "data-type": name, ondragstart });
  }
}
