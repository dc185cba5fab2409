// What a live run shows: figures, the track, scopes, active states, health and messages.
import { element } from "../elements.js";
import { store } from "../store.js";
import { Scope } from "../views/plots.js";
import { TrackView } from "../views/track.js";

const PHASES = {
  idle: "Press Start to run the graph on samples as they arrive. While it runs, the sliders in the Diagram tab change it.",
  starting: "Starting. A graph's first run compiles it, which can take a minute.",
  saving: "Writing the results…",
};

const card = (title, ...children) => element("div", { className: "card" }, element("h2", {}, title), ...children);
const pairs = (rows) => rows.map(([name, value]) => element("div", {}, element("dt", {}, name), element("dd", {}, value)));
const clock = (seconds) => `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;

/** Leave a list alone while it is the same, so that its text can be selected. */
function fill(list, rows, draw = pairs) {
  const key = JSON.stringify(rows);
  if (key !== list.shown) list.replaceChildren(...draw(rows));
  list.shown = key;
}

export class Board {
  constructor() {
    this.note = element("p", { id: "live-note", className: "quiet", role: "status" }, PHASES.idle);
    this.replay = element("button", { id: "live-replay", hidden: true }, "Open it in the Walk tab");
    this.noteCard = element("div", { className: "card live-note" }, this.note, this.replay);
    this.failure = element("p", { id: "live-failure", className: "card", role: "alert", hidden: true });
    this.figures = element("dl", { id: "live-figures", className: "card" });
    this.states = element("dl", { id: "live-states", className: "live-list" });
    this.health = element("dl", { id: "live-health", className: "live-list" });
    this.messages = element("ul", { id: "live-messages", tabIndex: 0 });
    this.scopeList = element("div", { id: "live-scopes", className: "card" });
    const map = element("div", { id: "live-track" });
    this.waiting = element("p", { className: "quiet" }, "The track appears with the first steps.");
    this.cards = { track: card("Track", this.waiting, map), states: card("Active states", this.states), messages: card("Messages", this.messages) };
    this.track = new TrackView(map);
    const column = (...children) => element("div", { className: "live-column" }, ...children);
    this.body = element("div", { className: "live-body", hidden: true },
      column(this.figures, this.cards.track), column(this.scopeList), column(this.cards.states, card("Source", this.health), this.cards.messages));
    this.element = element("div", { className: "live-column" }, this.failure, this.noteCard, this.body);
    this.clear();
  }

  clear() {
    this.scopes = [];
    this.scopeList.replaceChildren();
    this.track.show(null);
  }

  fail(message) {
    Object.assign(this.failure, { textContent: message, hidden: !message });
  }

  show(view) {
    const { phase, status } = view;
    this.fail(view.error ?? "");
    this.#showNote(view);
    this.body.hidden = !status?.sources.length;
    if (this.body.hidden) return;
    const walked = view.walk ? [["Steps", status.steps.toLocaleString("en")], ["Distance", `${status.distance_m.toFixed(1)} m`]] : [];
    fill(this.figures, [...walked, ["Time", clock(status.time_s)]]);
    fill(this.states, Object.entries(status.states).map(([chart, states]) => [chart, states.join(", ")]));
    const sources = status.sources.flatMap(({ name, state, counts }) => [[name, phase === "running" ? state : "closed"], ...Object.entries(counts).map(([what, count]) => [what, String(count)])]);
    const rates = phase === "running" ? Object.entries(status.rates_hz).map(([channel, rate]) => [channel, `${rate.toFixed(rate < 10 ? 1 : 0)} samples/s`]) : [];
    fill(this.health, [...sources, ...rates]);
    fill(this.messages, view.messages.toReversed(), (texts) => texts.map((text) => element("li", {}, text)));
    this.cards.track.hidden = !view.walk;
    this.cards.states.hidden = !this.states.children.length;
    this.cards.messages.hidden = !view.messages.length;
    this.waiting.hidden = view.rows > 0;
    if (view.track && view.rows) this.track.show({ track: view.track }, { keepView: true });
    this.scopeList.hidden = !view.scopes.length || !status.time_s;
    if (store.state.tab !== "live" && phase === "running") return;
    view.scopes.forEach((scope, index) => {
      this.scopes[index] ??= new Scope(this.scopeList.appendChild(element("div")));
      this.scopes[index].show(scope);
    });
  }

  #showNote({ phase, folder, files, status }) {
    const waiting = phase === "running" && !status.time_s ? `Waiting for samples from ${status.sources[0]?.name ?? "the source"}.` : "";
    const text = phase === "finished" ? `Saved in ${folder}: ${files.join(", ")}.` : (PHASES[phase] ?? waiting);
    if (text !== this.note.textContent) this.note.textContent = text;
    this.noteCard.hidden = !text;
    this.replay.hidden = phase !== "finished";
    this.replay.onclick = () => store.set({ recording: `${folder}/${files[0]}`, tab: "walk" });
  }
}
