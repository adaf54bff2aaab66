// A result: its headline, and its lists of solutions, each kept apart from the others.

import { el, fill } from "./dom.js";
import {
  EXECUTIONS,
  STOP_REASONS,
  count,
  counted,
  duration,
  percent,
  placed,
  rounded,
  sentence,
} from "./format.js";
import { frontChart } from "./front.js";
import { solutionView } from "./solution.js";
import { card, disclosure, muted, notice, scrolling, table, tile, tiles } from "./widgets.js";

const gaveAnglesAlone = (result) =>
  !result.sample_count && result.details.gammas?.length > 0 && result.stop_reason !== "cancelled";

export function verdictNotice(result) {
  if (result.feasibility === "proved-infeasible") {
    return notice("bad", "The problem is infeasible.", sentence(result.infeasibility_proof));
  }
  if (gaveAnglesAlone(result))
    return notice("plain", "No samples were taken.", "The angles are in the solver's report.");
  const found = result.feasibility === "feasible";
  return (
    !found && notice("warning", "No feasible answer was found.", "That does not prove that there is none.")
  );
}

function headline({ front, solutions: { first }, stop_reason: stop }) {
  if (front.total) {
    return tile(
      "Pareto front",
      counted(front.total, "point"),
      stop === "proved" ? "Proved complete" : "Not proved complete",
    );
  }
  if (!first) return tile("Objective", "None");
  const feasible = stop === "proved" ? "Proved optimal" : "Feasible, not proved optimal";
  return tile(
    "Objective",
    first.objectives.join(", "),
    first.feasible ? feasible : "Of an infeasible sample",
  );
}

export const resultTiles = (result) =>
  tiles(
    headline(result),
    tile(
      "Produced by",
      [result.solver, el("small", {}, ` on ${result.backend}`)],
      [EXECUTIONS[result.execution], result.details.warm_start && "; started from a given solution"],
    ),
    tile(
      "Samples",
      count(result.sample_count),
      result.sample_count > 0 && `${percent(result.feasible_share)} feasible`,
    ),
    tile("Solver time", duration(result.solve_seconds), STOP_REASONS[result.stop_reason]),
  );

/** One solution of a list in full, and a table from which to choose another. */
function browser({ rows, total, first }, noun, load, onchoose) {
  const shown = el("div", { class: "stack" }, solutionView(first));
  const buttons = rows.map((_, index) =>
    el(
      "button",
      { type: "button", "aria-pressed": String(!index), onclick: () => choose(index) },
      `${noun} ${index + 1}`,
    ),
  );
  let chosen = 0;
  async function choose(index) {
    chosen = index;
    onchoose?.(index);
    buttons.forEach((button, other) => (button.ariaPressed = String(other === index)));
    const view = await load(index).then(solutionView, (error) =>
      notice("bad", "That did not work.", placed(error)),
    );
    if (chosen === index) fill(shown, view);
  }
  const several = first.objectives.length > 1;
  const objectives = first.objectives.map((_, index) => (several ? `Objective ${index + 1}` : "Objective"));
  const cells = rows.map((row, index) => [
    buttons[index],
    ...row.objectives,
    row.feasible ? "yes" : "no",
    count(row.count),
  ]);
  const choices = [
    scrolling(`${noun}s`, table(["Show", ...objectives, "Feasible", "Samples"], cells, "choices")),
    rows.length < total &&
      muted(`These are the first ${count(rows.length)} of ${count(total)}. The download has them all.`),
  ];
  return { shown, choices, choose };
}

function listCard(title, remark, list, load) {
  if (!list.first) return null;
  const { shown, choices } = browser(list, "Solution", load);
  return card(
    title,
    remark && muted(remark),
    shown,
    list.total > 1 && disclosure(`All ${count(list.total)} solutions`, choices),
  );
}

function frontCard(result, load) {
  if (!result.front.first) return null;
  const chart = frontChart(result.front.rows, (index) => choose(index));
  const { shown, choices, choose } = browser(result.front, "Point", load, chart.highlight);
  const corner = result.reference_point.map((one) => rounded(one ?? Infinity, 12)).join(", ");
  const volume = rounded(result.hypervolume ?? Infinity, 12);
  return card(
    "Pareto front",
    muted(`The feasible answers that no other dominates. Hypervolume ${volume}, from (${corner}).`),
    el("div", { class: "columns" }, chart.node, el("div", { class: "stack" }, choices)),
    shown,
  );
}

/** `load(kind, index)` fetches one solution. */
export function answerCards(result, load) {
  const feasible = result.feasibility === "feasible";
  const polish = "Repaired and improved classically afterwards. This is not the solver's own work.";
  return [
    frontCard(result, (index) => load("front", index)) ??
      listCard(feasible ? "Answer" : "Least violating sample", "", result.solutions, (index) =>
        load("solutions", index),
      ),
    listCard("After classical polish", polish, result.polished, (index) => load("polished", index)),
  ];
}
