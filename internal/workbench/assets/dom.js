// Builds elements. Strings only ever become text nodes and attribute values, never markup.

/** @typedef {Node | string | false | undefined} Child */
/** @typedef {Record<string, string | number | boolean | undefined | ((event: Event) => void)>} Attributes */

/**
 * @template {Element} T
 * @param {T} element
 * @param {Attributes} attributes a function listens for the event of its name
 * @param {Child[]} children
 */
function build(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value !== undefined && value !== false) element.setAttribute(name, String(value));
  }
  fill(element, children);
  return element;
}

/**
 * Replaces an element's children.
 * @param {Element} element
 * @param {Child[]} children
 */
export function fill(element, children) {
  element.replaceChildren();
  for (const child of children) if (child) element.append(child);
}

/**
 * @template {keyof HTMLElementTagNameMap} K
 * @param {K} tag
 * @param {Attributes} attributes
 * @param {...Child} children
 */
export const h = (tag, attributes = {}, ...children) => build(document.createElement(tag), attributes, children);

/**
 * @param {string} tag
 * @param {Attributes} attributes
 * @param {...Child} children
 */
export const svg = (tag, attributes, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** @param {string} id of an element in index.html */
export const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/** @param {string} id */
export const selectById = (id) => /** @type {HTMLSelectElement} */ (byId(id));

/** @param {...Child} children */
export const muted = (...children) => h("span", { class: "muted" }, ...children);

/** @param {string} text */
export const placeholder = (text) => h("p", { class: "placeholder" }, text);

/**
 * @param {"error" | "warning"} severity
 * @param {...Child} children
 */
export const problem = (severity, ...children) => h("p", { class: `problem ${severity}` }, ...children);

/**
 * @param {string} text
 * @param {() => void} click
 * @param {Attributes} more
 */
export const link = (text, click, more = {}) => h("button", { type: "button", class: "link", click, ...more }, text);

/** @param {Child[]} items */
export const commas = (items) => items.flatMap((item, i) => (i > 0 ? [", ", item] : [item]));

/**
 * @param {number} n
 * @param {string} noun
 */
export const counted = (n, noun) => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;

/**
 * @param {number} n
 * @param {number} least
 * @param {number} most
 */
export const clamp = (n, least, most) => Math.max(least, Math.min(n, most));

/** @param {unknown} error */
export const messageOf = (error) => (error instanceof Error ? error.message : String(error));
