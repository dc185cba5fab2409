// The diagram: what is drawn, what is selected, and the marks on it.

import { button, element, shape } from "./dom.js";
import { Viewport } from "./viewport.js";
import { Wiring } from "./wiring.js";

export const BLOCK_TYPE = "application/x-stridegraph-block";
const ARROWS = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] };
const ZOOM_STEP = 1.35;

/** A block or wire as plain data, which outlives the drawing. */
function described(node) {
  if (!node) return null;
  const { name, kind, line, signal, to, port } = node.dataset;
  return node.matches(".wire") ? { kind: "wire", signal, to, port } : { kind, name, line: Number(line) };
}

const percent = (share) => (share < 0.001 ? "<0.1%" : `${(100 * share).toFixed(share < 0.1 ? 1 : 0)}%`);

export class Canvas {
  /** `actions` has select, open, connect and add. */
  constructor(actions) {
    this.actions = actions;
    this.sheet = element("div", { class: "ed-sheet" });
    this.message = element("p", { class: "ed-message", role: "status" }, "Drawing the graph…");
    this.dearest = element("span");
    this.legend = element("div", { class: "ed-legend", hidden: true }, "Share of a tick", element("span", {}, "0%"), element("i"), this.dearest);
    const zoom = element("div", { class: "ed-zoom" },
      button("−", "Zoom out (-)", () => this.viewport.zoom(1 / ZOOM_STEP), { "aria-label": "Zoom out" }),
      button("+", "Zoom in (+)", () => this.viewport.zoom(ZOOM_STEP), { "aria-label": "Zoom in" }),
      button("Fit", "Fit to view (Space)", () => this.viewport.fit()));
    this.element = element("div", { class: "ed-canvas", tabindex: 0, role: "group", "aria-label": "Block diagram" }, this.sheet, this.legend, zoom);
    this.viewport = new Viewport(this.element, this.sheet, () => this.wiring?.hideBand());
    this.wiring = new Wiring(this.viewport, actions.connect);
    this.element.addEventListener("click", (event) => this.click(event));
    this.element.addEventListener("dblclick", (event) => {
      if (!event.target.closest(".port")) actions.open(described(event.target.closest("g.block")));
    });
    this.element.addEventListener("keydown", (event) => this.key(event));
    this.element.addEventListener("focusin", ({ target }) => target.matches("g:focus-visible") && this.viewport.reveal(target));
    this.element.addEventListener("dragover", (event) => event.dataTransfer.types.includes(BLOCK_TYPE) && event.preventDefault());
    this.element.addEventListener("drop", (event) => {
      const type = event.dataTransfer.getData(BLOCK_TYPE);
      if (type) actions.add(type);
    });
  }

  draw(text) {
    if (text === this.drawn) return;
    this.drawn = text;
    this.wiring.cancel();
    if (this.sheet.contains(document.activeElement)) this.element.focus();
    // The server escapes every name and description in its drawings.
    this.sheet.innerHTML = text ?? "";
    const svg = this.sheet.querySelector("svg");
    if (!svg) return;
    const { width, height } = svg.viewBox.baseVal;
    Object.assign(svg.style, { width: `${width}px`, height: `${height}px`, maxWidth: "none" });
    svg.setAttribute("role", "group");
    for (const node of this.all("g.block, g.wire")) {
      const { name, signal, to } = node.dataset;
      node.setAttribute("tabindex", "0");
      node.setAttribute("aria-label", name ?? `Wire from ${signal} to ${to}`);
    }
    if (this.viewport.fitted) this.viewport.fit();
  }

  /** A line of advice under the diagram. A stale diagram is dimmed, and takes no edits. */
  say(message, { stale = false } = {}) {
    this.message.textContent = message;
    this.message.hidden = !message;
    this.element.classList.toggle("ed-stale", stale);
    this.sheet.inert = stale;
  }

  all(selector) {
    return [...this.sheet.querySelectorAll(selector)];
  }

