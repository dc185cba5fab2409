// Pan and zoom: drag, wheel, or pinch.

const SMALLEST = 0.08, LARGEST = 4, MARGIN_PX = 20;
export const DRAG_PX = 5;

export class Viewport {
  constructor(frame, sheet, onMove) {
    Object.assign(this, { frame, sheet, onMove, x: 0, y: 0, scale: 1, fitted: true, dragged: false });
    this.pointers = new Map();
    frame.addEventListener("wheel", (event) => this.wheel(event), { passive: false });
    frame.addEventListener("pointerdown", (event) => this.press(event));
    addEventListener("pointermove", (event) => this.move(event));
    for (const type of ["pointerup", "pointercancel"]) addEventListener(type, (event) => this.pointers.delete(event.pointerId));
    new ResizeObserver(() => this.fitted && this.fit()).observe(frame);
  }

  get view() {
    return { x: this.x, y: this.y, scale: this.scale, fitted: this.fitted };
  }

  set view(view) {
    Object.assign(this, view);
    if (this.fitted) this.fit();
    else this.apply();
  }

  fit() {
    const { clientWidth, clientHeight } = this.frame, { offsetWidth, offsetHeight } = this.sheet;
    this.fitted = true;
    if (!clientWidth || !offsetWidth) return;
    const room = Math.min((clientWidth - 2 * MARGIN_PX) / offsetWidth, (clientHeight - 2 * MARGIN_PX) / offsetHeight);
    this.scale = Math.max(SMALLEST, Math.min(room, 1.25));
    this.x = (clientWidth - offsetWidth * this.scale) / 2;
    this.y = (clientHeight - offsetHeight * this.scale) / 2;
    this.apply();
  }

  pan(dx, dy) {
    this.view = { x: this.x + dx, y: this.y + dy, fitted: false };
  }

  /** Zoom about a point of the frame; its middle by default. */
  zoom(factor, { x, y } = { x: this.frame.clientWidth / 2, y: this.frame.clientHeight / 2 }) {
    const scale = Math.max(SMALLEST, Math.min(this.scale * factor, LARGEST)), ratio = scale / this.scale;
    this.view = { scale, x: x - (x - this.x) * ratio, y: y - (y - this.y) * ratio, fitted: false };
  }

  /** Pan to a node, unless its middle is in view. */
  reveal(node) {
    const { x, y } = this.middle(node), { clientWidth, clientHeight } = this.frame;
    if (clientWidth && (x < 0 || y < 0 || x > clientWidth || y > clientHeight)) this.pan(clientWidth / 2 - x, clientHeight / 2 - y);
  }

  point({ clientX, clientY }) {
    const box = this.frame.getBoundingClientRect();
    return { x: clientX - box.left, y: clientY - box.top };
  }

  middle(node) {
    const box = node.getBoundingClientRect();
    return this.point({ clientX: box.left + box.width / 2, clientY: box.top + box.height / 2 });
  }

  apply() {
    this.sheet.style.transform = `translate(${this.x}px, ${this.y}px) scale(${this.scale})`;
    this.onMove();
  }

  wheel(event) {
    event.preventDefault();
    const unit = event.deltaMode ? 30 : 1;
    if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) this.pan(-event.deltaX * unit, 0);
    else this.zoom(Math.exp(-event.deltaY * unit * (event.ctrlKey ? 0.006 : 0.002)), this.point(event));
  }

  press(event) {
    this.dragged = false;
    if (!event.target.closest(".port, button")) this.pointers.set(event.pointerId, this.point(event));
  }

  move(event) {
    const before = this.pointers.get(event.pointerId);
    if (!before) return;
    const now = this.point(event), distance = (a, b) => Math.hypot(a.x - b.x, a.y - b.y);
    if (!this.dragged && distance(before, now) < DRAG_PX) return;
    this.dragged = true;
    const other = [...this.pointers].find(([id]) => id !== event.pointerId)?.[1];
    if (other) this.zoom(distance(now, other) / (distance(before, other) || 1), other);
    else this.pan(now.x - before.x, now.y - before.y);
    this.pointers.set(event.pointerId, now);
  }
}
