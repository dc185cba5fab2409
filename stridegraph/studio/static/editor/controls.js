// One parameter's control: a slider and a number box, a select, a checkbox, or a line of text.

import { element } from "./dom.js";

const WIDEST_ABOUT_ZERO = 1000;
const rounded = (value) => Number(value.toPrecision(12));

/** The next of 1, 2, 5, 10, … at or above a positive number. */
function roundUp(value) {
  const decade = 10 ** Math.floor(Math.log10(value));
  return rounded(decade * [1, 2, 5, 10].find((factor) => factor * decade >= value));
}

/** A slider's ends: the declared limits where they are near enough to be of use, and else a few times the value. */
export function sliderRange({ value, default: usual, minimum, maximum, kind }) {
  const known = [value, usual].filter(Number.isFinite);
  const size = Math.abs(known.find(Boolean) ?? 0), bounded = minimum != null && maximum != null;
  const reach = roundUp(Math.max(size ? 2.5 * size : 1, kind === "integer" ? 10 : 0, 2 * (minimum ?? 0)));
  const whole = bounded && (!known.length || maximum - minimum <= (size ? 20 * size : WIDEST_ABOUT_ZERO));
  const signed = !size || known[0] < 0;
  const low = whole ? minimum : Math.max(minimum ?? -Infinity, signed || minimum < 0 ? -reach : 0);
  const high = whole ? maximum : Math.min(maximum ?? Infinity, reach);
  const fine = rounded(10 ** Math.floor(Math.log10((high - low || 1) / 100)));
  const step = kind === "integer" ? Math.max(1, fine) : fine;
  // Steps count from the lower end, so a limit such as 1e-9 moves up to a round number.
  return { min: rounded(Math.ceil(rounded(low / step)) * step), max: high, step };
}

function numberControls(parameter, { preview, commit }, id) {
  const { value, name, minimum, maximum, kind } = parameter;
  const slider = element("input", {
    type: "range", "aria-label": `${name} slider`, ...sliderRange(parameter),
    oninput: () => preview((box.value = slider.valueAsNumber)),
    onchange: () => commit(slider.valueAsNumber),
  });
  const box = element("input", {
    id, type: "number", min: minimum, max: maximum, step: kind === "integer" ? 1 : "any", placeholder: "not set",
    required: parameter.default != null,
    onchange: () => {
      if (!box.reportValidity()) return;
      const typed = box.value === "" ? null : box.valueAsNumber;
      if (typed < Number(slider.min) || typed > Number(slider.max)) Object.assign(slider, sliderRange({ ...parameter, value: typed }));
      slider.value = typed ?? slider.min;
      commit(typed);
    },
  });
  box.value = value ?? "";
  slider.value = value ?? slider.min;
  return [slider, box];
}

function parsed(text) {
  try {
    return JSON.parse(text || "null");
  } catch {
    return text;
  }
}

function controls(parameter, actions, id) {
  const { value, kind, choices } = parameter;
  if (choices?.length) {
    const options = choices.map((choice) => element("option", { selected: choice === value }, String(choice)));
    return element("select", { id, onchange: ({ target }) => actions.commit(choices[target.selectedIndex]) }, options);
  }
  if (kind === "flag") {
    return element("input", { id, type: "checkbox", checked: Boolean(value), onchange: ({ target }) => actions.commit(target.checked) });
  }
  const numeric = ["number", "integer"].includes(kind) || parameter.minimum != null;
  if (typeof value === "number" || (value == null && numeric)) return numberControls(parameter, actions, id);
  const text = typeof value === "string" ? value : value == null ? "" : JSON.stringify(value).replaceAll(",", ", ");
  const onchange = ({ target }) => actions.commit(parsed(target.value.trim()));
  return element("input", { id, type: "text", value: text, placeholder: "not set", spellcheck: "false", onchange });
}

/** `actions.preview(value)` follows a slider as it moves; `actions.commit(value)` takes the value that is to stay. */
export function parameterRow(parameter, actions) {
  const { name, unit, description, note } = parameter, id = `ed-parameter-${name}`;
  return element("div", { class: "ed-parameter", "data-parameter": name },
    element("label", { for: id }, name, unit && element("span", { class: "ed-quiet" }, ` ${unit}`)),
    element("div", { class: "ed-row" }, controls(parameter, actions, id)),
    (description || note) && element("p", { class: "ed-quiet" }, [description, note].filter(Boolean).join(" ")));
}