  get blocks() {
    return this.all("g.block").map(described);
  }

  find(item) {
    if (!item) return null;
    const keys = item.kind === "wire" ? ["signal", "to", "port"] : ["name", "kind"];
    return this.all(item.kind === "wire" ? "g.wire" : "g.block").find((node) => keys.every((key) => node.dataset[key] === item[key]));
  }

  markSelected(item) {
    const selected = this.find(item);
    for (const node of this.all("g.block, g.wire")) {
      node.classList.toggle("ed-selected", node === selected);
      node.classList.toggle("ed-related", item?.kind === "wire" && node.dataset.signal === item.signal);
    }
    for (const port of this.all(".port[tabindex]")) port.removeAttribute("tabindex");
    for (const port of selected?.querySelectorAll(".port") ?? []) port.setAttribute("tabindex", "0");
    return selected;
  }

  markProblems(problems) {
    this.decorate("ed-faulty", (name) => {
      const own = problems.filter((problem) => problem.block?.split(".")[0] === name);
      return own.length ? { label: "error", title: own.map((problem) => problem.message).join("\n") } : null;
    });
  }

  /** `costs` maps dotted names to shares of a tick. A subgraph shows the sum of its blocks. */
  markCosts(costs, prefix) {
    const shares = new Map();
    for (const [path, share] of Object.entries(costs ?? {})) {
      const name = path.slice(prefix.length).split(".")[0];
      if (path.startsWith(prefix)) shares.set(name, (shares.get(name) ?? 0) + share);
    }
    const most = Math.max(...shares.values(), 1e-9);
    this.decorate("ed-costed", (name, node) => {
      if (!shares.has(name)) return null;
      node.style.setProperty("--heat", `${(100 * shares.get(name)) / most}%`);
      return { label: percent(shares.get(name)), title: "Share of a tick", right: true };
    });
    this.legend.hidden = !this.all(".ed-costed").length;
    this.dearest.textContent = percent(most);
  }

  markStates(paths) {
    for (const node of this.all("g.state")) {
      const { name } = node.dataset;
      node.classList.toggle("ed-active", paths.some((path) => path === name || path.startsWith(`${name}.`)));
    }
  }

  /** Give a class and a badge to each block for which `badgeOf` returns one. */
  decorate(mark, badgeOf) {
    for (const node of this.all("g.block:not([data-kind=input], [data-kind=output], [data-kind=table])")) {
      node.querySelector(`.${mark}-badge`)?.remove();
      const badge = badgeOf(node.dataset.name, node), body = node.querySelector("rect.body");
      node.classList.toggle(mark, Boolean(badge));
      if (!badge) continue;
      const [x, y, width] = ["x", "y", "width"].map((key) => Number(body.getAttribute(key)));
      const place = { x: badge.right ? x + width : x, y: y - 4, "text-anchor": badge.right ? "end" : "start" };
      const label = shape("text", { class: `ed-badge ${mark}-badge`, ...place }, badge.label);
      label.append(shape("title", {}, badge.title));
      body.parentNode.append(label);
    }
  }

  click(event) {
    if (this.viewport.dragged || this.wiring.handled || event.target.closest("button")) return;
    this.actions.select(described(event.target.closest("g.block, g.wire")));
  }

  key(event) {
    if (event.ctrlKey || event.metaKey || event.altKey || event.target.closest("button")) return;
    const node = event.target.closest(".port, g.block, g.wire");
    if (event.key in ARROWS) this.viewport.pan(...ARROWS[event.key]);
    else if (event.key === " ") this.viewport.fit();
    else if (["+", "=", "-"].includes(event.key)) this.viewport.zoom(event.key === "-" ? 1 / ZOOM_STEP : ZOOM_STEP);
    else if (event.key !== "Enter" || !node) return;
    else if (node.matches(".port")) this.wiring.pick(node);
    else if (node.matches(".ed-selected")) this.actions.open(described(node));
    else this.actions.select(described(node));
    event.preventDefault();
  }
}
