// Which part of the ground a canvas shows, and moving it by mouse, touch and keys.

const LEAST_SPAN_M = 10, MARGIN_PIXELS = 44, KEY_PIXELS = 60;
const ARROW_KEYS = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

export class Camera {
  north = 0;
  east = 0;
  pixelsPerM = 1;
  /** Until the user moves it, the view keeps fitting the track. */
  moved = false;

  /** `takeDrag(right, down)` may claim a drag by returning true. */
  constructor(canvas, redraw, takeDrag) {
    Object.assign(this, { canvas, redraw, takeDrag, pointers: new Map() });
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      this.pointers.set(event.pointerId, [event.offsetX, event.offsetY]);
    };
    canvas.onpointerup = canvas.onpointercancel = (event) => this.pointers.delete(event.pointerId);
    canvas.onpointermove = (event) => this.#drag(event);
    canvas.ondblclick = (event) => this.zoom(2, event.offsetX, event.offsetY);
    canvas.addEventListener("wheel", (event) => {
      // A plain scroll belongs to the page until the map has been clicked.
      if (!event.ctrlKey && !event.metaKey && document.activeElement !== canvas) return;
      event.preventDefault();
      this.zoom(event.deltaY < 0 ? 1.25 : 0.8, event.offsetX, event.offsetY);
    }, { passive: false });
    canvas.onkeydown = (event) => {
      if (event.ctrlKey || event.metaKey || event.altKey) return;
      if (ARROW_KEYS[event.key]) this.#pan(...ARROW_KEYS[event.key].map((sign) => sign * KEY_PIXELS));
      else if ("+=-".includes(event.key)) this.zoom(event.key === "-" ? 0.5 : 2);
      else return;
      event.preventDefault();
    };
  }

  measure() {
    [this.width, this.height] = [this.canvas.clientWidth, this.canvas.clientHeight];
  }

  toScreen(north, east) {
    return [this.width / 2 + (east - this.east) * this.pixelsPerM, this.height / 2 - (north - this.north) * this.pixelsPerM];
  }

  fit({ south, north, west, east }) {
    [this.north, this.east] = [(south + north) / 2, (west + east) / 2];
    const scale = (pixels, span) => Math.max(pixels - 2 * MARGIN_PIXELS, 20) / Math.max(span, LEAST_SPAN_M);
    this.pixelsPerM = Math.min(scale(this.width, east - west), scale(this.height, north - south));
  }

  zoom(factor, x = this.width / 2, y = this.height / 2) {
    const before = this.pixelsPerM;
    this.pixelsPerM = Math.min(Math.max(before * factor, 1e-4), 500);
    const growth = this.pixelsPerM / before - 1;
    this.#pan((this.width / 2 - x) * growth, (this.height / 2 - y) * growth);
  }

  #pan(right, down) {
    this.east -= right / this.pixelsPerM;
    this.north += down / this.pixelsPerM;
    this.moved = true;
    this.redraw();
  }

  #drag(event) {
    const before = this.pointers.get(event.pointerId), now = [event.offsetX, event.offsetY];
    if (!before) return;
    const other = [...this.pointers.values()].find((point) => point !== before);
    this.pointers.set(event.pointerId, now);
    const apart = ([x, y]) => Math.hypot(x - other[0], y - other[1]) || 1, move = [now[0] - before[0], now[1] - before[1]];
    if (other) this.zoom(apart(now) / apart(before), ...other);
    else if (this.takeDrag(...move)) this.redraw();
    else this.#pan(...move);
  }
}
