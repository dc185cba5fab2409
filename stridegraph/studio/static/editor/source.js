// The YAML: a plain text area over a coloured copy of its lines, which carries the numbers and marks.

import { element } from "./dom.js";

const TOKENS = /("(?:[^"\\]|\\.)*"|(?<!\w)'[^']*')|((?<!\S)#.*)|((?<![\w.])[\w.]+(?=:(?:\s|$)))|(\$\w+)/g;
const TOKEN_CLASSES = ["ed-string", "ed-comment", "ed-key", "ed-reference"];

function coloured(line) {
  const parts = [];
  let end = 0;
  for (const match of line.length < 2000 ? line.matchAll(TOKENS) : []) {
    const kind = TOKEN_CLASSES[match.slice(1).findIndex(Boolean)];
    parts.push(line.slice(end, match.index), element("span", { class: kind }, match[0]));
    end = match.index + match[0].length;
  }
  return element("div", { class: "ed-line" }, parts, line.slice(end));
}

export class Source {
  /** `onEdit(text)` follows each keystroke, and `onLine(number)` a click. */
  constructor(onEdit, onLine) {
    this.lines = [];
    this.copy = element("div", { class: "ed-copy", "aria-hidden": "true" });
    this.area = element("textarea", {
      "aria-label": "The graph's YAML", wrap: "off", spellcheck: "false", autocapitalize: "off", autocomplete: "off",
      oninput: () => {
        this.paint();
        onEdit(this.area.value);
      },
      onclick: () => onLine(this.before().split("\n").length),
      onkeydown: (event) => this.key(event),
    });
    this.element = element("div", { class: "ed-source" }, element("div", { class: "ed-page" }, this.copy, this.area));
    new ResizeObserver(() => this.pending && this.scrollTo(this.pending)).observe(this.element);
  }

  /** Replace the text, and leave the caret at the end of what changed. */
  show(text) {
    const old = this.area.value, fresh = text.replace(/\r\n?/g, "\n");
    if (old === fresh && this.lines.length) return;
    const tail = sharedTail(old, fresh, sharedHead(old, fresh));
    this.area.value = fresh;
    if (document.activeElement === this.area) this.area.setSelectionRange(fresh.length - tail, fresh.length - tail);
    this.paint();
  }

  paint() {
    const old = this.lines, fresh = (this.lines = this.area.value.split("\n"));
    const head = sharedHead(old, fresh), tail = sharedTail(old, fresh, head), rows = [...this.copy.children];
    const added = document.createDocumentFragment();
    for (const line of fresh.slice(head, fresh.length - tail)) added.append(coloured(line));
    this.copy.insertBefore(added, rows[head] ?? null);
    for (const row of rows.slice(head, old.length - tail)) row.remove();
  }

  mark(kind, numbers) {
    for (const row of this.copy.querySelectorAll(`.${kind}`)) row.classList.remove(kind);
    for (const number of numbers) this.copy.children[number - 1]?.classList.add(kind);
  }

  scrollTo(number) {
    const row = this.copy.children[number - 1], { scrollTop, clientHeight } = this.element;
    // A hidden pane cannot scroll, so it does when it is next shown.
    this.pending = clientHeight ? 0 : number;
    if (row && (row.offsetTop < scrollTop || row.offsetTop > scrollTop + clientHeight - 40)) {
      this.element.scrollTo(0, row.offsetTop - clientHeight / 3);
    }
  }

  goTo(number) {
    const offset = this.lines.slice(0, number).join("\n").length;
    this.area.setSelectionRange(offset, offset);
    this.area.focus({ preventScroll: true });
    this.scrollTo(number);
  }

  before() {
    return this.area.value.slice(0, this.area.selectionStart);
  }

  key(event) {
    // Tab indents. After Escape it moves on, so the keyboard is never trapped.
    const indents = event.key === "Tab" && !event.shiftKey && this.typing;
    if (!["Shift", "Tab"].includes(event.key)) this.typing = event.key !== "Escape";
    if (event.isComposing || (!indents && event.key !== "Enter")) return;
    event.preventDefault();
    const margin = this.before().split("\n").at(-1).match(/^ */)[0];
    document.execCommand("insertText", false, indents ? "  " : `\n${margin}`);
  }
}

function sharedHead(a, b) {
  let count = 0;
  while (count < Math.min(a.length, b.length) && a[count] === b[count]) count++;
  return count;
}

function sharedTail(a, b, head) {
  let count = 0;
  while (count < Math.min(a.length, b.length) - head && a.at(-1 - count) === b.at(-1 - count)) count++;
  return count;
}
