// Where the samples come from, and the button that starts and stops.
import { element } from "../elements.js";
import { store } from "../store.js";

const SPEEDS = [0.5, 1, 2, 5, 10, 20];
const BUTTONS = { asking: ["Start", true], starting: ["Stop", false], running: ["Stop", false], saving: ["Saving…", true] };
const HINT = "serial:PATH, belt:PATH, udp://HOST:PORT, phyphox://HOST:PORT or logger://HOST:PORT. A logger that listens beyond this computer needs a token.";

const option = (value, text) => element("option", { value }, text);
const labelled = (text, control) => element("label", {}, text, control);
const typed = (id, properties) => element("input", { id, autocomplete: "off", spellcheck: false, autocapitalize: "off", ...properties });

export class SourceForm {
  constructor(pressed) {
    this.recording = option("recording", "");
    this.kind = element("select", { id: "live-kind" }, option("demo", "Demo walker (no hardware)"), this.recording, option("device", "A phone or a board"));
    this.speed = element("select", { id: "live-speed" }, ...SPEEDS.map((speed) => option(speed, `${speed}×`)));
    this.speed.value = 1;
    this.address = typed("live-source", { placeholder: "phyphox://192.168.1.20:8080" });
    this.baud = typed("live-baud", { type: "number", min: 1, placeholder: "115200" });
    this.token = typed("live-token", { type: "password" });
    this.receiver = typed("live-receiver", { placeholder: "serial:PATH (optional)" });
    this.labels = {
      speed: labelled("Speed", this.speed),
      address: labelled("Address", this.address),
      baud: labelled("Baud", this.baud),
      token: labelled("Token", this.token),
      receiver: labelled("GNSS receiver", this.receiver),
    };
    this.hint = element("p", { className: "quiet" }, HINT);
    this.fields = element("fieldset", {}, labelled("Source", this.kind), ...Object.values(this.labels));
    this.button = element("button", { id: "live-button", className: "primary" }, "Start");
    this.element = element("form", { className: "card live-form" }, this.fields, this.button, this.hint);
    this.element.onsubmit = (event) => {
      event.preventDefault();
      pressed();
    };
    this.element.oninput = () => this.arrange();
    store.on("recording", () => this.arrange());
    this.arrange();
  }

  /** Show only the fields that the chosen source uses. */
  arrange() {
    const { recording } = store.state, own = recording && recording !== "demo";
    Object.assign(this.recording, { disabled: !own, textContent: own ? `Play ${recording}` : "A recording (choose one above)" });
    if (!own && this.kind.value === "recording") this.kind.value = "demo";
    const device = this.kind.value === "device", address = this.address.value.trim();
    const shown = { speed: !device, address: device, receiver: device, baud: device && /^(serial|belt):/.test(address), token: device && address.startsWith("logger:") };
    for (const [name, label] of Object.entries(this.labels)) label.hidden = !shown[name];
    this.address.required = device;
    this.hint.hidden = !device;
  }

  get source() {
    if (this.kind.value !== "device") return { recording: this.kind.value === "demo" ? "demo" : store.state.recording, speed: Number(this.speed.value) };
    const { baud, token } = this.labels;
    return { source: this.address.value, receiver: this.receiver.value, baud: baud.hidden ? 0 : Number(this.baud.value), token: token.hidden ? "" : this.token.value };
  }

  show(phase) {
    const [text, disabled] = BUTTONS[phase] ?? ["Start", false];
    if (this.button.textContent !== text) this.button.textContent = text;
    this.button.disabled = disabled;
    this.fields.disabled = phase in BUTTONS;
  }
}
