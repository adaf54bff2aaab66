// The curves of a solver's reports: its energy, and the objective of its best feasible answer.

import { Chart } from "./chart.js";
import { svg } from "./dom.js";
import { count, duration, rounded } from "./format.js";
import { card, muted } from "./widgets.js";

const MAX_SPANS = 500;
const DEPTH_LABEL_WIDTH = 34;
const BY_ITERATION = { name: "iteration", xLabel: "Iteration", when: (x) => `Iteration ${count(x)}` };
const BY_TIME = { name: "elapsed_seconds", xLabel: "Seconds", when: (x) => `After ${duration(x)}` };

export class Convergence {
  #reports = [];
  #thinning = false;
  #energy = new Chart();
  #best = new Chart();
  #remark = muted();
  node = card("Convergence", this.#energy.node, this.#best.node, this.#remark);

  constructor() {
    this.node.hidden = true;
  }

  extend(reports) {
    const kept = this.#reports;
    for (const report of reports.filter(
      (one) => Number.isFinite(one.energy) || Number.isFinite(one.best_objective),
    )) {
      // A job that resumes from its checkpoint does some work again.
      while (kept.at(-1)?.elapsed_seconds > report.elapsed_seconds) kept.pop();
      kept.push(report);
    }
    if (!reports.length) return;
    this.#thinning ||= kept.length > MAX_SPANS;
    if (this.#thinning) this.#reports = thinned(kept);
    const cut = Number.isFinite(kept[0]?.energy) && kept[0].iteration > 1;
    this.#draw(cut);
  }

  /** A result's own trace covers the whole run, whose oldest reports may be gone. */
  settle({ details: { trace }, front, rounds }) {
    if (trace?.length) {
      this.#reports = trace;
      this.#draw(false);
    }
    const moved = (name) => new Set(this.#reports.map((report) => report[name])).size > 1;
    // A front has no one best objective, and rounds have a curve of their own.
    if (front.total || rounds || !(moved("energy") || moved("best_objective"))) this.node.hidden = true;
  }

  #draw(cut) {
    const reports = this.#reports;
    const trains = reports.some((report) => Number.isFinite(report.energy));
    const { name: along, xLabel, when } = trains ? BY_ITERATION : BY_TIME;
    const pointsOf = (name) =>
      reports
        .filter((report) => Number.isFinite(report[name]))
        .map((report) => ({ x: report[along], y: report[name], layers: report.layers }));
    const [energies, bests] = [pointsOf("energy"), pointsOf("best_objective")];
    const shared = {
      xLabel,
      xAxis: { fromZero: !cut },
      describe: ({ x, y }) => `${when(x)}: ${rounded(y, 10)}`,
    };
    this.node.hidden = reports.length < 2;
    this.#energy.show({
      ...shared,
      title: "Energy: trials, and the lowest so far",
      points: energies,
      height: 210,
      ceiling: ceilingOf(energies),
      marks: (x, y, frame) => [
        depthMarks(energies, x, frame),
        trials(energies, x, y, frame),
        steps(lowestSoFar(energies), x, y, "energy"),
      ],
    });
    this.#best.show({
      ...shared,
      title: "Best feasible objective",
      points: bests,
      height: trains ? 135 : 320,
      marks: (x, y) => steps(bests, x, y, "best"),
    });
    this.#remark.textContent = cut
      ? "Earlier reports are no longer stored. The result will have the whole curve."
      : "";
  }
}

/** The lowest energy and the last report of each span of time. The spans only ever double, so a curve
 *  does not flicker as it grows. */
function thinned(reports) {
  const seconds = reports.at(-1).elapsed_seconds - reports[0].elapsed_seconds;
  const span = 2 ** Math.ceil(Math.log2(seconds / MAX_SPANS));
  const spanOf = (report) => Math.floor(report?.elapsed_seconds / span);
  const kept = new Set([reports[0]]);
  let lowest = null;
  reports.forEach((report, index) => {
    if (!lowest || report.energy < lowest.energy) lowest = report;
    if (spanOf(report) === spanOf(reports[index + 1])) return;
    kept.add(lowest).add(report);
    lowest = null;
  });
  return [...kept];
}

/** An optimiser's few wild trials would flatten the rest of the curve, so they may leave the chart. */
function ceilingOf(points) {
  const sorted = points.map((point) => point.y).sort((a, b) => a - b);
  const usual = Math.max(points[0]?.y, sorted[Math.floor(0.85 * sorted.length)]);
  return usual > sorted[0] ? usual + (usual - sorted[0]) / 4 : Infinity;
}

function lowestSoFar(points) {
  let lowest = Infinity;
  return points.map((point) => ({ x: point.x, y: (lowest = Math.min(lowest, point.y)) }));
}

function trials(points, x, y, { top }) {
  const dots = points.filter((point) => y(point.y) >= top).map((point) => `M${x(point.x)} ${y(point.y)}h0`);
  return svg("path", { class: "trials energy", d: dots.join("") });
}

/** A best value holds until a better one is found. */
export function steps(points, x, y, style) {
  const [first, last] = [points[0], points.at(-1)];
  const moves = points.map((point) => `H${x(point.x)}V${y(point.y)}`);
  return [
    svg("path", { class: `curve ${style}`, d: `M${x(first.x)} ${y(first.y)}${moves.join("")}` }),
    svg("circle", { class: `dot ${style}`, cx: x(last.x), cy: y(last.y), r: 3.5 }),
  ];
}

/** Where the circuit gained a layer. A label is left out where the next would cover it. */
function depthMarks(points, x, { top, bottom, right }) {
  const starts = points.filter((point, index) => point.layers && point.layers !== points[index - 1]?.layers);
  return starts.map((point, index) => {
    const room = (starts[index + 1] ? x(starts[index + 1].x) : right) - x(point.x);
    return [
      index > 0 && svg("line", { class: "depth", x1: x(point.x), x2: x(point.x), y1: top - 12, y2: bottom }),
      room >= DEPTH_LABEL_WIDTH && svg("text", { x: x(point.x) + 4, y: top - 4 }, `p=${point.layers}`),
    ];
  });
}
