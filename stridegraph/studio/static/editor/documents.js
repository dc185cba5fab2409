// The open files: their text, what is on disk, their drafts in the browser's storage, and undo.

import { notify } from "../store.js";

const DRAFT_FORMAT = 1, MOST_UNDOS = 500, TYPING_PAUSE_MS = 1000;
const keyOf = ({ file, shipped }) => `stridegraph.draft.${shipped ? "shipped" : "own"}.${file}`;
const opened = new Map();

class GraphDocument {
  constructor({ file, text, shipped }) {
    Object.assign(this, { file, text, shipped: Boolean(shipped), saved: text, stored: true, history: new History() });
    this.parts = new Set(); // The subgraphs opened from this graph.
    this.tried = {}; // A subgraph's unsaved parameter values, as settings by dotted name.
    const draft = readDraft(keyOf(this));
    if (!draft) return;
    Object.assign(this, { text: draft.text, saved: draft.saved });
    notify(`Your unsaved edits to ${file} are back. Revert discards them.`);
  }

  get dirty() {
    return this.text !== this.saved;
  }

  write(text, saved = this.saved) {
    Object.assign(this, { text, saved, stored: true });
    if (!this.dirty) this.tried = {};
    try {
      if (this.dirty) localStorage.setItem(keyOf(this), JSON.stringify({ format: DRAFT_FORMAT, text, saved }));
      else localStorage.removeItem(keyOf(this));
    } catch {
      this.stored = !this.dirty;
    }
  }

  /** `text` is now on disk as `file`. Edits and history move there; the file it came from is as it was. */
  savedAs(file, text) {
    const current = this.text;
    this.write(this.saved);
    opened.delete(keyOf(this));
    Object.assign(this, { file, shipped: false });
    opened.set(keyOf(this), this);
    this.write(current, text);
  }
}

/** Undo for a graph and the subgraphs that were opened from it. */
class History {
  past = [];
  future = [];

  /** Keystrokes with no pause between them are undone as one. */
  record(document, { typed = false } = {}) {
    const last = this.past.at(-1), now = performance.now();
    this.future = [];
    if (typed && last?.document === document && now - last.typedAt < TYPING_PAUSE_MS) last.typedAt = now;
    else this.past.push({ document, text: document.text, tried: document.tried, typedAt: typed ? now : -Infinity });
    if (this.past.length > MOST_UNDOS) this.past.shift();
  }

  /** Undo or redo one change, and return its document. */
  travel(backwards) {
    const [from, to] = backwards ? [this.past, this.future] : [this.future, this.past];
    if (!from.length) return null;
    const { document, text, tried } = from.pop();
    to.push({ document, text: document.text, tried: document.tried, typedAt: -Infinity });
    if (from.length) from.at(-1).typedAt = -Infinity;
    document.tried = tried;
    document.write(text);
    return document;
  }
}

function readDraft(key) {
  try {
    const draft = JSON.parse(localStorage.getItem(key));
    return draft?.format === DRAFT_FORMAT ? draft : null;
  } catch {
    return null;
  }
}

/** The document for a file just read from the server. Unsaved edits win over what was read. */
export function openDocument(read) {
  const known = opened.get(keyOf(read));
  if (!known) opened.set(keyOf(read), new GraphDocument(read));
  else if (!known.dirty) known.write(read.text, read.text);
  return opened.get(keyOf(read));
}

addEventListener("beforeunload", (event) => {
  if ([...opened.values()].some((document) => !document.stored)) event.preventDefault();
});
