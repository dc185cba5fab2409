// Building elements. Strings become text nodes, so nothing from a file is read as markup.

export const same = (a, b) => JSON.stringify(a) === JSON.stringify(b);

export function element(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value === true) node.setAttribute(name, "");
    else if (value !== false && value != null) node.setAttribute(name, value);
  }
  fill(node, ...children);
  return node;
}

export function fill(node, ...children) {
  node.replaceChildren(...children.flat().filter((child) => child || child === 0));
}

export function button(label, title, onclick, attributes = {}) {
  return element("button", { type: "button", title, onclick, ...attributes }, label);
}

export function shape(tag, attributes = {}, text = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return node;
}

/** Ask for one line of text. The dialog stays open, with the message, for as long as `accept` throws. */
export function ask(parent, { title, hint, value, action, accept }) {
  const input = element("input", { type: "text", value, required: true, spellcheck: "false", autocapitalize: "off" });
  const fault = element("p", { class: "ed-fault", role: "alert" });
  const onsubmit = async (event) => {
    event.preventDefault();
    try {
      await accept(input.value.trim());
      dialog.close();
    } catch (error) {
      fault.textContent = error.message;
    }
  };
  const buttons = [button("Cancel", null, () => dialog.close()), element("button", { class: "ed-primary" }, action)];
  const form = element("form", { onsubmit }, element("h2", {}, title), element("label", {}, hint, input), fault);
  form.append(element("div", { class: "ed-row" }, buttons));
  const dialog = element("dialog", { class: "ed-dialog", "aria-label": title, onclose: () => dialog.remove() }, form);
  parent.append(dialog);
  dialog.showModal();
  input.select();
}
