// Asks the server about the text as it is typed, and marks its faults in place.
import { Latest, findings } from "./api.js";
import { byId, fill, link, problem } from "./dom.js";
import { Names } from "./names.js";
import { sentence } from "./reasons.js";

const typingPause = 400;

export class Diagnostics {
  #latest = new Latest();
  #editor;
  #page;

  /**
   * @param {import("./editor.js").Editor} editor
   * @param {import("./main.js").Page} page
   */
  constructor(editor, page) {
    this.#editor = editor;
    this.#page = page;
    editor.addEventListener("change", () => this.check());
  }

  async check() {
    const signal = this.#latest.next();
    await new Promise((resolve) => setTimeout(resolve, typingPause));
    if (signal.aborted) return;
    const request = this.#page.request();
    // A server that does not answer is reported when the query runs.
    const found = request.query.trim() ? await findings("check", request, signal).catch(() => undefined) : undefined;
    if (!signal.aborted) this.#show(found ?? { problem: null, reasons: [] });
  }

  /**
   * Marks a fault that only a run has found.
   * @param {import("./api.js").Problem} fault
   */
  report(fault) {
    this.#latest.next();
    this.#show({ problem: fault, reasons: [] });
  }

  /** @param {import("./api.js").Findings} found */
  #show({ problem: fault, reasons }) {
    const editor = this.#editor;
    const names = new Names(this.#page.vocabulary.prefixes, editor.text);
    const terms = new Set(reasons.map(({ places }) => places[0].term));
    /** @type {Parameters<typeof editor.mark>[0]} */
    const marks = new Map(editor.tokens.filter((token) => terms.has(names.expand(token))).map((token) => [token, "warning"]));
    const lines = reasons.map((reason) => problem("warning", ...sentence(reason, names, this.#page)));
    if (fault?.line) {
      const offset = editor.offsetOf(fault.line, fault.column ?? 1);
      const solid = editor.tokens.filter(({ kind }) => kind !== "space");
      const token = solid.find(({ end }) => end > offset) ?? solid.at(-1);
      if (token) marks.set(token, "error");
      const jump = () => {
        editor.area.setSelectionRange(offset, offset);
        editor.area.focus();
      };
      const declaration = token?.kind === "name" ? names.declaration(token.text) : "";
      const fix = declaration ? [" ", link(`Add ${declaration.trim()}`, () => editor.declare(declaration))] : [];
      lines.push(problem("error", link(`Line ${fault.line}:${fault.column ?? 1}`, jump), ` ${fault.message}`, ...fix));
    } else if (fault) {
      lines.push(problem("error", fault.message));
    }
    editor.mark(marks);
    fill(byId("problems"), lines);
  }
}
