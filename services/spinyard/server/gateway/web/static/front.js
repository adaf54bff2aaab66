// A Pareto front, two objectives at a time.

import { Chart } from "./chart.js";
import { el, svg } from "./dom.js";
import { field, select } from "./fields.js";
import { approximate } from "./format.js";

/** `choose(index)` is called for the point that the user picks, and `highlight(index)` marks one. */
export function frontChart(rows, choose) {
  const names = rows[0].objectives.map((_, index) => `Objective ${index + 1}`);
  const across = select("across", names, { chosen: names[0] });
  const up = select("up", names, { chosen: names[1] });
  const chart = new Chart((point) => choose(point.index));
  let chosen = 0;

  function draw() {
    const along = (axis, row) => approximate(row.objectives[axis.selectedIndex]);
    const points = rows
      .map((row, index) => ({ x: along(across, row), y: along(up, row), index }))
      .filter((point) => Number.isFinite(point.x) && Number.isFinite(point.y))
      .sort((a, b) => a.x - b.x);
    const style = (point) => (point.index === chosen ? "dot energy chosen" : "dot energy");
    chart.show({
      title: up.value,
      points,
      height: 310,
      scattered: true,
      marks: (x, y) =>
        points.map((point) => svg("circle", { class: style(point), cx: x(point.x), cy: y(point.y), r: 4 })),
      describe: ({ index }) => `Point ${index + 1}: ${rows[index].objectives.join(", ")}`,
      xLabel: across.value,
      xAxis: { margin: 0.05 },
    });
  }

  function highlight(index) {
    chosen = index;
    draw();
  }

  draw();
  const axes = el("div", { class: "filters", onchange: draw }, field("Across", across), field("Up", up));
  return { node: el("div", { class: "stack" }, names.length > 2 && axes, chart.node), highlight };
}
