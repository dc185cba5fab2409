// A run's headline figures and warnings.
import { make } from "./common.js";

export function showFigures(element, data) {
  const cards = (data?.figures ?? []).map(({ label, value, detail }) =>
    make("div", {}, make("dt", {}, label), make("dd", { className: "view-value" }, value), make("dd", {}, detail)),
  );
  element.replaceChildren(make("dl", { className: "view-figures" }, ...cards));
  if (data?.warnings?.length) {
    const items = data.warnings.map((text) => make("li", {}, text));
    element.append(make("div", { className: "view-warnings" }, make("b", {}, "Warnings"), make("ul", {}, ...items)));
  }
}
