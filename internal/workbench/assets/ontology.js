// The trees of classes and properties. Only open branches have elements.
import { badge } from "./completion.js";
import { byId, fill, h, placeholder } from "./dom.js";
import { Names, localPart } from "./names.js";

/** @typedef {import("./api.js").Term} Term */
/** @typedef {{text: string, term?: Term, children: Branch[]}} Branch */

const mostMatches = 200;
/** A vocabulary of at most this many terms starts with all its branches open. */
const mostUnfolded = 40;

/** @param {Term} term */
const nameOf = (term) => term.label ?? localPart(term.iri);

/**
 * A term with several parents is under each.
 * @param {string} text
 * @param {Term[]} terms
 * @returns {Branch}
 */
function forest(text, terms) {
  const ordered = terms.toSorted((a, b) => nameOf(a).localeCompare(nameOf(b)));
  /** @type {Map<string, Branch>} */
  const branches = new Map(ordered.map((term) => [term.iri, { text: nameOf(term), term, children: [] }]));
  /** @type {Branch} */
  const root = { text, children: [] };
  for (const branch of branches.values()) {
    const parents = (branch.term?.parents ?? []).flatMap((iri) => branches.get(iri) ?? []);
    for (const parent of parents.length > 0 ? parents : [root]) parent.children.push(branch);
  }
  return root;
}

export class OntologyBrowser {
  #tree = h("div", { role: "tree", "aria-label": "Classes and properties" });
  /** @type {WeakMap<Element, Branch>} */ #branches = new WeakMap();
  #page;

  /** @param {import("./main.js").Page} page */
  constructor(page) {
    this.#page = page;
    const { terms, prefixes } = page.vocabulary;
    const roots = [
      forest(
        "Classes",
        terms.filter((term) => term.class),
      ),
      forest(
        "Properties",
        terms.filter((term) => !term.class),
      ),
    ];
    const names = new Names(prefixes, "");
    const search = h("input", { type: "search", class: "search", placeholder: "Find a term", "aria-label": "Find a term" });
    const draw = () => {
      const word = search.value.trim().toLowerCase();
      const found = word ? terms.filter((term) => `${term.label ?? ""} ${names.short(term.iri)}`.toLowerCase().includes(word)) : [];
      found.sort((a, b) => nameOf(a).length - nameOf(b).length);
      const children = found.slice(0, mostMatches).map((term) => ({ text: nameOf(term), term, children: [] }));
      const matches = {
        text: found.length > mostMatches ? `The first ${mostMatches} of ${found.length}` : `${found.length} found`,
        children,
      };
      const items = (word ? [matches] : roots).map((root) => this.#item(root, 1));
      fill(this.#tree, items);
      for (const item of items) this.#expand(item, terms.length <= mostUnfolded);
      items[0].tabIndex = 0;
    };
    search.addEventListener("input", draw);
    this.#tree.addEventListener("keydown", (event) => this.#key(event));
    fill(byId("ontology"), terms.length > 0 ? [search, this.#tree] : [placeholder("No ontology or mapping names a class or a property.")]);
    draw();
  }

  /**
   * @param {Branch} branch
   * @param {number} level
   */
  #item(branch, level) {
    const { text, term, children } = branch;
    const unmapped = term && !term.mapped && !this.#page.vocabulary.open;
    const item = h(
      "div",
      {
        role: "treeitem",
        tabindex: -1,
        class: unmapped && "unmapped",
        title: term && term.iri + (unmapped ? " (no mapping)" : ""),
        "aria-level": level,
        "aria-expanded": children.length > 0 && "false",
      },
      h("span", { class: "twisty" }),
      term && badge(term.class ? "class" : "property"),
      h(term ? "span" : "strong", { class: "text" }, text),
    );
    item.style.paddingLeft = `${(level - 1) * 11}px`;
    item.addEventListener("click", ({ target }) => {
      this.#focus(item);
      const toggles = !term || (target === item.firstChild && children.length > 0);
      if (toggles && item.ariaExpanded === "true") this.#collapse(item);
      else this.#expand(item, false);
      if (toggles) return;
      this.#tree.querySelector("[aria-selected]")?.removeAttribute("aria-selected");
      item.ariaSelected = "true";
      this.#page.describe(`< ${term.iri}`);
    });
    this.#branches.set(item, branch);
    return item;
  }

  /**
   * @param {HTMLElement} item
   * @param {boolean} deeply
   */
  #expand(item, deeply) {
    if (item.ariaExpanded !== "false") return;
    item.ariaExpanded = "true";
    const children = this.#branches.get(item)?.children.map((child) => this.#item(child, Number(item.ariaLevel) + 1)) ?? [];
    for (const child of children.toReversed()) item.after(child);
    if (deeply) for (const child of children) this.#expand(child, true);
  }

  /** @param {HTMLElement} item */
  #collapse(item) {
    item.ariaExpanded = "false";
    while (Number(item.nextElementSibling?.ariaLevel) > Number(item.ariaLevel)) item.nextElementSibling?.remove();
  }

  /** @param {Element | null | undefined} item */
  #focus(item) {
    if (!(item instanceof HTMLElement)) return;
    this.#tree.querySelector('[tabindex="0"]')?.setAttribute("tabindex", "-1");
    item.tabIndex = 0;
    item.focus();
  }

  /** @param {KeyboardEvent} event */
  #key(event) {
    const item = /** @type {HTMLElement} */ (event.target);
    const items = [...this.#tree.children];
    const parent = () => items.slice(0, items.indexOf(item)).findLast((other) => Number(other.ariaLevel) < Number(item.ariaLevel));
    const action = {
      ArrowDown: () => this.#focus(item.nextElementSibling),
      ArrowUp: () => this.#focus(item.previousElementSibling),
      Home: () => this.#focus(items[0]),
      End: () => this.#focus(items.at(-1)),
      ArrowRight: () => (item.ariaExpanded === "true" ? this.#focus(item.nextElementSibling) : this.#expand(item, false)),
      ArrowLeft: () => (item.ariaExpanded === "true" ? this.#collapse(item) : this.#focus(parent())),
      Enter: () => item.click(),
    }[event.key];
    if (!action || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    action();
  }
}
