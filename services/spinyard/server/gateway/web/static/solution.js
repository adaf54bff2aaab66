// One solution, in the user's own variables.

import { el } from "./dom.js";
import { count, counted } from "./format.js";
import { badge, muted, own, scrolling, table } from "./widgets.js";

export function solutionView(solution) {
  const { variables, objectives, feasible } = solution;
  const scalars = variables.filter((variable) => !variable.shape);
  const rest = solution.variable_count - variables.length;
  const others = counted(rest, "more variable");
  return [
    el(
      "p",
      { class: "verdict" },
      feasible ? badge("feasible", "succeeded") : badge("infeasible", "failed"),
      objectives.length > 1 ? " Objectives " : " Objective ",
      el("strong", {}, objectives.join(", ")),
    ),
    violations("Violated constraints", "hard", solution.violations),
    violations("Soft constraints not met", "soft", solution.soft_violations),
    scalars.length > 0 &&
      cells(
        "Variables",
        scalars.map(({ name, value }) => [name, value]),
      ),
    variables.filter((variable) => variable.shape).map(array),
    rest > 0 &&
      muted(solution.rest_are_zero ? `Not shown: ${others}, all 0.` : `The download has ${others}.`),
  ];
}

function violations(title, kind, { shown, total }) {
  if (!total) return null;
  const rows = shown.map(({ constraint, amount }) => [own(constraint), amount]);
  return el(
    "div",
    { class: `violations ${kind}` },
    el("h3", {}, `${title}: ${count(total)}`),
    scrolling(title, table(["Constraint", "Missed by"], rows)),
    total > shown.length && muted(`The JSON download has ${count(total - shown.length)} more.`),
  );
}

const emphasis = (value) => (value === "0" ? "zero" : "set");

function cells(label, pairs) {
  const cell = ([name, value]) =>
    el("div", { class: emphasis(value) }, el("dt", {}, own(name)), el("dd", {}, own(value)));
  return scrolling(label, el("dl", { class: "cells" }, pairs.map(cell)));
}

function matrix(name, rows) {
  const columns = rows[0].cells.map((_, column) => el("th", { scope: "col" }, column));
  const row = ({ index, cells: values }) =>
    el(
      "tr",
      {},
      el("th", { scope: "row" }, index.join(",")),
      values.map((value) => el("td", { class: emphasis(value) }, own(value))),
    );
  const head = el("thead", {}, el("tr", {}, el("td"), columns));
  return scrolling(name, el("table", { class: "matrix" }, head, el("tbody", {}, rows.map(row))));
}

function array({ name, shape, rows, left_out: leftOut }) {
  const list = () =>
    cells(
      name,
      rows[0].cells.map((value, index) => [String(index), value]),
    );
  return el(
    "div",
    {},
    el(
      "h3",
      {},
      own(name),
      " ",
      el("small", {}, shape.length > 1 ? shape.map(count).join(" × ") : counted(shape[0], "value")),
    ),
    rows.length > 0 && (shape.length === 1 ? list() : matrix(name, rows)),
    leftOut > 0 && muted(`The download has ${counted(leftOut, "more value")}.`),
  );
}
