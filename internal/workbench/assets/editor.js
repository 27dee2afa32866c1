// The query's text: a textarea, which keeps the browser's undo, selection and input methods, over a coloured copy.
import { byId, h } from "./dom.js";
import { coloured, mostColoured, sparqlTokens } from "./tokens.js";

/** @typedef {import("./tokens.js").Token} Token */

/** Sends "change" after each edit. */
export class Editor extends EventTarget {
  area = /** @type {HTMLTextAreaElement} */ (byId("query"));
  /** @type {Token[]} */ tokens = [];
  #layer = byId("highlights");

  constructor() {
    super();
    this.area.addEventListener("input", () => this.#changed());
    this.area.addEventListener("keydown", (event) => {
      if (event.defaultPrevented || event.isComposing) return;
      const command = event.ctrlKey || event.metaKey;
      if (event.key === "Enter" && !command) this.#breakLine();
      else if (event.key === "/" && command) this.#toggleComment();
      else return;
      event.preventDefault();
    });
  }

  get text() {
    return this.area.value;
  }

  /**
   * Starts with a text that undo does not remove.
   * @param {string} text
   */
  start(text) {
    this.area.value = text;
    this.#changed();
  }

  /**
   * Replaces the whole text, in a way that undo takes back.
   * @param {string} text
   */
  load(text) {
    const focused = document.activeElement;
    this.replace(0, this.text.length, text.replace(/\r\n?/g, "\n"));
    this.area.setSelectionRange(0, 0);
    this.area.closest(".editor")?.scrollTo(0, 0);
    if (focused instanceof HTMLElement) focused.focus({ preventScroll: true });
  }

  /**
   * @param {number} start
   * @param {number} end
   * @param {string} text
   */
  replace(start, end, text) {
    this.area.focus();
    this.area.setSelectionRange(start, end);
    // Only execCommand keeps the undo history.
    if (text.length > mostColoured || !document.execCommand("insertText", false, text)) {
      this.area.setRangeText(text, start, end, "end");
      this.#changed();
    }
  }

  /**
   * Puts a line before all others, and leaves the caret at its text.
   * @param {string} line
   */
  declare(line) {
    if (!line) return;
    const caret = this.area.selectionEnd + line.length;
    this.replace(0, 0, line);
    this.area.setSelectionRange(caret, caret);
  }

  /**
   * The server counts lines and characters from 1, and JavaScript counts UTF-16 units.
   * @param {number} line
   * @param {number} column
   */
  offsetOf(line, column) {
    const lines = this.text.split("\n");
    const before = lines.slice(0, line - 1).reduce((sum, text) => sum + text.length + 1, 0);
    return before + [...(lines[line - 1] ?? "")].slice(0, column - 1).join("").length;
  }

  /**
   * Underlines tokens until the next edit.
   * @param {Map<Token, "error" | "warning">} marks
   */
  mark(marks) {
    const lines = document.createDocumentFragment();
    let line = lines.appendChild(h("div"));
    for (const token of this.tokens) {
      token.text.split("\n").forEach((part, i) => {
        if (i > 0) line = lines.appendChild(h("div"));
        if (part) line.append(coloured(token.kind, part, marks.get(token)));
      });
    }
    this.#layer.replaceChildren(lines);
  }

  /**
   * Where on the screen the character at an offset is.
   * @param {number} offset
   */
  rectangleAt(offset) {
    const lines = this.text.slice(0, offset).split("\n");
    const line = this.#layer.children[lines.length - 1];
    let column = lines[lines.length - 1].length;
    const texts = document.createTreeWalker(line, NodeFilter.SHOW_TEXT);
    for (let node; (node = texts.nextNode()) instanceof Text; column -= node.length) {
      if (column > node.length) continue;
      const range = new Range();
      range.setStart(node, column);
      return range.getBoundingClientRect();
    }
    return line.getBoundingClientRect();
  }

  #changed() {
    const { text } = this;
    this.tokens = text.length > mostColoured ? [{ kind: "word", text, start: 0, end: text.length }] : sparqlTokens(text);
    this.mark(new Map());
    this.dispatchEvent(new Event("change"));
  }

  /** @param {number} offset */
  #lineStart(offset) {
    return this.text.slice(0, offset).lastIndexOf("\n") + 1;
  }

  #breakLine() {
    const { selectionStart: start, selectionEnd: end } = this.area;
    const before = this.text.slice(this.#lineStart(start), start);
    const indent = before.slice(0, before.length - before.trimStart().length);
    this.replace(start, end, `\n${indent}${before.trimEnd().endsWith("{") ? "  " : ""}`);
  }

  #toggleComment() {
    const { selectionStart, selectionEnd } = this.area;
    const start = this.#lineStart(selectionStart);
    const end = `${this.text}\n`.indexOf("\n", Math.max(selectionStart, selectionEnd - 1));
    const lines = this.text.slice(start, end).split("\n");
    const commented = lines.every((line) => line.trimStart().startsWith("#"));
    const text = lines.map((line) => (commented ? line.replace(/# ?/, "") : `# ${line}`)).join("\n");
    this.replace(start, end, text);
    if (lines.length > 1) this.area.setSelectionRange(start, start + text.length);
  }
}
