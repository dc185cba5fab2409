// A run's headline figures, failed checks and warnings.
import { make } from "./common.js";

export function showFigures(element, data) {
  const cards = (data?.figures ?? []).map(({ label, value, detail }) =>
    make("div", {}, make("dt", {}, label), make("dd", { className: "view-value" }, value), make("dd", {}, detail)),
  );
  element.replaceChildren(make("dl", { className: "view-figures" }, ...cards));
  for (const [key, title] of [["failures", "Failed"], ["warnings", "Warnings"]]) {
    const items = (data?.[key] ?? []).map((text) => make("li", {}, text));
    if (items.length) element.append(make("div", { className: `view-${key}` }, make("b", {}, title), make("ul", {}, ...items)));
  }
}
