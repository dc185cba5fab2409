// The diagram editor: it joins the session to the canvas, the YAML, the palette and the inspector.

import { get, post } from "../api.js";
import { notify, store } from "../store.js";
import { Canvas } from "./canvas.js";
import { ask, element } from "./dom.js";
import { Inspector } from "./inspector.js";
import { Layout } from "./layout.js";
import { Palette } from "./palette.js";
import { commit, preview, subjectOf } from "./parameters.js";
import { revert, save, saveAs } from "./saving.js";
import { Session } from "./session.js";
import { Source } from "./source.js";

const BLOCK_KINDS = ["block", "subgraph", "chart"];

/** The same functions, with a failure shown as a message. */
function reporting(actions) {
  const wrap = (action) => async (...values) => {
    try {
      await action(...values);
    } catch (error) {
      notify(error.message, "error");
      if (error instanceof TypeError) reportError(error);
    }
  };
  return Object.fromEntries(Object.entries(actions).map(([name, action]) => [name, wrap(action)]));
}

class Editor {
  constructor() {
    const session = (this.session = new Session(() => this.showText(), () => this.showDrawing()));
    const own = ["select", "open", "connect", "add", "addInput", "delete", "rename", "profile", "goTo"];
    const actions = (this.actions = reporting({
      ...Object.fromEntries(own.map((name) => [name, this[name].bind(this)])),
      undo: () => session.travel(true),
      redo: () => session.travel(false),
      leaveTo: (depth) => session.leaveTo(depth),
      save: () => save(session, this.layout.element),
      saveAs: () => saveAs(session, this.layout.element),
      revert: () => revert(session),
      expand: () => this.layout.expand(),
      preview,
      commit: (parameter, value) => commit(session, parameter, value),
      loadPalette: async () => this.palette.show((await get("/api/palette")).entries),
    }));
    this.canvas = new Canvas(actions);
    this.source = new Source((text) => session.level && session.type(text), (line) => this.selectLine(line));
    this.palette = new Palette(actions.add);
    this.inspector = new Inspector(actions);
    const { canvas, source, palette, inspector } = this;
    const panes = { diagram: canvas.element, message: canvas.message, source: source.element, palette: palette.element };
    this.layout = new Layout({ ...panes, inspector: inspector.element }, actions);
    addEventListener("keydown", (event) => this.key(event));
    store.on("graph", (graph) => session.adopt(graph));
    store.on("costs", () => this.showCosts());
    store.on("activeStates", () => this.showStates());
    session.adopt(store.state.graph);
    actions.loadPalette();
  }

  showText() {
    const { level, levels, top } = this.session, { tools, unsaved } = this.layout;
    if (level !== this.shown) {
      if (this.shown) this.shown.view = this.canvas.viewport.view;
      this.shown = level;
      this.canvas.draw(level.svg);
      this.canvas.say(level.svg ? "" : "Drawing the graph…");
      this.canvas.viewport.view = level.view ?? { fitted: true };
      this.source.element.scrollTo(0, 0);
    }
    this.source.show(level.document.text);
    this.layout.showLevels(levels);
    const edited = this.session.unsaved, names = edited.map(({ file }) => file.split("/").at(-1));
    unsaved.hidden = !edited.length;
    unsaved.textContent = edited.every((each) => each === level.document) ? "● Unsaved" : `● Unsaved: ${names.join(", ")}`;
    tools.undo.disabled = !top.history.past.length;
    tools.redo.disabled = !top.history.future.length;
    tools.revert.disabled = level.document.shipped && !level.document.dirty;
    tools.addInput.disabled = Boolean(level.chart);
  }

  showDrawing() {
    const { level, top } = this.session, { document, problems } = level;
    this.canvas.draw(level.svg);
    const waiting = document !== top && document.dirty ? "Parameter changes run at once. Other edits to a subgraph run once it is saved." : "";
    const empty = level.chart || this.canvas.blocks.length ? "" : "This graph is empty. Add a block from the palette.";
    this.canvas.say(level.stale ? "The diagram will follow when the YAML has no errors." : waiting || empty, { stale: level.stale });
    this.layout.showProblems(problems);
    this.canvas.markProblems(problems);
    this.source.mark("ed-faulty-line", problems.map((problem) => problem.line));
    if (level.added) level.selected = this.canvas.blocks.find(({ name, kind }) => name === level.added && BLOCK_KINDS.includes(kind));
    this.showSelection({ reveal: Boolean(level.added) || !level.seen });
    Object.assign(level, { added: null, seen: true });
    this.showCosts();
    this.showStates();
  }

