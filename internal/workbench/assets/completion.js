// The list of suggestions under the caret.
import { byId, clamp, fill, h, muted } from "./dom.js";
import { suggest } from "./suggestions.js";

/** @param {string} kind */
export const badge = (kind) => h("span", { class: `badge ${kind}`, "aria-hidden": "true" }, kind[0].toUpperCase());

export class Completion {
  #list = byId("completions");
  /** @type {ReturnType<typeof suggest>} */ #offer;
  #chosen = 0;
  #editor;
  #setup;

  /**
   * @param {import("./editor.js").Editor} editor
   * @param {import("./api.js").Setup} setup
   */
  constructor(editor, setup) {
    this.#editor = editor;
    this.#setup = setup;
    editor.area.addEventListener("input", (event) => {
      const { inputType, data } = /** @type {InputEvent} */ (event);
      if ((inputType === "insertText" && data?.length === 1) || (this.#offer && inputType === "deleteContentBackward")) this.#open(false);
      else this.#close();
    });
    editor.area.addEventListener("keydown", (event) => this.#key(event), { capture: true });
    for (const type of ["blur", "pointerdown"]) editor.area.addEventListener(type, () => this.#close());
    addEventListener("wheel", (event) => event.composedPath().includes(this.#list) || this.#close(), { passive: true });
    this.#list.addEventListener("mousedown", (event) => event.preventDefault()); // the editor keeps the focus
  }

  /** @param {boolean} asked else the list stays shut for a word that is very short or already whole */
  #open(asked) {
    const offer = suggest(this.#editor, this.#setup);
    const whole = offer?.suggestions.some(
      ({ text, kind, declaration }) => !declaration && text === (kind === "keyword" ? offer.typed.toUpperCase() : offer.typed),
    );
    if (!offer?.suggestions.length || (!asked && (whole || !/..|[?:]/.test(offer.typed)))) return this.#close();
    this.#offer = offer;
    fill(
      this.#list,
      offer.suggestions.map(({ text, kind, note }, i) =>
        h(
          "li",
          { id: `completion-${i}`, role: "option", click: () => this.#accept(i) },
          badge(kind),
          h("code", {}, text),
          note && muted(note),
        ),
      ),
    );
    this.#list.hidden = false;
    const word = this.#editor.rectangleAt(offer.start);
    const { offsetWidth: width, offsetHeight: height } = this.#list;
    this.#list.style.left = `${clamp(word.left - 34, 8, innerWidth - width - 8)}px`;
    this.#list.style.top = `${word.bottom + height + 8 > innerHeight ? Math.max(0, word.top - height - 4) : word.bottom + 4}px`;
    this.#choose(0);
  }

  #close() {
    this.#offer = undefined;
    this.#list.hidden = true;
    this.#editor.area.removeAttribute("aria-activedescendant");
  }

  /** @param {number} index */
  #choose(index) {
    const options = [...this.#list.children];
    this.#chosen = (index + options.length) % options.length;
    options.forEach((option, i) => (option.ariaSelected = String(i === this.#chosen)));
    options[this.#chosen].scrollIntoView({ block: "nearest" });
    this.#editor.area.setAttribute("aria-activedescendant", options[this.#chosen].id);
  }

  /** @param {number} index */
  #accept(index) {
    if (!this.#offer) return;
    const { start, end, suggestions } = this.#offer;
    this.#editor.replace(start, end, suggestions[index].text);
    this.#editor.declare(suggestions[index].declaration ?? "");
    this.#close();
  }

  /** @param {KeyboardEvent} event */
  #key(event) {
    const { key } = event;
    if (event.ctrlKey && key === " ") this.#open(true);
    else if (!this.#offer || event.isComposing) return;
    else if (event.ctrlKey || event.metaKey || /^(Arrow(Left|Right)|Home|End|Page)/.test(key)) return this.#close();
    else if (key === "ArrowDown" || key === "ArrowUp") this.#choose(this.#chosen + (key === "ArrowUp" ? -1 : 1));
    else if (key === "Enter" || (key === "Tab" && !event.shiftKey)) this.#accept(this.#chosen);
    else if (key === "Escape") this.#close();
    else return;
    event.preventDefault();
  }
}
