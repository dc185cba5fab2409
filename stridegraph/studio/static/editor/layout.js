// The editor's frame: toolbar, breadcrumbs, panes and the list of problems.

import { button, element, fill } from "./dom.js";

const PANES = { diagram: "Diagram", palette: "Blocks", source: "YAML", inspector: "Inspector" };

export class Layout {
  constructor(panes, actions) {
    this.actions = actions;
    const tool = (name, label, title) => [name, button(label, title, () => actions[name](), { "data-tool": name })];
    this.tools = Object.fromEntries([
      tool("undo", "Undo", "Undo (Ctrl+Z)"),
      tool("redo", "Redo", "Redo (Ctrl+Y)"),
      tool("delete", "Delete", "Delete the selected block or wire (Delete)"),
      tool("addInput", "+ Input", "Add an input to this graph"),
      tool("profile", "Profile", "Colour the blocks by their share of a tick"),
      tool("expand", "Expand", "Give the diagram the whole height"),
      tool("revert", "Revert", "Go back to the saved file"),
      tool("saveAs", "Save as…", "Save a copy (Ctrl+Shift+S)"),
      tool("save", "Save", "Save (Ctrl+S)"),
    ]);
    this.crumbs = element("nav", { class: "ed-crumbs", "aria-label": "Levels" });
    this.unsaved = element("span", { class: "ed-unsaved", role: "status", hidden: true }, "● Unsaved");
    this.problems = element("ul", { class: "ed-problems", "aria-label": "Problems", "aria-live": "polite" });
    this.tabs = Object.entries(PANES).map(([name, label]) => button(label, null, () => this.open(name), { "data-tab": name }));
    const pane = (name) => element("div", { class: "ed-pane", "data-pane": name }, panes[name]);
    this.lower = element("div", { class: "ed-lower" }, ["palette", "source", "inspector"].map(pane));
    this.element = element("div", { class: "ed" },
      element("div", { class: "ed-bar" }, this.crumbs, this.unsaved, element("div", { class: "ed-tools" }, Object.values(this.tools))),
      element("div", { class: "ed-tabs" }, this.tabs),
      pane("diagram"), panes.message, this.problems, this.splitter(), this.lower);
    this.open("diagram");
  }

  /** On a phone, one pane shows at a time. */
  open(name) {
    this.element.dataset.open = name;
    for (const tab of this.tabs) tab.setAttribute("aria-pressed", tab.dataset.tab === name);
  }

  expand() {
    this.tools.expand.setAttribute("aria-pressed", this.element.classList.toggle("ed-expanded"));
  }

  splitter() {
    const resize = (height) => {
      this.element.style.setProperty("--lower", `${Math.max(0, Math.min(height, this.element.clientHeight - 180))}px`);
    };
    return element("div", {
      class: "ed-splitter", role: "separator", tabindex: 0, title: "Drag to resize", "aria-label": "Resize the diagram",
      onpointerdown: ({ target, pointerId }) => target.setPointerCapture(pointerId),
      onpointermove: ({ target, pointerId, clientY }) => {
        if (target.hasPointerCapture(pointerId)) resize(this.element.getBoundingClientRect().bottom - clientY - 4);
      },
      onkeydown: ({ key }) => key.startsWith("Arrow") && resize(this.lower.offsetHeight + (key === "ArrowUp" ? 40 : -40)),
    });
  }

  showLevels(levels) {
    fill(this.crumbs, levels.map(({ name, document }, depth) => {
      const label = name || document.file.split("/").at(-1);
      if (depth < levels.length - 1) return button(label, "Go up (Esc)", () => this.actions.leaveTo(depth));
      return element("b", { "aria-current": "location", title: document.file }, label);
    }));
  }

  showProblems(problems) {
    fill(this.problems, problems.map((problem) => {
      const label = [problem.line > 0 && element("b", {}, `Line ${problem.line} `), problem.message];
      return element("li", {}, button(label, "Show where", () => this.actions.goTo(problem)));
    }));
  }
}
