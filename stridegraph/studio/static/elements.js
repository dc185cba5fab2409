export const byId = (id) => document.getElementById(id);

/** An element whose children are nodes or plain text. */
export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}
