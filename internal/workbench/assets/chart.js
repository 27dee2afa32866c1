// Chooses what a chart of a result shows.
import { byId, counted, fill, h, placeholder } from "./dom.js";
import { bars, lines } from "./plots.js";
import { numberOf, textOf, timeOf } from "./terms.js";

const mostBars = 100;
const mostSeries = 6;

/**
 * Whether a column has values, and all of them are finite by a measure.
 * @param {string[][]} rows
 * @param {number} column
 * @param {(term: string) => number} measure
 */
const measures = (rows, column, measure) =>
  rows.some((row) => row[column]) && rows.every((row) => !row[column] || Number.isFinite(measure(row[column])));

/** @param {string} label */
function control(label) {
  const select = h("select", { id: `chart-${label.toLowerCase()}` });
  return { select, label: h("label", {}, label, select) };
}

export class Chart {
  #kind = control("Kind");
  #x = control("Label");
  #y = control("Value");
  #series = control("Series");
  #note = h("span", { id: "chart-note" });
  #plot = h("div", { class: "plot", tabindex: 0 });
  /** @type {{columns: string[], rows: string[][], names: import("./names.js").Names} | undefined} */ #data;

  constructor() {
    const controls = [this.#kind, this.#x, this.#y, this.#series].map(({ label }) => label);
    this.#kind.select.append(new Option("Bars", "bars"), new Option("Line", "line"));
    fill(byId("chart"), [h("div", { class: "controls", change: () => this.#draw() }, ...controls, this.#note), this.#plot]);
    new ResizeObserver(() => this.#draw()).observe(this.#plot);
  }

  /**
   * Keeps the user's choices while the columns stay the same. Reports whether there are numbers to draw.
   * @param {string[]} columns
   * @param {string[][]} rows
   * @param {import("./names.js").Names} names
   */
  show(columns, rows, names) {
    const all = columns.map((_, c) => c);
    const numeric = all.filter((c) => measures(rows, c, numberOf));
    const same =
      String(columns) === String(this.#data?.columns) && String(numeric) === String([...this.#y.select.options].map(({ value }) => value));
    this.#data = numeric.length > 0 ? { columns, rows, names } : undefined;
    if (this.#data && !same) {
      /** @param {number} c */
      const option = (c) => new Option(columns[c], String(c));
      fill(this.#x.select, [new Option("row number", "-1"), ...all.map(option)]);
      fill(this.#y.select, numeric.map(option));
      fill(this.#series.select, [new Option("none", "-1"), ...all.map(option)]);
      // The label is the column before the first number, or the first of several numbers, or any other.
      const x = numeric[0] > 0 ? numeric[0] - 1 : numeric.length > 1 ? 0 : columns.length > 1 ? 1 : -1;
      const isSeries = (/** @type {number} */ c) => new Set(rows.map((row) => row[c])).size <= Math.min(mostSeries, rows.length - 1);
      this.#series.select.value = String(all.find((c) => c !== x && !numeric.includes(c) && isSeries(c)) ?? -1);
      this.#x.select.value = String(x);
      this.#y.select.value = String(numeric.find((c) => c !== x));
      this.#kind.select.value = x >= 0 && rows.length > 1 && (numeric.includes(x) || measures(rows, x, timeOf)) ? "line" : "bars";
    }
    this.#draw();
    return this.#data !== undefined;
  }

  #draw() {
    const { clientWidth: width, clientHeight: height } = this.#plot;
    if (!this.#data || width === 0) return;
    const { columns, names } = this.#data;
    const [x, y, by] = [this.#x, this.#y, this.#series].map(({ select }) => Number(select.value));
    const isLine = this.#kind.select.value === "line";
    const rows = this.#data.rows.filter((row) => row[y] && (!isLine || x < 0 || row[x]));
    const title = x < 0 ? columns[y] : `${columns[y]} by ${columns[x]}`;
    const measure = isLine && x >= 0 ? [numberOf, timeOf].find((candidate) => measures(rows, x, candidate)) : undefined;
    /** @type {Map<string, number>} */
    const places = new Map();
    /** @type {(row: string[], i: number) => import("./plots.js").Point} */
    const pointOf = (row, i) => {
      const label = x < 0 ? String(i + 1) : textOf(row[x], names);
      if (!measure && !places.has(label)) places.set(label, places.size + 1);
      return { x: measure?.(row[x]) ?? places.get(label) ?? 0, y: numberOf(row[y]), label, value: textOf(row[y], names) };
    };
    this.#series.label.hidden = !isLine;
    this.#note.replaceChildren();
    if (rows.length === 0) return fill(this.#plot, [placeholder("No row has both values.")]);
    if (!isLine) {
      if (rows.length > mostBars) this.#note.append(`The first ${mostBars} of ${counted(rows.length, "value")}, in the table's order`);
      return fill(this.#plot, [bars(rows.slice(0, mostBars).map(pointOf), width, title)]);
    }
    /** @type {Map<string, import("./plots.js").Point[]>} */
    const series = new Map();
    rows.forEach((row, i) => {
      const key = by < 0 ? "" : row[by];
      if (!series.has(key)) series.set(key, []);
      series.get(key)?.push(pointOf(row, i));
    });
    const drawn = [...series].slice(0, mostSeries);
    if (by >= 0)
      this.#note.append(
        ...drawn.map(([key], i) => h("span", { class: `series-${i}` }, `● ${textOf(key, names).slice(-30) || "unbound"}\u2003`)),
      );
    if (series.size > mostSeries) this.#note.append(`${mostSeries} of ${series.size} series`);
    fill(this.#plot, [
      lines(
        drawn.map(([, points]) => points),
        { width, height: Math.max(140, height), title, numeric: x < 0 || measure === numberOf },
      ),
    ]);
  }
}
