// What a result is judged by: its baselines, the course of its rounds, and what was chosen for it.

import { Chart } from "./chart.js";
import { steps } from "./convergence.js";
import { el } from "./dom.js";
import { approximate, count, counted, percent, rounded, sentence } from "./format.js";
import { card, muted, notice, scrolling, table } from "./widgets.js";

const NONE = "None feasible";

export function baselinesCard(result) {
  const { baselines, rounds } = result;
  if (!baselines) return null;
  const best = result.feasibility === "feasible" ? result.solutions.first.objectives[0] : "";
  const own = { ...baselines, feasible_share: result.feasible_share, objective: best };
  const row = (name, one) => [
    name,
    one.objective || NONE,
    percent(one.feasible_share),
    percent(one.best_probability),
  ];
  const rows = [
    row(`${result.solver} on ${result.backend}`, own),
    ...[baselines.guessing, baselines.classical].filter(Boolean).map((one) => row(one.method, one)),
  ];
  return card(
    "Baselines",
    baselines.beats_guessing
      ? muted("The answer is ahead of guessing.")
      : notice("warning", "The machine did no better than guessing."),
    scrolling("Baselines", table(["Samples of", "Best objective", "Feasible", "As good as the answer"], rows)),
    rounds && course(rounds, baselines.guessing.trace, result.solver),
  );
}

/** The rounds at which the best value changed, and the last. */
function turns(trace, name) {
  return trace
    .map((text, index) => ({ x: index + 1, y: approximate(text), name }))
    .filter((point, at) => trace[at] && Number.isFinite(point.y))
    .filter(({ x }) => x === trace.length || trace[x - 1] !== trace[x - 2]);
}

function course(rounds, guessedTrace, solver) {
  const [found, guessed] = [turns(rounds.trace, solver), turns(guessedTrace, "random bits")];
  const chart = new Chart();
  chart.show({
    title: "Best feasible objective",
    points: [...found, ...guessed].sort((a, b) => a.x - b.x),
    scattered: true,
    height: 260,
    xLabel: "Round",
    xAxis: { fromZero: true },
    describe: ({ x, y, name }) => `Round ${count(x)}, ${name}: ${rounded(y, 10)}`,
    marks: (x, y) => [
      guessed.length > 0 && steps(guessed, x, y, "guessed"),
      found.length > 0 && steps(found, x, y, "best"),
    ],
  });
  const start = `${rounds.start_objective}${rounds.start_feasible ? "" : " (infeasible)"}`;
  return [
    chart.node,
    muted(
      el("span", { class: "key best" }, solver),
      el("span", { class: "key guessed" }, "random bits"),
      `${counted(rounds.count, "round")} of up to ${counted(rounds.largest_bits, "bit")}, from ${start}.`,
    ),
  ];
}

export function completionCard({ completion, conflict }) {
  if (conflict?.length) return card("Constraints that conflict", el("p", {}, conflict.join("; ")));
  return completion ? card("Continuous variables", el("p", {}, sentence(completion))) : null;
}

export function choicesCard({ choices, rounds }) {
  if (!choices.length) return null;
  const lines = choices.map((line) => el("p", {}, sentence(line)));
  return card(rounds ? "Sub-problems" : "Tailoring", lines);
}
