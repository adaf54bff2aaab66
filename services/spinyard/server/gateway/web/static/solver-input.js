// The part of the form that chooses a solver. Its options come from the gateway.

import { el, fill } from "./dom.js";
import { field, select, textInput } from "./fields.js";
import { words } from "./format.js";
import { card, disclosure, notice } from "./widgets.js";

// In the order shown. The others are folded away.
const USUAL = ["backend", "layers", "shots", "reads", "rounds", "time-limit", "seed"];

export function solverInput(solvers) {
  const choice = select(
    "solver",
    solvers.map((solver) => solver.name),
  );
  const [about, options] = [el("span"), el("div", { class: "stack" })];
  // What was typed for one solver is kept for the next that has such an option.
  const typed = new Map();
  options.addEventListener("input", ({ target }) => typed.set(target.name, target.value));

  function optionField({ name, help, choices }) {
    const key = `option.${name}`;
    const control = choices.length
      ? select(key, choices, { blank: "default", chosen: typed.get(key) })
      : textInput(key, { value: typed.get(key) });
    return field(words(name), control, help.replace(/ One of: .*/, ""));
  }

  function show() {
    const solver = solvers[choice.selectedIndex];
    const fields = (chosen) => el("div", { class: "fields" }, chosen.map(optionField));
    const folded = solver.options.filter((option) => !USUAL.includes(option.name));
    about.textContent = `${solver.description}.`;
    fill(
      options,
      !solver.live_workers &&
        notice("warning", `No ${solver.worker} worker is alive.`, "The job will wait for one."),
      fields(USUAL.flatMap((name) => solver.options.filter((option) => option.name === name))),
      disclosure("More options", fields(folded.filter((option) => option.group !== "formulation"))),
      disclosure("Formulation options", fields(folded.filter((option) => option.group === "formulation"))),
    );
  }

  choice.addEventListener("change", show);
  show();
  return card("Solver and options", field("Solver", choice, about), options);
}
