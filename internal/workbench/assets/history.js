// The queries that this browser has run, the latest first.
import { byId, fill, h, muted, placeholder } from "./dom.js";
import { summary } from "./results.js";
import { load, save } from "./storage.js";
import { sparqlTokens } from "./tokens.js";

/** @typedef {import("./api.js").Request & {time: number, outcome: string}} Entry */

const mostEntries = 50;
/** A longer query would crowd the others out of the browser's storage. */
const longestQuery = 50_000;

/** @param {string} query */
const gist = (query) =>
  sparqlTokens(query)
    .map(({ kind, text }) => (kind === "comment" || kind === "space" ? " " : text))
    .join("")
    .replace(/^( *(PREFIX|BASE)[^<]*<[^>]*>)+/i, "")
    .replace(/ +/g, " ")
    .slice(0, 200);

export class History {
  /** @type {Entry[]} */ #entries = load("history", []);
  #page;

  /** @param {import("./main.js").Page} page */
  constructor(page) {
    this.#page = page;
    this.#draw();
  }

  /** @param {import("./result.js").Result} result */
  add(result) {
    const { query, reasoning } = result.request;
    if (query.length > longestQuery) return;
    // Another tab may have added some.
    const others = load("history", this.#entries).filter((entry) => entry.query !== query || entry.reasoning !== reasoning);
    this.#keep([{ query, reasoning, time: Date.now(), outcome: summary(result) }, ...others].slice(0, mostEntries));
  }

  /** @param {Entry[]} entries */
  #keep(entries) {
    this.#entries = entries;
    save("history", entries);
    this.#draw();
  }

  #draw() {
    const panel = byId("history");
    if (this.#entries.length === 0) return fill(panel, [placeholder("The queries that you run are kept here, in this browser only.")]);
    const focused = panel.contains(document.activeElement);
    const entries = this.#entries.map(({ query, reasoning, time, outcome }) => {
      const today = new Date(time).toDateString() === new Date().toDateString();
      const when = new Date(time).toLocaleString(undefined, today ? { timeStyle: "short" } : { dateStyle: "medium" });
      const click = () => this.#page.open(query, reasoning);
      return h("button", { type: "button", class: "entry", click }, h("code", {}, gist(query)), muted(`${when} · ${outcome}`));
    });
    fill(panel, [
      ...entries,
      h("button", { type: "button", class: "quiet", id: "clear-history", click: () => this.#keep([]) }, "Clear history"),
    ]);
    if (focused) entries[0].focus();
  }
}
