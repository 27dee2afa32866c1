// What is known of a term: its place in the ontology and its mappings, or its triples.
import { Latest, origins } from "./api.js";
import { byId, counted, fill, h, link, messageOf, muted, problem } from "./dom.js";
import { queryFor } from "./examples.js";
import { Names, bracketed, localPart } from "./names.js";
import { Result, stream } from "./result.js";
import { isIRI, shown, textOf, typeOf, valueOf } from "./terms.js";
import { codeBlock, sparqlTokens, sqlTokens } from "./tokens.js";
import { copyButton } from "./widgets.js";

/** @typedef {import("./api.js").Term} Term */
/** @typedef {import("./dom.js").Child} Child */

const mostTriples = 100;
const firstOrigins = 30;
const firstRelatives = 5;

/** @type {Record<string, string>} */
const relations = {
  subclass: "the subclass",
  subproperty: "the subproperty",
  inverse: "the inverse",
  domain: "the subjects of",
  range: "the objects of",
};

/** @param {Child[][]} pairs */
const facts = (pairs) => h("dl", { class: "facts" }, ...pairs.flatMap(([key, ...value]) => [h("dt", {}, key), h("dd", {}, ...value)]));

export class Description {
  #latest = new Latest();
  /** @type {string[]} the terms that led here, with this one last */ #trail = [];
  #names = new Names({}, "");
  #page;

  /** @param {import("./main.js").Page} page */
  constructor(page) {
    this.#page = page;
  }

