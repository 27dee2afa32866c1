// Draws bars and lines as SVG.
import { svg } from "./dom.js";

/** @typedef {{x: number, y: number, label: string, value: string}} Point label and value spell x and y */

/**
 * Spreads the range of some values over pixels, with round numbers to mark.
 * @param {number[]} values
 * @param {number} from
 * @param {number} to
 */
function scale(values, from, to) {
  let least = values.reduce((a, b) => Math.min(a, b));
  let most = values.reduce((a, b) => Math.max(a, b));
  if (least === most) [least, most] = [Math.min(0, least), Math.max(1, most + 1)];
  const rough = (most - least) / Math.max(2, Math.abs(to - from) / 80);
  const power = 10 ** Math.floor(Math.log10(rough));
  const round = power * ([1, 2, 5].find((n) => n * power >= rough) ?? 10);
  const step = values.every(Number.isInteger) ? Math.max(1, round) : round;
  const first = Math.ceil(least / step);
  const ticks = Array.from({ length: Math.min(50, Math.floor(most / step + 1e-9) - first + 1) }, (_, i) => (first + i) * step);
  return { ticks, at: (/** @type {number} */ value) => from + ((value - least) / (most - least)) * (to - from) };
}

/** @param {number} n */
const tickText = (n) =>
  (n + 0).toLocaleString("en", { notation: Math.abs(n) >= 1e5 ? "compact" : "standard", useGrouping: false, maximumSignificantDigits: 6 });

/**
 * @param {string} text
 * @param {number} pixels
 */
const fitted = (text, pixels) => (text.length * 6.5 > pixels ? `…${text.slice(1 - Math.floor(pixels / 6.5))}` : text);

/** @param {Point} point */
const tooltip = ({ label, value }) => svg("title", {}, `${label}: ${value}`);

/**
 * @param {Point[]} points
 * @param {number} width
 * @param {string} title
 */
export function bars(points, width, title) {
  const [top, step] = [24, 26];
  const height = top + points.length * step + 8;
  const left = Math.min(width / 3, 24 + 7 * Math.max(...points.map(({ label }) => label.length)));
  const x = scale([0, ...points.map(({ y }) => y)], left, width - 72);
  const grid = x.ticks.flatMap((tick) => [
    svg("line", { x1: x.at(tick), x2: x.at(tick), y1: top - 4, y2: height - 8 }),
    svg("text", { x: x.at(tick), y: top - 10, "text-anchor": "middle" }, tickText(tick)),
  ]);
  const rows = points.map((point, i) => {
    const [y, start, end] = [top + i * step, x.at(Math.min(0, point.y)), x.at(Math.max(0, point.y))];
    return svg(
      "g",
      { class: "series-0" },
      tooltip(point),
      svg("text", { class: "label", x: left - 8, y: y + 17, "text-anchor": "end" }, fitted(point.label, left - 16)),
      svg("rect", { x: start, y: y + 4, width: Math.max(1, end - start), height: step - 8, rx: 3 }),
      svg("text", { x: end + 6, y: y + 17 }, point.value.length > 9 ? tickText(point.y) : point.value),
    );
  });
  return svg("svg", { width, height, role: "img", "aria-label": `Bar chart of ${title}` }, ...grid, ...rows);
}

/**
 * Keeps the lowest and the highest point of each column of pixels, which draw the same picture as all.
 * @param {Point[]} points in the order of x
 * @param {(x: number) => number} at
 */
function thinned(points, at) {
  /** @type {Map<number, Point[]>} */
  const columns = new Map();
  for (const point of points) {
    const pixel = Math.round(at(point.x));
    const [low, high] = columns.get(pixel) ?? [point, point];
    columns.set(pixel, [point.y < low.y ? point : low, point.y > high.y ? point : high]);
  }
  return [...columns.values()].flatMap(([low, high]) => (low === high ? [low] : [low, high].sort((a, b) => a.x - b.x)));
}

const mostDots = 120;

/**
 * @param {Point[][]} series
 * @param {{width: number, height: number, title: string, numeric: boolean}} frame unless x is numeric, labels mark its axis
 */
export function lines(series, { width, height, title, numeric }) {
  const all = series.flat().sort((a, b) => a.x - b.x);
  const [left, right, bottom] = [60, width - 48, height - 28];
  const x = scale(
    all.map((point) => point.x),
    left,
    right,
  );
  const y = scale([0, ...all.map((point) => point.y)], bottom, 12);
  const grid = y.ticks.flatMap((tick) => [
    svg("line", { x1: left, x2: right, y1: y.at(tick), y2: y.at(tick) }),
    svg("text", { x: left - 10, y: y.at(tick) + 4, "text-anchor": "end" }, tickText(tick)),
  ]);
  let free = -Infinity;
  for (const mark of numeric ? x.ticks.map((tick) => ({ x: tick, label: tickText(tick) })) : all) {
    if (x.at(mark.x) < free) continue;
    grid.push(svg("text", { x: x.at(mark.x), y: bottom + 18, "text-anchor": "middle" }, fitted(mark.label, 96)));
    free = x.at(mark.x) + (numeric ? 0 : 100);
  }
  const drawn = series.map((points, i) => {
    const kept = thinned(
      points.toSorted((a, b) => a.x - b.x),
      x.at,
    );
    const dots =
      kept.length > mostDots ? [] : kept.map((point) => svg("circle", { cx: x.at(point.x), cy: y.at(point.y), r: 3.5 }, tooltip(point)));
    return svg(
      "g",
      { class: `series-${i}` },
      svg("polyline", { points: kept.map((point) => `${x.at(point.x)},${y.at(point.y)}`).join(" ") }),
      ...dots,
    );
  });
  return svg("svg", { width, height, role: "img", "aria-label": `Line chart of ${title}` }, ...grid, ...drawn);
}
