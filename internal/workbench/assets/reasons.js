// Puts into words why a pattern cannot match.
import { commas, h, link, muted } from "./dom.js";
import { tagOf, textOf, typeOf } from "./terms.js";

/** @typedef {import("./api.js").Reason} Reason */
/** @typedef {import("./names.js").Names} Names */
/** @typedef {import("./main.js").Page} Page */

const mostShapes = 6;

/** @param {string} text */
const code = (text) => h("code", {}, text);

/**
 * @param {string} term packed
 * @param {Names} names
 */
function spelled(term, names) {
  const [text, type] = [textOf(term, names), typeOf(term, names)];
  if (!type) return text;
  return JSON.stringify(text) + (tagOf(term) === "^string" ? "" : type.startsWith("@") ? type : `^^${type}`);
}

/**
 * One line, with what the user can do about it.
 * @param {Reason} reason
 * @param {Names} names
 * @param {Page} page
 * @returns {import("./dom.js").Child[]}
 */
export function sentence({ cause, places: [place], near = [], needs = "", constant = "", variable }, names, page) {
  const term = code(names.short(place.term));
  const what = place.class ? "members" : "values";
  const fixes = near.map((iri) => link(names.short(iri), () => page.rename(place.term, iri), { title: "Use it in the query" }));
  const guess = fixes.length > 0 ? [" Did you mean ", ...commas(fixes), "?"] : [];
  switch (cause) {
    case "unmapped":
      return ["No mapping gives ", term, ` any ${what}.`, ...guess];
    case "absent":
      return ["No mapping names ", term, `, and the data gives it no ${what}.`, ...guess];
    case "unreasoned":
      return [
        term,
        ` has ${what} only through `,
        needs === "full" ? "anonymous individuals. " : "the ontology. ",
        link(`Use the reasoning mode ${needs}`, () => page.reason(needs)),
      ];
    case "elsewhere":
      return [term, ` has no ${what} in the graph that this pattern reads, but is mapped in another. Check the query's GRAPH and FROM.`];
    case "misfit":
      return ["No mapping gives ", code(spelled(constant, names)), " in this place:"];
    case "clash":
      return [variable ? code(`?${variable}`) : "A blank node or a step of a path", " joins terms that can never be equal:"];
  }
}

/**
 * A sentence, with the terms that each place can hold.
 * @param {Reason} reason
 * @param {Names} names
 * @param {Page} page
 */
export function card(reason, names, page) {
  const places = reason.places.map(({ term, class: isClass, atObject, shapes }) => {
    const role = isClass ? "Members" : atObject ? "Objects" : "Subjects";
    const of = term ? link(names.short(term), () => page.describe(`< ${term}`)) : "any property";
    if (!shapes) return h("li", {}, `${role} of `, of);
    const more = shapes.length > mostShapes && muted(`and ${shapes.length - mostShapes} more`);
    return h("li", {}, `${role} of `, of, " look like", ...shapes.slice(0, mostShapes).map((shape) => code(names.shorten(shape))), more);
  });
  const detailed = reason.cause === "misfit" || reason.cause === "clash";
  return h("div", { class: "reason" }, h("p", {}, ...sentence(reason, names, page)), detailed && h("ul", {}, ...places));
}