  /**
   * @param {string} term packed
   * @param {string[]} trail
   */
  show(term, trail = []) {
    const signal = this.#latest.next();
    const panel = byId("describe");
    const names = (this.#names = new Names(this.#page.vocabulary.prefixes, this.#page.request().query));
    this.#trail = [...trail, term];
    const back =
      trail.length > 0 &&
      h("button", { type: "button", class: "quiet copy", click: () => this.show(trail[trail.length - 1], trail.slice(0, -1)) }, "← Back");
    const value = valueOf(term);
    if (panel.contains(document.activeElement)) panel.focus();
    panel.scrollTop = 0;
    if (!isIRI(term)) {
      const actions = h("div", { class: "actions" }, copyButton("Copy", value));
      return fill(panel, [
        back,
        h("h2", {}, typeOf(term, names) || "Blank node"),
        h("p", { class: "value" }, textOf(term, names)),
        actions,
      ]);
    }
    const known = this.#page.vocabulary.terms.filter(({ iri }) => iri === value);
    const iri = bracketed(value);
    const query = known.length > 0 ? queryFor(known[0], this.#page.vocabulary) : `DESCRIBE ${iri}\n`;
    fill(panel, [
      back,
      h("h2", {}, known[0]?.label ?? (known.length > 0 ? localPart(value) : value.split(/[/#]/).slice(-2).join("/"))),
      h("code", { class: "muted" }, value),
      known[0]?.comment && h("p", {}, known[0].comment),
      h(
        "div",
        { class: "actions" },
        h("button", { type: "button", id: "query-term", click: () => this.#page.open(query) }, "Query"),
        copyButton("Copy IRI", value),
        // Any other scheme could run a script or start a program.
        /^https?:\/\//i.test(value) && h("a", { href: value, target: "_blank", rel: "noopener noreferrer" }, "Open ↗"),
      ),
      ...known.flatMap((each) => [this.#hierarchy(each), later(this.#mappings(each, signal))]),
      known.length === 0 && later(this.#triples("Properties", inAnyGraph("?p ?o", `${iri} ?p ?o`), signal)),
      known.length === 0 && later(this.#triples("Referred to by", inAnyGraph("?p ?s", `?s ?p ${iri}`), signal)),
    ]);
  }

  /** @param {string} term packed */
  #term(term) {
    const trail = this.#trail;
    return isIRI(term) ? link(textOf(term, this.#names), () => this.show(term, trail)) : h("span", {}, ...shown(term, this.#names, 1000));
  }

  /** @param {Term} term */
  #hierarchy(term) {
    const below = this.#page.vocabulary.terms
      .filter((other) => other.class === term.class && other.parents?.includes(term.iri))
      .map(({ iri }) => iri);
    const lists = term.class
      ? { "Subclass of": term.parents, Subclasses: below }
      : { "Subproperty of": term.parents, Subproperties: below, Domain: term.domain, Range: term.range };
    return facts(
      Object.entries(lists).flatMap(([title, iris]) =>
        iris?.length ? [[title, ...folded(iris, firstRelatives, (iri) => h("div", {}, this.#term(`< ${iri}`)))]] : [],
      ),
    );
  }

  /**
   * @param {Term} term
   * @param {AbortSignal} signal
   */
  async #mappings(term, signal) {
    const all = await origins(term, signal);
    if (all.length === 0) {
      const others = this.#page.vocabulary.open ? " Its triples can still come from the store, a rule, another source or a column." : "";
      return [h("h3", {}, "Mappings"), muted(`No mapping names it, or a term that entails it.${others}`)];
    }
    const groups = { Mappings: all.filter(({ how }) => !how), "Inherited mappings": all.filter(({ how }) => how) };
    return Object.entries(groups).flatMap(([title, group]) => {
      const cards = folded(group, firstOrigins, (origin) => this.#origin(origin));
      return group.length === 0 ? [] : [h("h3", {}, `${title} (${group.length})`), ...cards];
    });
  }

  /** @param {import("./api.js").Origin} origin */
  #origin({ id, file, line, target, sql, facts: count, via, how }) {
    const relation = via ? how && [`from ${relations[how]} `, this.#term(`< ${via}`)] : ["where its columns name the term"];
    return h(
      "article",
      { class: "origin" },
      h(
        "header",
        {},
        h("strong", {}, count ? counted(count, "stated fact") : id),
        file && muted(line ? `${file}:${line}` : file),
        relation && h("div", { class: "muted" }, ...relation),
      ),
      target && codeBlock(this.#names.shorten(target), sparqlTokens),
      sql && codeBlock(sql, sqlTokens),
    );
  }

  /**
   * @param {string} title
   * @param {string} query
   * @param {AbortSignal} signal
   */
  async #triples(title, query, signal) {
    const { rows, problem: fault } = await stream(
      new Result({ ...this.#page.request(), query: `${query} LIMIT ${mostTriples + 1}` }),
      signal,
    );
    if (fault) throw new Error(fault.message);
    const pairs = rows
      .slice(0, mostTriples)
      .sort()
      .map((row) => row.map((term) => this.#term(term)));
    const all =
      rows.length > mostTriples &&
      h(
        "p",
        { class: "muted" },
        `Only ${mostTriples} are shown. `,
        link("Query all", () => this.#page.open(`${query}\n`)),
      );
    return [h("h3", {}, title), rows.length > 0 ? facts(pairs) : muted("None."), all];
  }
}

/**
 * A section that fills in when its content arrives.
 * @param {Promise<Child[]>} content
 */
function later(content) {
  const section = h("section", { "aria-busy": "true" }, h("p", { class: "muted" }, "Loading…"));
  content
    .catch((error) => [problem("error", messageOf(error))])
    .then((children) => {
      fill(section, children);
      section.ariaBusy = "false";
    });
  return section;
}

/**
 * @param {string} variables
 * @param {string} pattern
 */
function inAnyGraph(variables, pattern) {
  return `SELECT DISTINCT ${variables} {\n  { ${pattern} }\n  UNION { GRAPH ?g { ${pattern} } }\n}`;
}

/**
 * The first of some items, and a button that shows the rest.
 * @template T
 * @param {T[]} items
 * @param {number} first
 * @param {(item: T) => HTMLElement} draw
 */
function folded(items, first, draw) {
  if (items.length <= first + 1) return items.map(draw);
  const more = link(`${items.length - first} more…`, () => more.replaceWith(...items.slice(first).map(draw)));
  return [...items.slice(0, first).map(draw), more];
}
