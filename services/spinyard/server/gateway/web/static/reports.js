// The cards of facts on a job's page: the formulation, the solver's report, and the job's own record.

import { el } from "./dom.js";
import { capitalized, count, duration, percent, rounded, words } from "./format.js";
import { card, disclosure, facts, muted, own, scrolling, time } from "./widgets.js";

const MAX_LISTED_ITEMS = 200;
const CHARTED = ["trace", "distribution"];

export function explanationCard({ steps, latex }) {
  const stepView = ({ title, lines }) => [
    el("dt", {}, title),
    el(
      "dd",
      {},
      lines.map((line) => el("p", {}, line)),
    ),
  ];
  return card(
    "Formulation",
    steps.length
      ? el("dl", { class: "facts steps" }, steps.map(stepView))
      : muted("The solver takes the problem as it was stated."),
    latex && disclosure("The polynomial in LaTeX", scrolling("LaTeX", el("pre", {}, latex))),
  );
}

function spelt(value) {
  if (typeof value === "boolean") return value ? "yes" : "no";
  if (typeof value === "number") return rounded(value, 8);
  if (value === null || typeof value !== "object") return value;
  const items = Object.entries(value).map(
    ([key, item]) => (Array.isArray(value) ? "" : `${key}: `) + spelt(item),
  );
  const more = items.length - MAX_LISTED_ITEMS;
  return items.slice(0, MAX_LISTED_ITEMS).join(", ") + (more > 0 ? ` and ${count(more)} more` : "");
}

function reported([name, value]) {
  if (name === "embedding")
    return Object.entries(value).map(([part, item]) => reported([`embedding_${part}`, item])[0]);
  if (name.endsWith("_seconds")) return [[words(name.replace(/_seconds$/, "_time")), duration(value)]];
  return [[words(name), /_(share|probability)$/.test(name) ? percent(value) : spelt(value)]];
}

export function reportCard(result) {
  const isSet = ([name, value]) => value && value !== "unspecified" && !CHARTED.includes(name);
  const details = Object.entries(result.details).filter(isSet).flatMap(reported);
  return card("Solver's report", facts([["Seed", String(result.seed)], ...details]));
}

export function jobCard(job, history) {
  const options = Object.entries(job.options).map(([name, value]) => [words(name), own(spelt(value))]);
  const step = (event) =>
    el(
      "li",
      {},
      time(event.time),
      el("span", {}, capitalized(event.state), event.message && `: ${event.message}`),
    );
  return card(
    "Job",
    facts([
      ["Id", el("code", {}, job.id)],
      ...options,
      ["Priority", job.priority || null],
      ["Attempts", job.attempts > 1 && job.attempts],
      [
        "History",
        history.length > 0 && scrolling("History", el("ol", { class: "history" }, history.map(step))),
      ],
    ]),
  );
}
