// The graph being edited: which level is open, its drawing, and every change to its text.

import { get, post } from "../api.js";
import { notify, store } from "../store.js";
import { openDocument } from "./documents.js";
import { same } from "./dom.js";

const TYPING_DELAY_MS = 350;
const sent = ({ text, file }) => ({ text, file });
const problemsOf = (error) => (error.problems?.length ? error.problems : [{ message: error.message }]);

export class Session {
  /** `changed()` follows a change of text or level, and `drawn()` a new drawing. */
  constructor(changed, drawn) {
    Object.assign(this, { changed, drawn, levels: [], queue: Promise.resolve(), request: 0, tried: {} });
  }

  get level() {
    return this.levels.at(-1);
  }

  get top() {
    return this.levels[0].document;
  }

  get unsaved() {
    return [this.top, ...this.top.parts].filter((document) => document.dirty);
  }

  /** The dotted name, from the top, of something on the open level. */
  path(...names) {
    return [...this.levels.map((level) => level.name), ...names].filter(Boolean).join(".");
  }

  /** Take up a graph that was chosen elsewhere in the studio. */
  async adopt(graph) {
    if (!graph || graph === this.published) return;
    this.published = graph;
    const document = openDocument(graph);
    if (this.levels[0]?.document !== document) this.levels = [{ name: "", document }];
    this.update();
    // With no edits of its own, the file on disk is newer than any copy that the page has kept.
    const { text } = document, read = document.dirty ? null : await this.read(document.file).catch(() => null);
    if (!read || read.text === text || document.text !== text) return;
    document.write(read.text, read.text);
    this.update();
  }

  async enter(name) {
    const from = this.level, block = from.drawing?.blocks?.[name];
    if (block?.kind === "chart") this.levels.push({ name, document: from.document, chart: true, drawing: from.drawing });
    else if (block?.kind === "subgraph") {
      const read = await this.read(block.type, from.document.file);
      if (this.level !== from) return;
      this.levels.push({ name, document: openDocument(read), block });
      this.top.parts.add(this.level.document);
      from.drawnText = null; // The file may have changed since its box was drawn.
    }
    this.update();
  }

  read(file, from = "") {
    return get(`/api/graph?${new URLSearchParams({ file, from })}`);
  }

  /** Runs and drawings read subgraphs from disk, so a save changes them though the graph's own text is the same. */
  saved() {
    this.published = null;
    for (const level of this.levels) level.drawnText = null;
    this.update();
  }

  leaveTo(depth) {
    this.levels.length = Math.max(1, depth + 1);
    this.update();
  }

  type(text) {
    this.top.history.record(this.level.document, { typed: true });
    this.level.document.tried = {};
    this.level.document.write(text);
    this.request++;
    this.changed();
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.update(), TYPING_DELAY_MS);
  }

  replace(document, text, history = this.top.history) {
    if (text === document.text) return;
    history.record(document);
    document.write(text);
  }

  /** Have the server make an edit. Edits wait their turn, so each starts from the text that the last one left. */
  edit(edit, { document = this.level.document, tried, settings } = {}) {
    const { history } = this.top;
    return this.inTurn(async () => {
      for (;;) {
        const before = document.text, reply = await post("/api/edit", { ...sent(document), edit });
        if (document.text !== before) continue;
        this.replace(document, reply.text, history);
        if (document.dirty) document.tried = { ...document.tried, ...tried };
        this.update(settings?.());
        return reply;
      }
    });
  }

  travel(backwards) {
    return this.inTurn(() => {
      const document = this.top.history.travel(backwards);
      if (!document) return;
      if (document !== this.level.document) notify(`${backwards ? "Undid" : "Redid"} a change in ${document.file}.`);
      this.update();
    });
  }

  inTurn(work) {
    const done = this.queue.then(work);
    this.queue = done.catch(() => {});
    return done;
  }

  /** Tell the rest of the studio, and draw again. */
  update(settings = store.state.settings) {
    clearTimeout(this.timer);
    const { file, text, shipped } = this.top, old = this.published, changes = {};
    if (old?.file !== file || old.text !== text) changes.graph = this.published = { file, text, shipped };
    store.set({ ...changes, ...this.changedSettings(settings) });
    this.changed();
    this.draw();
  }

  /** The change to the store, if any, that brings the settings in line with the unsaved values of the subgraphs that the graph still holds. */
  changedSettings(settings) {
    const blocks = this.levels[0].drawing?.blocks, before = this.tried;
    const held = ([path, value]) => value !== null && (!blocks || blocks[path.split(".")[0]]?.kind === "subgraph");
    this.tried = Object.fromEntries([...this.top.parts].flatMap((part) => Object.entries(part.tried)).filter(held));
    const moving = Object.entries(settings).filter(([path, value]) => before[path] !== value);
    settings = { ...this.tried, ...Object.fromEntries(moving) };
    return same(settings, store.state.settings) ? {} : { settings };
  }

  async draw() {
    const request = ++this.request, level = this.level, file = sent(level.document);
    let drawing, svg, problems;
    try {
      // A subgraph's parameters are held by the levels above it.
      for (const outer of this.levels.slice(0, -1)) {
        const { text } = outer.document;
        if (outer.drawnText === text) continue;
        const fresh = await post("/api/diagram", sent(outer.document));
        if (fresh.svg) Object.assign(outer, { drawing: fresh, svg: fresh.svg, drawnText: text });
      }
      drawing = await post("/api/diagram", file);
      ({ svg, problems } = drawing);
      if (level.chart && svg) svg = (await post("/api/chart", { ...file, name: level.name })).svg;
    } catch (error) {
      [svg, problems] = [null, problemsOf(error)];
    }
    if (request !== this.request) return;
    Object.assign(level, { problems, stale: !svg }, svg ? { svg, drawing, drawnText: file.text } : {});
    store.set(this.changedSettings(store.state.settings));
    this.drawn();
  }
}
