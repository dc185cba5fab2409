// What the views share.

/** An element with properties and children. Strings become text, never markup. */
export function make(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.filter((child) => child || child === 0));
  return node;
}

export function button(text, label, onclick) {
  return make("button", { type: "button", title: label, ariaLabel: label, onclick }, text);
}

/** Numbers from a packed array or a plain list, with NaN for the unknown. */
export function unpack(values) {
  if (!values) return new Float64Array(0);
  if (values.float32 === undefined) return Float64Array.from(values, (value) => value ?? NaN);
  const text = atob(values.float32);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  const numbers = new Float64Array(new Float32Array(bytes.buffer));
  for (let i = 0; i < numbers.length; i++) numbers[i] += values.offset;
  return numbers;
}

/** How many of the rising values are at most `value`. */
export function countUpTo(values, value) {
  let [low, high] = [0, values.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (values[middle] <= value) low = middle + 1;
    else high = middle;
  }
  return low;
}

export function colour(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim() || "#888";
}

export function swatch(fill, shape = "line") {
  const mark = make("span", { className: `view-swatch view-swatch-${shape}` });
  mark.style.color = fill;
  return mark;
}

/** Call back when the element's size changes, or with true when the colour scheme does. */
export function onLookChange(element, callback) {
  new ResizeObserver(() => requestAnimationFrame(() => callback(false))).observe(element);
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => callback(true));
}

/** Raised on the document, with the time under the pointer in the plots, or null. */
export const POINTED_TIME = "stridegraph-time";
