// RDF terms as the server packs them: a tag, a space and the spelling. The tag is "<" for an IRI, "_" for a blank
// node, "@" and a language, "^" and a datatype of XML Schema, or any other datatype.
import { h } from "./dom.js";

export const XSD = "http://www.w3.org/2001/XMLSchema#";

const numeric = /^\^(integer|decimal|double|float|long|int|short|byte|unsigned\w+|\w+Integer) /;

/** @param {string} term */
export const valueOf = (term) => term.slice(term.indexOf(" ") + 1);

/** @param {string} term */
export const tagOf = (term) => term.slice(0, Math.max(0, term.indexOf(" ")));

/** @param {string} term */
export const isIRI = (term) => term.startsWith("< ");

/** @param {string} term */
export function numberOf(term) {
  if (!numeric.test(term)) return NaN;
  const text = valueOf(term);
  return text.trim() === "" ? NaN : Number(text.replace("INF", "Infinity"));
}

/**
 * Milliseconds since 1970, with UTC for a value without a zone.
 * @param {string} term
 */
export function timeOf(term) {
  const text = valueOf(term);
  if (term.startsWith("^date ")) return Date.parse(text.slice(0, 10));
  return term.startsWith("^dateTime") ? Date.parse(/(Z|[+-]\d\d:\d\d)$/.test(text) ? text : `${text}Z`) : NaN;
}

/**
 * @param {string} term
 * @param {import("./names.js").Names} names
 */
export function textOf(term, names) {
  if (isIRI(term)) return names.short(valueOf(term));
  return term.startsWith("_ ") ? `_:${valueOf(term)}` : valueOf(term);
}

/**
 * The language or the datatype of a literal.
 * @param {string} term
 * @param {import("./names.js").Names} names
 */
export function typeOf(term, names) {
  const tag = tagOf(term);
  if (tag === "<" || tag === "_" || tag === "") return "";
  return tag.startsWith("@") ? tag : names.short(tag.startsWith("^") ? XSD + tag.slice(1) : tag);
}

/**
 * A term's text, with its type where the text does not show it.
 * @param {string} term
 * @param {import("./names.js").Names} names
 */
export function shown(term, names, longest = Infinity) {
  const text = textOf(term, names);
  const plain = numeric.test(term) || /^\^(string|boolean|date|dateTime) /.test(term);
  const type = plain ? "" : typeOf(term, names);
  return [text.length > longest ? `${text.slice(0, longest)}…` : text, type && h("span", { class: "suffix" }, type)];
}

const collator = new Intl.Collator(undefined, { numeric: true });

/**
 * Sorts rows by a column: unbound, then numbers and times by value, then the rest as a dictionary does.
 * @param {string[][]} rows
 * @param {number} column
 * @param {1 | -1} direction
 */
export function sorted(rows, column, direction) {
  const keyed = rows.map((row) => {
    const term = row[column];
    const [number, time] = [numberOf(term), timeOf(term)];
    const rank = term === "" ? 0 : !Number.isNaN(number) ? 1 : !Number.isNaN(time) ? 2 : 3;
    return { row, rank, value: rank === 1 ? number : time, text: valueOf(term) };
  });
  /** @type {(a: typeof keyed[0], b: typeof keyed[0]) => number} */
  const compare = (a, b) => {
    if (a.rank !== b.rank || a.text === b.text) return a.rank - b.rank;
    if (a.rank === 3) return collator.compare(a.text, b.text);
    if (a.value !== b.value) return a.value - b.value;
    // Long integers differ beyond the digits of a double.
    return /^-?\d+$/.test(a.text) && /^-?\d+$/.test(b.text) ? Number(BigInt(a.text) - BigInt(b.text)) : 0;
  };
  return keyed.sort((a, b) => direction * compare(a, b)).map(({ row }) => row);
}
