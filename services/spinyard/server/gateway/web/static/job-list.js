// The list of jobs, on its own page and on a batch's.

import { el, fill } from "./dom.js";
import { field, labelParameters, select, textInput } from "./fields.js";
import { STATES, labelChips, nameOf, remark, stateBadge } from "./job-status.js";
import { filterForm, follow, listing, nothing } from "./lists.js";
import { heading, own, setTitle, table, time } from "./widgets.js";

export function showJobs(view) {
  setTitle("Jobs");
  fill(view.root, heading("Jobs", el("a", { class: "button primary", href: "#/new" }, "New job")));
  return appendJobs(view);
}

export async function appendJobs(view, batch = "") {
  const { query, session } = view;
  const state = query.get("state");
  const labels = query.get("labels") ?? "";
  const withOwner = session.auth && session.admin && !batch;
  const filters = filterForm(
    view,
    field("State", select("state", STATES, { blank: "any", chosen: state })),
    field("Labels", textInput("labels", { value: labels, placeholder: "key=value, …" })),
    withOwner && field("Owner", textInput("owner", { value: query.get("owner"), placeholder: "everyone" })),
  );
  const node = listing();
  view.root.append(filters, node);
  const wanted = [["batch", batch], ...labelParameters(labels), ...(state ? [["state", state]] : [])];
  const none = () =>
    String(query) || batch
      ? nothing("No job matches.")
      : nothing("There are no jobs yet. ", el("a", { href: "#/new" }, "Submit the first"), ".");
  await follow(view, node, "jobs", wanted, ({ jobs }) => (jobs.length ? jobTable(jobs, withOwner) : none()));
}

function jobTable(jobs, withOwner) {
  const header = ["Job", "State", "Outcome", "Solver", ...(withOwner ? ["Owner"] : []), "Submitted"];
  const rows = jobs.map((job) => [
    [el("a", { href: `#/jobs/${job.id}` }, own(nameOf(job))), labelChips(job)],
    stateBadge(job),
    el("span", { class: "remark" }, remark(job)),
    job.solver,
    ...(withOwner ? [job.owner] : []),
    time(job.create_time),
  ]);
  return table(header, rows, "list");
}
