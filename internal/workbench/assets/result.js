// A result, and the stream that fills it. Views know only Result and its "change" event, and make no assumption
// about which rows changed, so any other source of rows can drive them.
import { post } from "./api.js";
import { messageOf } from "./dom.js";

/** @typedef {string[]} Row packed terms, and "" where unbound */
/** @typedef {"running" | "live" | "stopped" | "complete" | "capped" | "cancelled" | "failed"} State */

export class Result extends EventTarget {
  /** @type {"select" | "ask" | "graph" | undefined} */ form;
  /** @type {string[]} */ columns = [];
  /** @type {import("./api.js").Format[]} */ formats = [];
  /** @type {Row[]} */ rows = [];
  /** @type {State} */ state = "running";
  /** @type {import("./api.js").Problem | undefined} */ problem;
  /** @type {string[]} the sources that failed without failing the query */ missing = [];
  answer = false;
  milliseconds = 0;
  /** How often a live result has changed since its first answer. */
  changes = 0;

  /** @param {import("./api.js").Request} request */
  constructor(request) {
    super();
    this.request = request;
  }

  get isEmpty() {
    return this.state === "complete" && this.rows.length === 0 && !this.answer;
  }

  changed() {
    this.dispatchEvent(new Event("change"));
  }
}

/**
 * Runs a result's query once. It never rejects: the result tells how it ended.
 * @param {Result} result
 * @param {AbortSignal} signal
 */
export async function stream(result, signal) {
  const start = performance.now();
  try {
    const response = await post("run", result.request, signal);
    for await (const lines of linesOf(response)) {
      for (const line of lines) take(result, JSON.parse(line));
      if (result.state !== "running") break;
      result.changed();
    }
  } catch (error) {
    if (!result.form) result.problem = { message: messageOf(error) };
  }
  if (result.state === "running") {
    result.state = signal.aborted ? "cancelled" : "failed";
    result.problem = signal.aborted ? undefined : (result.problem ?? { message: "The connection ended before the result did." });
  }
  result.milliseconds = performance.now() - start;
  result.changed();
  return result;
}

/**
 * @param {Result} result
 * @param {Row | Pick<Result, "form" | "columns" | "formats"> | {end: true, answer?: boolean, capped?: boolean, missing?: string[], problem?: import("./api.js").Problem}} message
 */
function take(result, message) {
  if (Array.isArray(message)) {
    result.rows.push(message);
  } else if ("end" in message) {
    result.answer = message.answer ?? false;
    result.missing = message.missing ?? [];
    result.problem = message.problem;
    result.state = message.problem ? "failed" : message.capped ? "capped" : "complete";
  } else {
    Object.assign(result, message);
  }
}

/**
 * Yields whole lines, as many at a time as have arrived.
 * @param {Response} response
 */
export async function* linesOf(response) {
  const reader = response.body?.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  for (let chunk; (chunk = (await reader?.read())?.value) !== undefined;) {
    const lines = chunk.split("\n");
    lines[0] = rest + lines[0];
    rest = lines.pop() ?? "";
    yield lines;
  }
}
