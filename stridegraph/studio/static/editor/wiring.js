// Drawing a wire: drag from port to port, in either direction, or tap one and then the other.

import { button, element, shape } from "./dom.js";
import { DRAG_PX } from "./viewport.js";

const SNAP_PX = 18;
const owner = (port) => port.closest("g.block").dataset;
// A port's group may hold its label, so aim at its grip.
const handle = (port) => port.querySelector(".grip") ?? port;

/** A name for one more input of a chart or an expression, after the signal that feeds it. */
function newPort(block, signal) {
  const taken = [...block.querySelectorAll(".port")].map((port) => port.dataset.port);
  const stem = signal.split("[")[0].replace(/\.out$/, "").split(".").at(-1);
  return [stem, ...taken.map((_, index) => `${stem}_${index + 2}`)].find((name) => !taken.includes(name));
}

export class Wiring {
  /** `connect(signal, to, port)` gets no port for a new output or a new column. */
  constructor(viewport, connect) {
    Object.assign(this, { viewport, connect, frame: viewport.frame, start: null, pressed: null, targets: [] });
    this.band = shape("path");
    this.overlay = shape("svg", { class: "ed-band", "aria-hidden": "true" });
    this.overlay.append(this.band);
    this.newOutput = button("+ New output", "Record this signal as an output", () => this.finish(this.newOutput), { class: "ed-new-output", hidden: true });
    this.hint = element("p", { class: "ed-wiring-hint", role: "status", hidden: true });
    this.frame.append(this.overlay, this.newOutput, this.hint);
    this.frame.addEventListener("pointerdown", (event) => this.press(event));
    addEventListener("pointermove", (event) => this.start && this.stretch(event));
    addEventListener("pointerup", (event) => this.release(event));
    addEventListener("pointercancel", () => this.cancel());
  }

  press(event) {
    this.handled = Boolean(this.start);
    if (event.button) return;
    const port = event.target.closest(".port");
    if (port && !this.start) this.begin(port);
    if (this.start) this.pressed = { at: this.viewport.point(event), second: this.handled };
    this.handled = Boolean(this.start);
  }

  release(event) {
    if (!this.pressed) return;
    const { at, second } = this.pressed, now = this.viewport.point(event);
    this.pressed = null;
    // Between two taps the diagram may be panned, and the first tap only picks a port up.
    if (second ? this.viewport.dragged : Math.hypot(now.x - at.x, now.y - at.y) < DRAG_PX) return;
    this.finish(this.targetAt(event));
  }

  /** The keyboard's way: Enter on one port, then on another. */
  pick(port) {
    if (this.start) this.finish(this.targets.includes(port) ? port : null);
    else this.begin(port);
  }

  begin(port) {
    this.start = port;
    const fromOutput = port.dataset.side === "out";
    const fits = (other) => {
      const [source, sink] = fromOutput ? [port, other] : [other, port];
      return sink.dataset.port !== "trigger" || source.dataset.kind === "event" || owner(source).kind === "input";
    };
    this.targets = [...this.frame.querySelectorAll(`.port[data-side=${fromOutput ? "in" : "out"}]`)].filter(fits);
    for (const target of this.targets) {
      target.classList.add("ed-target");
      target.setAttribute("tabindex", "0");
    }
    port.classList.add("ed-aimed");
    this.frame.classList.add("ed-wiring");
    this.newOutput.hidden = !fromOutput;
    this.hint.hidden = false;
    this.hint.textContent = `Wire ${port.dataset.signal ?? `${owner(port).name}.${port.dataset.port}`} to a highlighted port`;
  }

  /** The port under the pointer, or the nearest one within reach, or the block under it if that leaves no doubt. */
  targetAt(event) {
    const under = document.elementFromPoint(event.clientX, event.clientY), at = this.viewport.point(event);
    if (under === this.newOutput) return under;
    const hit = under?.closest(".port");
    if (hit === this.start) return null;
    if (this.targets.includes(hit)) return hit;
    let nearest = null, reach = SNAP_PX;
    for (const port of this.targets) {
      const { x, y } = this.viewport.middle(handle(port)), distance = Math.hypot(x - at.x, y - at.y);
      if (distance < reach) [nearest, reach] = [port, distance];
    }
    const block = under?.closest("g.block");
    if (!block || block.contains(this.start)) return nearest?.closest("g.block").contains(this.start) ? null : nearest;
    if (nearest) return nearest;
    const grows = ["expression", "statechart"].includes(block.dataset.type) || block.dataset.kind === "table";
    const free = this.targets.filter((port) => block.contains(port) && !port.matches(".spare, .wired"));
    if (free.length === 1) return free[0];
    if (grows && this.start.dataset.side === "out") return block;
    const own = this.targets.filter((port) => block.contains(port) && !port.classList.contains("spare"));
    return own.length === 1 ? own[0] : null;
  }

  stretch(event) {
    const target = this.targetAt(event), from = this.viewport.middle(handle(this.start));
    for (const port of this.targets) port.classList.toggle("ed-aimed", port === target);
    const to = this.targets.includes(target) ? this.viewport.middle(handle(target)) : this.viewport.point(event);
    const bend = (this.start.dataset.side === "out" ? 1 : -1) * Math.max(30, Math.abs(to.x - from.x) / 2);
    this.band.setAttribute("d", `M${from.x} ${from.y}C${from.x + bend} ${from.y} ${to.x - bend} ${to.y} ${to.x} ${to.y}`);
  }

  finish(target) {
    const start = this.start;
    this.cancel();
    if (!start || !target) return;
    if (target === this.newOutput) return this.connect(start.dataset.signal, "outputs", null);
    const [source, sink] = start.dataset.side === "out" ? [start, target] : [target, start];
    const { name, kind } = owner(sink);
    if (kind === "output") this.connect(source.dataset.signal, "outputs", name);
    else if (kind === "table") this.connect(source.dataset.signal, `tables.${name}`, sink.dataset.port);
    else this.connect(source.dataset.signal, name, sink.dataset.port ?? newPort(sink, source.dataset.signal));
  }

  cancel() {
    for (const port of [this.start, ...this.targets]) port?.classList.remove("ed-target", "ed-aimed");
    for (const port of this.targets) if (!port.closest(".ed-selected")) port.removeAttribute("tabindex");
    Object.assign(this, { start: null, pressed: null, targets: [] });
    this.band.removeAttribute("d");
    this.frame.classList.remove("ed-wiring");
    this.newOutput.hidden = this.hint.hidden = true;
  }

  hideBand() {
    this.band.removeAttribute("d");
  }
}
