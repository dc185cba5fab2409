// Plots over time that zoom together, and a scope for one signal.
import { POINTED_TIME, button, make, onLookChange } from "./common.js";
import { Plot } from "./plot.js";

const MOST_ZOOM = 1e6;

export class PlotsView {
  constructor(element) {
    this.plots = [];
    this.span = [0, 1];
    this.range = null;
    this.tools = make("div", { className: "view-tools view-sticky" },
      button("+", "Zoom in on the plots", () => this.#zoom(0.4)),
      button("−", "Zoom out of the plots", () => this.#zoom(2.5)),
      button("←", "Earlier", () => this.#shift(-0.5)),
      button("→", "Later", () => this.#shift(0.5)),
      button("All", "Show the whole run", () => this.setRange()),
      make("span", { className: "view-quiet view-hint" }, "Drag across a plot, or Ctrl and scroll, to zoom them all."));
    this.body = make("div");
    this.notes = make("p", { className: "view-quiet" });
    element.replaceChildren(make("div", { className: "view" }, this.tools, this.body, this.notes));
    onLookChange(element, (recoloured) => this.plots.forEach((plot) => plot.refresh(recoloured)));
  }

  show(data, { keepView = false } = {}) {
    const descriptions = data?.plots ?? [];
    this.span = data?.span_s ?? [0, 1];
    if (descriptions.map(layoutOf).join() === this.plots.map((plot) => layoutOf(plot.description)).join()) {
      this.plots.forEach((plot, i) => plot.update(descriptions[i]));
    } else {
      this.plots.forEach((plot) => plot.remove());
      this.plots = descriptions.map((description) => this.#add(description));
    }
    this.tools.hidden = !descriptions.length;
    const empty = "There is nothing to plot. List signals under the graph's outputs to see them here.";
    this.notes.textContent = descriptions.length ? (data.plot_notes ?? []).join(" ") : data ? empty : "";
    this.setRange(...((keepView && this.range) || []));
  }

  /** Show these seconds in every plot; with no arguments, the whole run. */
  setRange(from, to) {
    const [first, last] = this.span, whole = last - first || 1;
    const width = from === undefined ? whole : Math.min(Math.max(to - from, whole / MOST_ZOOM), whole);
    const start = Math.max(Math.min(from ?? first, last - width), first);
    this.range = width < whole ? [start, start + width] : null;
    for (const plot of this.#timed) plot.setRange(start, start + width);
  }

  get #timed() {
    return this.plots.filter((plot) => plot.description.kind !== "spectrum");
  }

  #add(description) {
    if (description.kind === "spectrum") {
      const onZoom = (from = 0, to = spectrum.chart.data[0].at(-1)) => spectrum.setRange(from, to);
      const spectrum = new Plot(this.body, description, { onZoom, height: 170 });
      return spectrum;
    }
    const onPoint = (time) => {
      for (const other of this.#timed) if (other !== plot) other.pointAt(time);
      document.dispatchEvent(new CustomEvent(POINTED_TIME, { detail: time }));
    };
    const height = description.kind === "dots" ? 125 : 180;
    const plot = new Plot(this.body, description, { onZoom: (from, to) => this.setRange(from, to), onPoint, height });
    plot.chart.over.addEventListener("wheel", (event) => {
      if (!event.ctrlKey && !event.metaKey) return;
      event.preventDefault();
      this.#zoom(event.deltaY < 0 ? 0.8 : 1.25, plot.valueAt(event));
    }, { passive: false });
    return plot;
  }

  #zoom(factor, about) {
    const [from, to] = this.range ?? this.span, centre = about ?? (from + to) / 2;
    this.setRange(centre + (from - centre) * factor, centre + (to - centre) * factor);
  }

  #shift(share) {
    const [from, to] = this.range ?? this.span, by = share * (to - from);
    this.setRange(from + by, to + by);
  }
}

/** What cannot change without building the plot again. */
function layoutOf({ kind, title, unit, series, regions }) {
  const names = series?.map((each) => each.name) ?? regions.map((region) => region.states.map((each) => each.name));
  return JSON.stringify([kind, title, unit, names]);
}

export class Scope {
  constructor(element) {
    this.view = new PlotsView(element);
  }

  /** `time_s` and each column are lists, with null for no sample. The zoom stays while the title does. */
  show({ title, unit, time_s, columns }) {
    const series = Object.entries(columns).map(([name, values]) => ({ name, values }));
    const plots = series.length && time_s.length ? [{ kind: "lines", title, unit, x: time_s, series }] : [];
    this.view.show(plots.length ? { plots, span_s: [time_s[0], time_s.at(-1)] } : null, { keepView: title === this.title });
    this.title = title;
  }
}
