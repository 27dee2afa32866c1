// The pane of the result: how far it got, its table or chart, and why it is empty.
import { Latest, findings, post } from "./api.js";
import { Chart } from "./chart.js";
import { byId, counted, fill, h, messageOf, muted, problem } from "./dom.js";
import { Grid } from "./grid.js";
import { Names } from "./names.js";
import { card } from "./reasons.js";
import { Tabs } from "./widgets.js";

/** @typedef {import("./result.js").Result} Result */

/** How long changes gather before they are drawn. */
const redrawPause = 120;

/** @param {Result} result */
export function summary({ form, rows, state, answer, milliseconds, changes }) {
  const count = counted(rows.length, form === "graph" ? "triple" : "row");
  const time = milliseconds < 1000 ? `${Math.max(1, Math.round(milliseconds))} ms` : `${(milliseconds / 1000).toFixed(1)} s`;
  switch (state) {
    case "running":
      return rows.length > 0 ? `Running… ${count}` : "Running…";
    case "live":
    case "stopped":
      return `${state === "live" ? "Live" : "Stopped"}: ${form === "ask" ? answer : count} after ${counted(changes, "change")}`;
    case "complete":
      return `${form === "ask" ? answer : count} in ${time}`;
    case "capped":
      return `The first ${count} in ${time}`;
    default:
      return (state === "failed" ? "Failed" : "Cancelled") + (rows.length > 0 ? ` after ${count}` : "");
  }
}

/** @param {Result} result */
function notice({ state, rows, problem: fault }) {
  if (state === "capped")
    return problem(
      "warning",
      "Incomplete: the page holds no more than this, and sorts and charts only what it holds. Download has the whole result.",
    );
  if (state === "cancelled" && rows.length > 0) return problem("warning", "Incomplete: you cancelled the query.");
  if (!fault) return undefined;
  if (state === "stopped") return problem("error", "No longer live: the result may be out of date.\n", fault.message);
  return problem(
    "error",
    rows.length > 0 && "Incomplete: the result was cut short.\n",
    fault.line ? `Line ${fault.line}: ` : "",
    fault.message,
  );
}

export class Results {
  #tabs = new Tabs("result-tabs");
  #chart = new Chart();
  #latest = new Latest();
  #redrawChart = () => {};
  #grid;
  #page;

  /** @param {import("./main.js").Page} page */
  constructor(page) {
    this.#page = page;
    this.#grid = new Grid(page.describe);
    this.#grid.addEventListener("sort", () => this.#redrawChart());
    byId("formats").addEventListener("beforetoggle", () => {
      const { bottom, right } = byId("download").getBoundingClientRect();
      Object.assign(byId("formats").style, { top: `${bottom + 4}px`, right: `${document.documentElement.clientWidth - right}px` });
    });
  }

  /**
   * Follows a result until the next.
   * @param {Result} result
   */
  show(result) {
    const signal = this.#latest.next();
    const names = new Names(this.#page.vocabulary.prefixes, result.request.query);
    let timer = 0;
    const draw = () => {
      clearTimeout(timer);
      timer = 0;
      if (!signal.aborted) this.#draw(result, names, signal);
    };
    // The old rows stay for a moment, so that a quick query replaces them without a blank in between.
    const drawSoon = () => (timer ||= setTimeout(draw, redrawPause));
    result.addEventListener("change", () => (["running", "live"].includes(result.state) ? drawSoon() : draw()), { signal });
    byId("results").dataset.state = "running";
    drawSoon();
  }

  /**
   * @param {Result} result
   * @param {Names} names
   * @param {AbortSignal} signal
   */
  #draw(result, names, signal) {
    const running = result.state === "running";
    byId("results").dataset.state = result.state;
    byId("status").ariaBusy = String(running);
    byId("status").textContent = summary(result);
    fill(byId("notice"), [notice(result), ...result.missing.map((source) => problem("warning", `Incomplete: ${source} gave no answer.`))]);
    byId("download").toggleAttribute("disabled", running || result.formats.length === 0);
    fill(
      byId("formats"),
      result.formats.map((format) =>
        h(
          "button",
          { type: "button", "data-format": format.name, click: () => download(result, format) },
          format.name,
          muted(`.${format.extension}`),
        ),
      ),
    );
    this.#grid.show(result, names);
    this.#redrawChart = () => {
      byId("tab-chart").hidden = !this.#chart.show(result.form === "select" ? result.columns : [], this.#grid.rows, names);
      if (byId("tab-chart").hidden) this.#tabs.show("table");
    };
    if (!running) this.#redrawChart();

    const isAnswer = result.form === "ask" && ["complete", "live", "stopped"].includes(result.state);
    fill(byId("outcome"), [isAnswer ? h("h2", { class: "answer" }, String(result.answer)) : result.isEmpty && h("h2", {}, "No answers")]);
    if (result.isEmpty) this.#tellWhy(result, names, signal);
  }

  /**
   * @param {Result} result
   * @param {Names} names
   * @param {AbortSignal} signal
   */
  async #tellWhy(result, names, signal) {
    const found = await findings("why", result.request, signal).catch(() => undefined);
    if (signal.aborted || !found) return;
    byId("outcome").append(...found.reasons.map((reason) => card(reason, names, this.#page)));
    if (found.reasons.length === 0 && result.form !== "ask") {
      byId("outcome").append(
        h("p", { class: "muted" }, "The compiler knows no reason for it. Try the query without a filter, or with fewer patterns."),
      );
    }
  }
}

/**
 * Runs the query again without a cap. The file is offered only once all of it has arrived.
 * @param {Result} result
 * @param {import("./api.js").Format} format
 */
async function download(result, format) {
  byId("formats").hidePopover();
  const stop = new AbortController();
  const progress = problem(
    "warning",
    `Downloading as ${format.name}… `,
    h("button", { type: "button", class: "link", click: () => stop.abort() }, "Cancel"),
  );
  byId("notice").append(progress);
  try {
    const response = await post("download", result.request, stop.signal, format.mediaType);
    const url = URL.createObjectURL(await response.blob());
    h("a", { href: url, download: `result.${format.extension}` }).click();
    setTimeout(() => URL.revokeObjectURL(url), 60_000);
  } catch (error) {
    if (!stop.signal.aborted) progress.after(problem("error", `The download failed, and no file was saved.\n${messageOf(error)}`));
  }
  progress.remove();
}
