// Queries to start from: the portal file's, the server's own, or some made from the mapped classes.
import { byId, fill, h, muted } from "./dom.js";
import { Names, localPart } from "./names.js";

/** @typedef {import("./api.js").Term} Term */
/** @typedef {import("./api.js").Vocabulary} Vocabulary */

const mostClasses = 12;
const mostProperties = 4;

/**
 * The mapped properties whose domain is a class or one above it, the nearest first.
 * @param {Term} term
 * @param {Vocabulary} vocabulary
 */
function propertiesOf(term, { terms }) {
  const classes = new Set([term.iri]);
  for (const iri of classes) terms.find((other) => other.class && other.iri === iri)?.parents?.forEach((parent) => classes.add(parent));
  return [...new Set([...classes].flatMap((iri) => terms.filter(({ mapped, domain }) => mapped && domain?.includes(iri))))];
}

/**
 * A query for the members of a class with some of their properties, or for the pairs of a property.
 * @param {Term} term
 * @param {Vocabulary} vocabulary
 */
export function queryFor(term, vocabulary) {
  const names = new Names(vocabulary.prefixes, "");
  /** @type {string[]} */
  const variables = [];
  /** @param {string} iri */
  const variableFor = (iri) => {
    const word = localPart(iri).replace(/[^a-z0-9_]/gi, "") || "value";
    let name = `?${word[0].toLowerCase()}${word.slice(1)}`;
    while (variables.includes(name)) name += "_";
    variables.push(name);
    return name;
  };
  const subject = variableFor(term.class ? (localPart(term.iri).match(/[A-Z][a-z]+$/)?.[0] ?? term.iri) : "subject");
  const properties = term.class ? propertiesOf(term, vocabulary).slice(0, mostProperties) : [];
  const lines = [
    term.class ? `${subject} a ${names.spell(term.iri)} .` : `${subject} ${names.spell(term.iri)} ${variableFor(term.iri)} .`,
    ...properties.map(({ iri }) => `OPTIONAL { ${subject} ${names.spell(iri)} ${variableFor(iri)} }`),
  ];
  const prologue = [...new Set([term, ...properties].map(({ iri }) => names.declaration(names.spell(iri))))].join("");
  return `${prologue}${prologue && "\n"}SELECT *\nWHERE {\n  ${lines.join("\n  ")}\n}\nLIMIT 100\n`;
}

/**
 * The mapped classes that the most properties describe.
 * @param {Vocabulary} vocabulary
 */
function generated(vocabulary) {
  /** @type {Map<string, number>} */
  const uses = new Map();
  for (const iri of vocabulary.terms.flatMap(({ mapped, domain }) => (mapped && domain) || [])) uses.set(iri, (uses.get(iri) ?? 0) + 1);
  const classes = vocabulary.terms
    .filter((term) => term.class && term.mapped)
    .sort((a, b) => (uses.get(b.iri) ?? 0) - (uses.get(a.iri) ?? 0));
  return [
    ...classes.slice(0, mostClasses).map((term) => ({ name: term.label ?? localPart(term.iri), query: queryFor(term, vocabulary) })),
    { name: "Some triples", query: "SELECT ?subject ?predicate ?object\nWHERE { ?subject ?predicate ?object }\nLIMIT 100\n" },
  ];
}

/**
 * Lists the examples, each with the comment that it starts with, and returns the first.
 * @param {import("./api.js").Setup} setup
 * @param {import("./api.js").Portal} portal
 * @param {import("./editor.js").Editor} editor
 * @param {import("./main.js").Page} page
 */
export function showExamples(setup, portal, editor, page) {
  let groups = (portal.tabGroups ?? []).map(({ name = "", tabs }) => ({ name, tabs: tabs ?? [] })).filter(({ tabs }) => tabs.length > 0);
  if (groups.length === 0)
    groups = [
      setup.examples.length > 0 ? { name: "", tabs: setup.examples } : { name: "From the mappings", tabs: generated(setup.vocabulary) },
    ];
  /** @param {import("./api.js").Example} example */
  const entry = ({ name, query = "" }) => {
    const comment = query
      .trimStart()
      .match(/^(#.*\r?\n)+/)?.[0]
      .replace(/^# ?/gm, "");
    const button = h(
      "button",
      { type: "button", class: "entry", click: () => page.open(query) },
      h("strong", {}, name),
      comment && muted(comment),
    );
    editor.addEventListener("change", () => (button.ariaCurrent = String(editor.text === query)));
    return button;
  };
  fill(
    byId("examples"),
    groups.flatMap(({ name, tabs }) => [name && h("h2", {}, name), ...tabs.map(entry)]),
  );
  return groups[0].tabs[0].query ?? "";
}
