// Prefixed names: those that a query declares, and those of the server's files.
import { sparqlTokens } from "./tokens.js";

/** The server takes these undeclared. */
const builtIn = ["rdf", "rdfs", "owl", "xsd"];

const localName = /^(?:[\p{L}\p{N}_](?:[\p{L}\p{N}_.-]*[\p{L}\p{N}_-])?)?$/u;
const prefixName = /^(?:\p{L}(?:[\p{L}\p{N}_.-]*[\p{L}\p{N}_-])?)?$/u;

/** @param {string} iri */
export const localPart = (iri) => iri.slice(Math.max(iri.lastIndexOf("#"), iri.lastIndexOf("/"), iri.lastIndexOf(":")) + 1) || iri;

/**
 * Writes an IRI into a query. No text can end the brackets early.
 * @param {string} iri
 */
export const bracketed = (iri) => `<${iri.replace(/[^!-\u{10ffff}]|[<>"{}|^`\\]/gu, encodeURIComponent)}>`;

export class Names {
  /** @type {Map<string, string>} */ #declared = new Map();
  /** @type {Map<string, string>} */ #all;

  /**
   * @param {Record<string, string>} known the server's prefixes, which count where the query does not take their name
   * @param {string} query
   */
  constructor(known, query) {
    const tokens = sparqlTokens(query).filter(({ kind }) => kind !== "space" && kind !== "comment");
    tokens.forEach((token, i) => {
      if (token.text.toUpperCase() === "PREFIX" && tokens[i + 1]?.text.endsWith(":") && tokens[i + 2]?.kind === "iri") {
        this.#declared.set(tokens[i + 1].text.slice(0, -1), tokens[i + 2].text.slice(1, -1));
      }
    });
    this.#all = new Map(this.#declared);
    for (const [prefix, namespace] of Object.entries(known)) {
      if (!this.#all.has(prefix) && prefixName.test(prefix)) this.#all.set(prefix, namespace);
    }
  }

  /** @param {string} iri */
  #prefixed(iri) {
    for (const [prefix, namespace] of this.#all) {
      if (iri.startsWith(namespace) && localName.test(iri.slice(namespace.length))) return `${prefix}:${iri.slice(namespace.length)}`;
    }
    return "";
  }

  /**
   * An IRI for people to read.
   * @param {string} iri
   */
  short(iri) {
    return this.#prefixed(iri) || iri;
  }

  /**
   * An IRI for a query, which may then need its declaration.
   * @param {string} iri
   */
  spell(iri) {
    return this.#prefixed(iri) || bracketed(iri);
  }

  /**
   * The line that the query lacks to use what spell gave, or "".
   * @param {string} spelled
   */
  declaration(spelled) {
    const prefix = spelled.split(":")[0];
    const namespace = this.#all.get(prefix);
    return namespace === undefined || this.#declared.has(prefix) || builtIn.includes(prefix)
      ? ""
      : `PREFIX ${prefix}: ${bracketed(namespace)}\n`;
  }

  /** The known prefixes that the query does not declare, with their namespaces. */
  undeclared() {
    return [...this.#all].filter(([prefix]) => !this.#declared.has(prefix));
  }

  /**
   * The IRI that a token stands for, or "".
   * @param {import("./tokens.js").Token} token
   */
  expand({ kind, text }) {
    if (kind === "iri") return text.slice(1, -1);
    const colon = text.indexOf(":");
    const namespace = kind === "name" ? this.#all.get(text.slice(0, colon)) : undefined;
    return namespace === undefined ? "" : namespace + text.slice(colon + 1).replace(/\\(.)/g, "$1");
  }

  /**
   * Shortens the IRIs in a text for people to read. Templates such as <…/{id}> stay whole.
   * @param {string} text
   */
  shorten(text) {
    return sparqlTokens(text)
      .map((token) => (token.kind === "iri" && this.#prefixed(token.text.slice(1, -1))) || token.text)
      .join("");
  }
}
