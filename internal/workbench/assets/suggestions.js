// What could be written at the caret.
import { Names, localPart } from "./names.js";

/** @typedef {{text: string, kind: "class" | "property" | "variable" | "keyword", note?: string, declaration?: string}} Suggestion */

const mostSuggestions = 50;

/**
 * How well a name fits what is typed in lower case: 0 is best, and Infinity is not at all.
 * @param {string} typed
 * @param {string} name
 */
function fit(typed, name) {
  const at = name.toLowerCase().indexOf(typed);
  return at < 0 ? Infinity : at > 0 ? 4 : name.length === typed.length ? 0 : 2;
}

/**
 * Returns suggestions, best first, for the text from start to end.
 * @param {import("./editor.js").Editor} editor
 * @param {import("./api.js").Setup} setup
 */
export function suggest(editor, setup) {
  const caret = editor.area.selectionEnd;
  const token = editor.tokens.find(({ start, end }) => start < caret && caret <= end);
  if (token && ["comment", "string", "number", "word"].includes(token.kind)) return undefined;
  const isWord = token !== undefined && (["name", "keyword", "variable"].includes(token.kind) || token.text === "?");
  const [start, end] = isWord ? [token.start, token.end] : [caret, caret];
  const typed = editor.text.slice(start, caret);
  const names = new Names(setup.vocabulary.prefixes, editor.text);
  const previous = editor.tokens.findLast((other) => other.end <= start && other.kind !== "space" && other.kind !== "comment")?.text ?? "";

  /** @type {[number, Suggestion][]} */
  let ranked;
  if (/^[?$]/.test(typed)) {
    const others = new Set(editor.tokens.filter((other) => other.kind === "variable" && other !== token).map(({ text }) => text));
    ranked = [...others].map((text) => [fit(typed.toLowerCase(), text), { text, kind: "variable" }]);
  } else if (previous.toUpperCase() === "PREFIX") {
    ranked = names
      .undeclared()
      .map(([prefix, namespace]) => [fit(typed.toLowerCase(), `${prefix}:`), { text: `${prefix}: <${namespace}>`, kind: "keyword" }]);
  } else {
    ranked = [...terms(typed, previous, names, setup.vocabulary), ...keywords(typed, setup)];
  }
  const fitting = ranked.filter(([rank]) => rank < Infinity).sort(([a], [b]) => a - b);
  return { start, end, typed, suggestions: fitting.slice(0, mostSuggestions).map(([, suggestion]) => suggestion) };
}

/**
 * @param {string} typed
 * @param {import("./api.js").Setup} setup
 * @returns {[number, Suggestion][]}
 */
function keywords(typed, setup) {
  return [...setup.keywords, ...setup.functions.map((name) => `${name}(`)]
    .filter((text) => text.startsWith(typed.toUpperCase()))
    .map((text) => [typed ? fit(typed.toLowerCase(), text) + 0.1 : 9, { text, kind: "keyword" }]);
}

/**
 * Finds terms by their local names and labels. After "a" classes come first, and elsewhere properties.
 * @param {string} typed
 * @param {string} previous
 * @param {Names} names
 * @param {import("./api.js").Vocabulary} vocabulary
 * @returns {[number, Suggestion][]}
 */
function terms(typed, previous, names, vocabulary) {
  const prefix = typed.slice(0, typed.indexOf(":") + 1);
  const namespace = prefix && names.expand({ kind: "name", text: prefix, start: 0, end: 0 });
  const word = typed.slice(prefix.length).toLowerCase();
  const wantsClass = previous === "a" || previous === "rdf:type";
  return vocabulary.terms.flatMap((term) => {
    const rank = Math.min(fit(word, localPart(term.iri)), term.label ? fit(word, term.label) + 1 : Infinity);
    if (rank === Infinity || !term.iri.startsWith(namespace)) return [];
    const text = names.spell(term.iri);
    const unmapped = !term.mapped && !vocabulary.open;
    const note = [term.label, unmapped && "no mapping"].filter(Boolean).join(" · ");
    /** @type {[number, Suggestion]} */
    const ranked = [
      rank + (Boolean(term.class) === wantsClass ? 0 : 6) + (unmapped ? 0.5 : 0),
      { text, kind: term.class ? "class" : "property", note, declaration: names.declaration(text) },
    ];
    return [ranked];
  });
}