  showSelection({ reveal = false } = {}) {
    const { level } = this.session, node = this.canvas.markSelected(level.selected);
    if (!node) level.selected = null;
    const line = Number(level.chart ? level.drawing.blocks[level.name]?.line : node?.dataset.line);
    this.source.mark("ed-selected-line", level.stale ? [] : [line]);
    if (reveal && line) this.source.scrollTo(line);
    if (reveal && node?.matches(".block")) this.canvas.viewport.reveal(node);
    this.layout.tools.delete.disabled = !node || level.stale;
    this.inspector.show(subjectOf(this.session));
  }

  showCosts() {
    const path = this.session.path(), { costs } = store.state;
    this.canvas.markCosts(costs, path && `${path}.`);
    this.layout.tools.profile.setAttribute("aria-pressed", Boolean(costs));
  }

  showStates() {
    this.canvas.markStates(store.state.activeStates?.[this.session.path()] ?? []);
  }

  select(item) {
    if (!this.session.level || this.session.level.stale) return;
    this.session.level.selected = item;
    this.showSelection({ reveal: true });
    if (item?.kind === "wire") store.set({ scope: this.session.path(item.signal) });
  }

  selectLine(line) {
    const item = this.canvas.blocks.find((block) => block.line === line && BLOCK_KINDS.includes(block.kind));
    if (item) this.select(item);
  }

  goTo({ block, line }) {
    this.select(this.canvas.blocks.find(({ name }) => name === block?.split(".")[0]));
    this.layout.open("source");
    if (line) this.source.goTo(line);
  }

  async open(item = this.session.level.selected) {
    if (!["subgraph", "chart"].includes(item?.kind)) return;
    this.layout.open("diagram");
    await this.session.enter(item.name);
  }

  async add(type) {
    const { level } = this.session;
    if (level.chart) return notify("A chart holds states, not blocks. Go up a level to add one.");
    level.added = (await this.session.edit({ op: "add", type })).name;
    this.layout.open("diagram");
    this.canvas.element.focus();
  }

  connect(signal, to, port) {
    return this.session.edit({ op: "wire", signal, to, port });
  }

  async delete() {
    const { selected, stale } = this.session.level;
    if (!selected || stale) return;
    const { kind, name, signal, to, port } = selected;
    if (kind === "wire") await this.session.edit({ op: "unwire", to, port, signal });
    else await this.session.edit({ op: "delete", name, kind });
  }

  rename() {
    const { level } = this.session, { name, kind } = level.selected ?? {};
    if (!name) return;
    this.askName(`Rename ${name}`, "Rename", name, async (to) => {
      await this.session.edit({ op: "rename", name, kind, to });
      level.selected = { ...level.selected, name: to };
    });
  }

  addInput() {
    this.askName("Add an input", "Add", "", (name) => this.session.edit({ op: "add_input", name }));
  }

  askName(title, action, value, accept) {
    ask(this.layout.element, { title, action, value, accept, hint: "Letters, digits and underscores, starting with a letter." });
  }

  async profile() {
    if (store.state.costs) return store.set({ costs: null });
    const { top } = this.session, { recording, settings } = store.state, tool = this.layout.tools.profile;
    Object.assign(tool, { disabled: true, textContent: "Profiling…" });
    try {
      const { blocks } = await post("/api/profile", { text: top.text, file: top.file, recording, settings });
      const costs = Object.fromEntries(Object.entries(blocks).map(([name, { share }]) => [name, share]));
      if (this.session.top === top) store.set({ costs });
    } finally {
      Object.assign(tool, { disabled: false, textContent: "Profile" });
    }
  }

  key(event) {
    const { target, shiftKey } = event, key = event.key?.toLowerCase(), { actions, session } = this;
    if (!session.level || !this.layout.element.offsetParent || target.closest("dialog")) return;
    const inField = target.matches("input:not([type=range], [type=checkbox])");
    let action;
    if ((event.ctrlKey || event.metaKey) && !event.altKey) {
      const history = inField ? {} : { z: shiftKey ? actions.redo : actions.undo, y: actions.redo };
      action = { ...history, s: shiftKey ? actions.saveAs : actions.save }[key];
    } else if (!target.matches("input, textarea, select")) {
      action = { delete: actions.delete, backspace: actions.delete, f2: actions.rename, escape: () => this.escape() }[key];
    }
    if (!action) return;
    event.preventDefault();
    // Leaving a box commits what was typed in it.
    if (inField) target.blur();
    action();
  }

  escape() {
    if (this.canvas.wiring.start) this.canvas.wiring.cancel();
    else if (this.session.level.selected) this.select(null);
    else this.session.leaveTo(this.session.levels.length - 2);
  }
}

export function mount(container) {
  document.head.append(element("link", { rel: "stylesheet", href: new URL("editor.css", import.meta.url) }));
  container.replaceChildren(new Editor().layout.element);
}
