// The table of a result. Only the rows in sight have elements.
import { byId, clamp, fill, h } from "./dom.js";
import { isIRI, numberOf, shown, sorted, textOf, typeOf, valueOf } from "./terms.js";

const rowHeight = 29;
const spareRows = 8;
const longestCell = 300;
const sampleRows = 200;

/** Sends "sort" when the order of its rows changes. */
export class Grid extends EventTarget {
  /** @type {string[][]} in the order shown */ rows = [];
  #element = byId("grid");
  #head = h("div", { role: "row", class: "head", "aria-rowindex": 1 });
  #body = h("div", { role: "rowgroup", class: "rows" });
  /** @type {{column: number, direction: 1 | -1} | undefined} */ #order;
  /** The cell that keys act on. Row -1 is the head. */
  #active = { row: -1, column: 0 };
  /** @type {{result: import("./result.js").Result, names: import("./names.js").Names} | undefined} */ #shown;
  /** @type {boolean[]} */ #numeric = [];
  #describe;

  /** @param {(term: string) => void} describe */
  constructor(describe) {
    super();
    this.#describe = describe;
    const element = this.#element;
    element.append(this.#head, this.#body);
    element.style.setProperty("--row", `${rowHeight}px`);
    element.addEventListener("scroll", () => this.#draw(), { passive: true });
    element.addEventListener("keydown", (event) => this.#key(event));
    for (const type of ["click", "dblclick"]) element.addEventListener(type, (event) => this.#click(event));
    new ResizeObserver(() => this.#draw()).observe(element);
  }

  /**
   * Shows a new result, or the changes of the same one.
   * @param {import("./result.js").Result} result
   * @param {import("./names.js").Names} names
   */
  show(result, names) {
    this.#element.hidden = result.rows.length === 0;
    if (result !== this.#shown?.result) {
      this.#order = undefined;
      this.#active = { row: -1, column: 0 };
    }
    if (result !== this.#shown?.result || this.rows.length === 0) this.#element.scrollTo(0, 0);
    this.#shown = { result, names };
    this.rows = this.#order ? sorted(result.rows, this.#order.column, this.#order.direction) : [...result.rows];

    const sample = result.rows.slice(0, sampleRows);
    const widths = result.columns.map((name, c) =>
      clamp(30 + 7.2 * Math.max(name.length + 2, ...sample.map((row) => textOf(row[c], names).length)), 90, 420),
    );
    const indexWidth = 26 + 7 * String(this.rows.length).length;
    this.#numeric = result.columns.map(
      (_, c) => sample.some((row) => row[c]) && sample.every((row) => !row[c] || !Number.isNaN(numberOf(row[c]))),
    );
    this.#element.style.setProperty("--columns", `${indexWidth}px ${widths.map((width) => `minmax(${width}px, ${width}fr)`).join(" ")}`);
    this.#element.style.setProperty("--width", `${widths.reduce((sum, width) => sum + width, indexWidth)}px`);
    this.#element.ariaRowCount = String(this.rows.length + 1);
    this.#body.style.height = `${this.rows.length * rowHeight}px`;
    this.#body.replaceChildren();
    this.#drawHead(result.columns);
    this.#draw();
  }

  /** @param {string[]} columns */
  #drawHead(columns) {
    const cells = columns.map((name, c) => {
      const sort = this.#order?.column === c && (this.#order.direction > 0 ? "ascending" : "descending");
      return h(
        "div",
        { role: "columnheader", id: `cell_-1_${c}`, class: this.#numeric[c] && "number", "aria-sort": sort, title: `Sort by ${name}` },
        name,
      );
    });
    fill(this.#head, [h("div", { role: "columnheader", class: "index" }, "#"), ...cells]);
  }

  /** Rows that stay in sight keep their elements, and so a selection of their text. */
  #draw() {
    if (!this.#shown) return;
    const { names } = this.#shown;
    const { scrollTop, clientHeight } = this.#element;
    const first = Math.max(0, Math.floor(scrollTop / rowHeight) - spareRows);
    const end = Math.min(this.rows.length, Math.ceil((scrollTop + clientHeight) / rowHeight) + spareRows);
    /** @param {Element} row */
    const indexOf = (row) => Number(row.ariaRowIndex) - 2;
    for (const row of [...this.#body.children]) if (indexOf(row) < first || indexOf(row) >= end) row.remove();
    let next = this.#body.firstElementChild;
    for (let r = first; r < end; r++) {
      if (next && indexOf(next) === r) next = next.nextElementSibling;
      else this.#body.insertBefore(this.#row(r, names), next);
    }
    this.#element.querySelector(".active")?.classList.remove("active");
    this.#activeCell()?.classList.add("active");
    this.#element.setAttribute("aria-activedescendant", this.#activeCell()?.id ?? "");
  }

  /**
   * @param {number} r
   * @param {import("./names.js").Names} names
   */
  #row(r, names) {
    const cells = this.rows[r].map((term, c) => {
      const title = `${valueOf(term).slice(0, longestCell)}\n${typeOf(term, names)}`.trim();
      const style = isIRI(term) ? "iri" : this.#numeric[c] && "number";
      return h("div", { role: "gridcell", id: `cell_${r}_${c}`, class: style, title }, ...shown(term, names, longestCell));
    });
    const row = h("div", { role: "row", "aria-rowindex": r + 2 }, h("div", { role: "rowheader", class: "index" }, String(r + 1)), ...cells);
    row.style.top = `${r * rowHeight}px`;
    return row;
  }

  #activeCell() {
    return document.getElementById(`cell_${this.#active.row}_${this.#active.column}`);
  }

  /** @param {Event} event */
  #click(event) {
    const cell = event.target instanceof Element && event.target.closest("[id^=cell_]");
    if (!cell) return;
    const [, row, column] = cell.id.split("_").map(Number);
    this.#active = { row, column };
    this.#draw();
    const takesOneClick = row < 0 || isIRI(this.rows[row][column]);
    if (takesOneClick === (event.type === "click")) this.#activate();
  }

  /** A head goes from ascending to descending to the order of the answer. Any other cell is described. */
  #activate() {
    const { row, column } = this.#active;
    if (row >= 0 && this.rows[row][column]) this.#describe(this.rows[row][column]);
    if (row >= 0 || !this.#shown) return;
    if (this.#order?.column !== column) this.#order = { column, direction: 1 };
    else this.#order = this.#order.direction > 0 ? { column, direction: -1 } : undefined;
    this.#element.scrollTop = 0;
    this.show(this.#shown.result, this.#shown.names);
    this.dispatchEvent(new Event("sort"));
  }

  /** @param {KeyboardEvent} event */
  #key(event) {
    const element = this.#element;
    const command = event.ctrlKey || event.metaKey;
    const page = Math.max(1, Math.floor(element.clientHeight / rowHeight) - 2);
    const step = {
      ArrowUp: [-1, 0],
      ArrowDown: [1, 0],
      ArrowLeft: [0, -1],
      ArrowRight: [0, 1],
      PageUp: [-page, 0],
      PageDown: [page, 0],
      Home: command ? [-Infinity, 0] : [0, -Infinity],
      End: command ? [Infinity, 0] : [0, Infinity],
    }[event.key];
    if (step) {
      const row = clamp(this.#active.row + step[0], -1, this.rows.length - 1);
      this.#active = { row, column: clamp(this.#active.column + step[1], 0, this.#numeric.length - 1) };
      element.scrollTop = clamp(element.scrollTop, (row + 2) * rowHeight - element.clientHeight, row * rowHeight);
      this.#draw();
      this.#activeCell()?.scrollIntoView({ block: "nearest", inline: "nearest" });
    } else if ((event.key === "Enter" || event.key === " ") && !command) {
      this.#activate();
    } else {
      return;
    }
    event.preventDefault();
  }
}
