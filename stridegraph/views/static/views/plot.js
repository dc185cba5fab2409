// One plot: signals, a value a step, a spectrum, or a statechart's states.
import uPlot from "../vendor/uPlot.js";
import { colour, countUpTo, make, swatch, unpack } from "./common.js";

const PALETTE = ["#2b7bea", "#e8871e", "#14a36f", "#d6338f", "#8d5be0", "#12a8bd", "#9a6a4a", "#8a9a1b"];
const FONT = "12px system-ui, sans-serif";
const AXIS_WIDTH = 52, TIME_AXIS_HEIGHT = 26, BAND_HEIGHT = 24, LEAST_MARK_GAP = 12, MOST_SMOOTH_POINTS = 10_000;
const shade = (number) => PALETTE[number % PALETTE.length];
// uPlot would draw a signal that is all zero on an axis up to 100.
const padded = (_, low, high) => (low == null || (low === 0 && high === 0) ? [-1, 1] : uPlot.rangeNum(low, high, 0.1, true));
const brief = (value) => (value == null ? "" : String(+value.toPrecision(5)));

export class Plot {
  /** `onZoom(from, to)` is called on a drag across it, and with nothing on a double click. */
  constructor(parent, description, { onZoom, onPoint, height = 150 }) {
    this.description = description;
    const keys = make("span", { className: "view-keys" });
    const unit = description.unit && make("span", { className: "view-quiet" }, ` ${description.unit}`);
    this.at = make("span", { className: "view-quiet" });
    const caption = make("figcaption", {}, make("span", {}, make("b", {}, description.title), unit), keys, this.at);
    this.element = make("figure", { className: "view-plot" }, caption);
    parent.append(this.element);
    this.unit = description.kind === "spectrum" ? "Hz" : "s";
    this.readouts = [];
    const states = description.kind === "states", marks = states ? [] : description.marks;
    this.height = states ? description.regions.length * BAND_HEIGHT + TIME_AXIS_HEIGHT + 6 : height;
    const series = states ? this.#stateKeys(keys) : this.#series(keys);
    const axis = { font: FONT, stroke: () => colour("quiet"), ticks: { show: false }, grid: { stroke: () => colour("rule"), width: 1 } };
    const zoomToSelection = (chart) => {
      const { left, width } = chart.select;
      if (width > 4) onZoom(chart.posToVal(left, "x"), chart.posToVal(left + width, "x"));
      chart.setSelect({ width: 0, height: 0 }, false);
    };
    const options = {
      width: this.#width, height: this.height, padding: [8, 24, 0, 0], legend: { show: false },
      scales: { x: { time: false }, y: states ? { range: [0, 1] } : { range: marks ? [marks[0], marks.at(-1)] : padded } },
      cursor: { y: false, drag: { setScale: false }, bind: { dblclick: () => () => onZoom() }, points: { show: false } },
      series: [{}, ...series],
      axes: [
        { ...axis, size: TIME_AXIS_HEIGHT, space: 80, values: (_, splits) => splits.map((mark) => `${+mark.toPrecision(10)} ${this.unit}`) },
        { ...axis, size: AXIS_WIDTH, space: 20, values: (_, splits) => splits.map(axisLabel), ...(marks && { splits: () => marks }) },
      ],
      hooks: {
        setSelect: [zoomToSelection],
        setCursor: [(chart) => this.#read(chart)],
        drawAxes: [(chart) => (states ? this.#drawStates(chart) : this.#drawSteps(chart))],
      },
    };
    this.chart = new uPlot(options, this.#columns(), this.element);
    this.chart.over.addEventListener("mousemove", (event) => onPoint?.(this.valueAt(event)));
    this.chart.over.addEventListener("mouseleave", () => onPoint?.(null));
  }

  get #width() {
    return Math.max(this.element.clientWidth, 120);
  }

  valueAt(event) {
    return this.chart.posToVal(event.clientX - this.chart.over.getBoundingClientRect().left, "x");
  }

  /** Show new values of the same series. */
  update(description) {
    this.description = description;
    this.chart.setData(this.#columns());
  }

  setRange(min, max) {
    this.chart.setScale("x", { min, max });
    this.element.dataset.range = `${min} ${max}`;
  }

  pointAt(value) {
    this.chart.setCursor({ left: value === null ? -10 : this.chart.valToPos(value, "x"), top: 1 });
  }

  refresh(recoloured) {
    if (this.element.clientWidth && (recoloured || this.#width !== this.chart.width)) this.chart.setSize({ width: this.#width, height: this.height });
  }

  remove() {
    this.chart.destroy();
    this.element.remove();
  }

  #columns() {
    const { series, clock, x, steps_s, regions } = this.description;
    this.steps = unpack(steps_s);
    this.stays = regions?.map((region) => region.states.map((state) => unpack(state.spans_s)));
    if (regions) return [[0, 1], [null, null]];
    const columns = series.map((each) => {
      const numbers = unpack(each.values), column = new Array(numbers.length);
      for (let i = 0; i < numbers.length; i++) column[i] = Number.isFinite(numbers[i]) ? numbers[i] : null;
      return column;
    });
    const across = clock ? new Float64Array(columns[0].length).map((_, i) => clock.start + i * clock.step) : unpack(x);
    return [across, ...columns];
  }

  #series(keys) {
    const { kind, series, steps_s } = this.description;
    const options = series.map(({ name, values }, number) => {
      // Snapping to pixels lets uPlot draw only each column's extremes, but makes a slow curve look stepped.
      const long = unpack(values).length > MOST_SMOOTH_POINTS;
      const readout = make("output");
      this.readouts.push(readout);
      const key = make("button", { type: "button", ariaPressed: "true", title: "Show or hide" }, swatch(shade(number)), name, readout);
      key.onclick = () => {
        key.ariaPressed = String(key.ariaPressed !== "true");
        this.chart.setSeries(number + 1, { show: key.ariaPressed === "true" });
      };
      keys.append(series.length > 1 || steps_s ? key : readout);
      const dots = { paths: () => null, points: { show: drawDots } };
      return { stroke: shade(number), width: 1.25, pxAlign: long ? 1 : 0, points: { show: false }, ...(kind === "dots" && dots) };
    });
    if (steps_s) keys.append(make("span", {}, swatch("var(--ink)", "tick"), "steps"));
    return options;
  }

  #stateKeys(keys) {
    let number = 0;
    for (const { name: region, states } of this.description.regions) {
      if (this.description.regions.length > 1 && !this.description.is_events) keys.append(make("span", { className: "view-quiet" }, `${region}:`));
      keys.append(...states.map(({ name }) => make("span", {}, swatch(shade(number++), "box"), name)));
    }
    return [{}];
  }

  #read(chart) {
    const { idx, left } = chart.cursor, pointed = left >= 0 && idx != null && !this.stays;
    this.at.textContent = pointed ? `at ${+chart.data[0][idx].toFixed(3)} ${this.unit}` : "";
    this.readouts.forEach((readout, i) => (readout.textContent = pointed ? brief(chart.data[i + 1][idx]) : ""));
  }

  #drawSteps(chart) {
    const { ctx, bbox, scales } = chart, ratio = uPlot.pxRatio;
    const shown = this.steps.filter((time) => time >= scales.x.min && time <= scales.x.max);
    // Far out, a line for each step would hide the signal, so only the marks along the top remain.
    const apart = shown.length * LEAST_MARK_GAP * ratio < bbox.width;
    ctx.save();
    ctx.fillStyle = colour("ink");
    const size = (apart ? 4 : 2) * ratio;
    for (const x of new Set(shown.map((time) => Math.round(chart.valToPos(time, "x", true))))) {
      ctx.globalAlpha = 1;
      ctx.fillRect(x - size / 2, bbox.top - size, size, size);
      ctx.globalAlpha = 0.25;
      if (apart) ctx.fillRect(x, bbox.top, ratio, bbox.height);
    }
    ctx.restore();
  }

  #drawStates(chart) {
    const { ctx, bbox, scales } = chart, ratio = uPlot.pxRatio, height = (BAND_HEIGHT - 4) * ratio;
    const across = (time) => chart.valToPos(Math.min(Math.max(time, scales.x.min), scales.x.max), "x", true);
    const bars = [];
    let number = 0;
    this.stays.forEach((states, row) => states.forEach((spans, state) => {
      const fill = shade(number++), name = this.description.regions[row].states[state].name;
      for (let i = countUpTo(spans, scales.x.min) & ~1; spans[i] < scales.x.max; i += 2) {
        const left = across(spans[i]);
        bars.push({ left, width: across(spans[i + 1]) - left, top: bbox.top + row * BAND_HEIGHT * ratio, fill, name });
      }
    }));
    ctx.save();
    Object.assign(ctx, { font: `${12 * ratio}px system-ui, sans-serif`, textAlign: "left", textBaseline: "middle" });
    // The shortest stays go on top, and at least a pixel wide.
    for (const { left, width, top, fill, name } of bars.sort((a, b) => b.width - a.width)) {
      ctx.fillStyle = fill;
      ctx.fillRect(left, top, Math.max(width, (this.description.is_events ? 2 : 1) * ratio), height);
      ctx.fillStyle = "#fff";
      if (width > 20 && width > ctx.measureText(name).width + 10 * ratio) ctx.fillText(name, left + 5 * ratio, top + height / 2);
    }
    ctx.restore();
  }
}

/** Squares, one by one: uPlot's single path of circles takes seconds on a long walk. */
function drawDots(chart, series, first, last) {
  const { ctx, data, scales } = chart, size = (last - first < 200 ? 4 : 2.5) * uPlot.pxRatio;
  ctx.save();
  ctx.fillStyle = shade(series - 1);
  for (let i = first; i <= last; i++) {
    if (data[series][i] === null || data[0][i] < scales.x.min || data[0][i] > scales.x.max) continue;
    ctx.fillRect(chart.valToPos(data[0][i], "x", true) - size / 2, chart.valToPos(data[series][i], "y", true) - size / 2, size, size);
  }
  ctx.restore();
  return false;
}

function axisLabel(value) {
  const text = String(+value.toPrecision(7));
  return text.length > 7 ? value.toExponential(1) : text;
}
