// Cuts SPARQL and SQL into tokens for colouring and completion. It accepts any text; only the server judges it.
import { h } from "./dom.js";

/** @typedef {{kind: string, text: string, start: number, end: number}} Token */

const nameChar = String.raw`[\p{L}\p{N}\p{M}_\-·]`;
const localChar = String.raw`(?:${nameChar}|[:%]|\\.)`;

/** @param {Record<string, string>} kinds the first pattern that fits wins */
function lexer(kinds) {
  const all = Object.entries({ ...kinds, space: String.raw`\s+`, symbol: "[^]" });
  const pattern = new RegExp(all.map(([, source]) => `(${source})`).join("|"), "giu");
  /** @type {(text: string) => Token[]} */
  return (text) =>
    Array.from(text.matchAll(pattern), (match) => ({
      kind: all[match.findIndex((group, i) => i > 0 && group !== undefined) - 1][0],
      text: match[0],
      start: match.index,
      end: match.index + match[0].length,
    }));
}

export const sparqlTokens = lexer({
  comment: "#.*",
  string: String.raw`"""(?:\\[^]|[^\\])*?(?:"""|$)|'''(?:\\[^]|[^\\])*?(?:'''|$)|"(?:\\.|[^"\\\n])*"?|'(?:\\.|[^'\\\n])*'?|@[a-z0-9\-]+`,
  iri: String.raw`<[^<>"\s]*>`,
  variable: String.raw`[?$][\p{L}\p{N}\p{M}_]+`,
  name: String.raw`(?:[\p{L}_](?:\.?${nameChar}){0,100})?:(?:${localChar}(?:\.*${localChar})*)?`,
  number: String.raw`\d*\.?\d+(?:e[+\-]?\d+)?`,
  keyword: String.raw`[\p{L}_][\p{L}\p{N}_]*`,
});

const sqlWords =
  "select|from|where|as|and|or|not|is|null|in|on|join|left|cross|lateral|union|all|distinct|group|order|by|having|limit|offset|with|recursive|" +
  "materialized|case|when|then|else|end|exists|values|cast|collate|asc|desc|nulls|first|last|true|false|like|between|any|array|filter|over";

export const sqlTokens = lexer({
  comment: "--.*",
  string: "'(?:[^']|'')*'",
  keyword: String.raw`(?:${sqlWords})\b`,
  word: String.raw`"[^"]*"|[\p{L}_][\p{L}\p{N}_]*`,
  number: String.raw`\d*\.?\d+`,
});

/** Longer texts stay plain, as colouring them would make the page slow. */
export const mostColoured = 100_000;

const uncoloured = new Set(["space", "symbol", "word"]);

/**
 * @param {string} kind
 * @param {string} text
 */
export const coloured = (kind, text, mark = "") => (uncoloured.has(kind) && !mark ? text : h("span", { class: `t-${kind} ${mark}` }, text));

/**
 * @param {string} text
 * @param {(text: string) => Token[]} tokens
 */
export function codeBlock(text, tokens) {
  const block = h("pre");
  if (text.length > mostColoured) block.append(text);
  else for (const token of tokens(text)) block.append(coloured(token.kind, token.text));
  return block;
}
