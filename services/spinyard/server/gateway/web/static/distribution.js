// How a result's raw samples are spread over the objective.

import { Chart } from "./chart.js";
import { el, svg } from "./dom.js";
import { approximate, count, counted, rounded } from "./format.js";
import { card, muted } from "./widgets.js";

const [NARROWEST, WIDEST] = [2, 36];

/** Bins like those that qaoa reports, from the solutions that a result kept. */
function binned(rows) {
  const bins = new Map();
  for (const row of rows) {
    const objective = approximate(row.objectives[0]);
    if (!bins.has(objective)) bins.set(objective, { objective, feasible_count: 0, infeasible_count: 0 });
    bins.get(objective)[row.feasible ? "feasible_count" : "infeasible_count"] += row.count;
  }
  return [...bins.values()].sort((a, b) => a.objective - b.objective);
}

function bars(points, x, y, { left, right }) {
  const gaps = points.slice(1).map((point, index) => x(point.x) - x(points[index].x));
  const edges = [x(points[0].x) - left, right - x(points.at(-1).x)];
  const width = Math.max(Math.min(WIDEST, 0.8 * Math.min(...gaps), 2 * Math.min(...edges)), NARROWEST);
  const bar = (point, from, to, style) => {
    // One sample among thousands may be the best answer, so it stays visible.
    const height = Math.max(y(from) - y(to), 1.5);
    return (
      to > from &&
      svg("rect", { class: style, x: x(point.x) - width / 2, y: y(from) - height, width, height })
    );
  };
  return points.map((point) => [
    bar(point, point.feasible, point.y, "infeasible"),
    bar(point, 0, point.feasible, "feasible"),
  ]);
}

export function distributionCard(result) {
  // An enumeration draws no samples, and a front's come from runs with different aims.
  if (result.sample_count < 2 || result.details.assignments || result.front.total) return null;
  const bins = result.details.distribution?.length
    ? result.details.distribution
    : binned(result.solutions.rows);
  const points = bins
    .filter((bin) => Number.isFinite(bin.objective))
    .map((bin) => ({
      x: bin.objective,
      y: bin.feasible_count + bin.infeasible_count,
      feasible: bin.feasible_count,
    }));
  if (!points.length) return null;
  const chart = new Chart();
  chart.show({
    title: "Samples by objective",
    points,
    height: 320,
    marks: (x, y, frame) => bars(points, x, y, frame),
    describe: (point) =>
      `${rounded(point.x, 10)}: ${counted(point.y, "sample")}, ${count(point.feasible)} feasible`,
    xLabel: "Objective",
    xAxis: { margin: Math.max(0.5 / points.length, 0.03) },
    yAxis: { margin: 0.05, fromZero: true },
  });
  const drawn = points.reduce((sum, point) => sum + point.y, 0);
  const key = (style, name) => el("span", { class: `key ${style}` }, name);
  return card(
    "Sample distribution",
    chart.node,
    muted(key("feasible", "Feasible"), key("infeasible", "Infeasible")),
    drawn < result.sample_count &&
      muted(
        `Only the best ${count(drawn)} of ${count(result.sample_count)} samples. The option max-solutions keeps more.`,
      ),
  );
}
