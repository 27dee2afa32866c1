// Keeps a result up to date by a subscription, whose notifications come as server-sent events.
import { subscribe } from "./api.js";
import { messageOf } from "./dom.js";
import { linesOf } from "./result.js";
import { XSD } from "./terms.js";

/**
 * @typedef {{type: string, value: string, datatype?: string, "xml:lang"?: string}} Term
 * @typedef {{head: {vars: string[]}, results: {bindings: Record<string, Term>[]}}} Rows
 * @typedef {{sequence: number, boolean?: boolean, addedResults: Rows, removedResults: Rows}} Notification
 */

/**
 * Follows a result's query until the signal or the server ends that. It never rejects: the result tells how it ended.
 * @param {import("./result.js").Result} result
 * @param {AbortSignal} signal
 */
export async function follow(result, signal) {
  let message = "The connection to the server was lost.";
  try {
    for await (const lines of linesOf(await subscribe(result.request, signal))) {
      for (const line of lines.filter((text) => text.startsWith("data: "))) {
        const event = JSON.parse(line.slice("data: ".length));
        if (event.notification) apply(result, event.notification);
        else message = event.error_description;
      }
    }
  } catch (error) {
    if (result.state === "running") message = messageOf(error);
  }
  result.state = result.state === "live" ? "stopped" : signal.aborted ? "cancelled" : "failed";
  result.problem = signal.aborted ? undefined : { message };
  result.changed();
  return result;
}

/**
 * Rows are a bag, so a removal takes one of equal rows.
 * @param {import("./result.js").Result} result
 * @param {Notification} notification
 */
function apply(result, { sequence, boolean, addedResults, removedResults }) {
  Object.assign(result, { state: "live", changes: sequence, form: boolean === undefined ? "select" : "ask", answer: boolean ?? false });
  if (result.form === "select") {
    result.columns = addedResults.head.vars;
    /** @type {Map<string, number>} */
    const removed = new Map();
    for (const key of rowsOf(removedResults).map((row) => JSON.stringify(row))) removed.set(key, (removed.get(key) ?? 0) + 1);
    /** @param {string[]} row */
    const stays = (row) => {
      const key = JSON.stringify(row);
      const left = removed.get(key) ?? 0;
      if (left > 0) removed.set(key, left - 1);
      return left === 0;
    };
    result.rows = (removed.size > 0 ? result.rows.filter(stays) : result.rows).concat(rowsOf(addedResults));
  }
  result.changed();
}

/** @param {Rows} rows */
const rowsOf = ({ head, results }) =>
  results.bindings.map((row) => head.vars.map((name) => (Object.hasOwn(row, name) ? `${tagOf(row[name])} ${row[name].value}` : "")));

/** @param {Term} term */
function tagOf({ type, datatype = `${XSD}string`, "xml:lang": language }) {
  if (type !== "literal") return type === "uri" ? "<" : "_";
  if (language) return `@${language}`;
  return datatype.startsWith(XSD) ? `^${datatype.slice(XSD.length)}` : datatype;
}
