// What is selected: its description, its parameters, and what can be done to it.

import { parameterRow } from "./controls.js";
import { button, element, fill, same } from "./dom.js";

export class Inspector {
  /** `actions` has preview and commit, which take a parameter and a value, and one function for each command. */
  constructor(actions) {
    this.actions = actions;
    this.element = element("div", { class: "ed-inspector" });
  }

  /** Controls are rebuilt only when their values change from outside, so a slider is never taken from the hand. */
  show({ parameters = [], ...subject }) {
    const outline = [subject, parameters.map(({ value, ...declared }) => declared)];
    if (same(outline, this.outline)) {
      parameters.forEach((parameter, index) => {
        const old = this.rows[index];
        if (!same(parameter.value, old.value)) old.node.replaceWith((this.rows[index] = this.row(parameter)).node);
      });
      return;
    }
    this.outline = outline;
    this.rows = parameters.map((parameter) => this.row(parameter));
    const { title, type, description, hint, commands = [] } = subject;
    fill(this.element,
      element("h2", {}, title, type && element("span", { class: "ed-quiet" }, ` ${type}`)),
      description && element("p", { class: "ed-description" }, description),
      commands.length > 0 && element("div", { class: "ed-row" }, commands.map((name) => button(name, null, () => this.actions[name.toLowerCase()]()))),
      hint && element("p", { class: "ed-quiet" }, hint),
      this.rows.map((row) => row.node));
    this.element.scrollTop = 0;
  }

  row(parameter) {
    const row = { value: parameter.value };
    const tracked = (action) => (value) => action(parameter, (row.value = value));
    row.node = parameterRow(parameter, { preview: tracked(this.actions.preview), commit: tracked(this.actions.commit) });
    return row;
  }
}
