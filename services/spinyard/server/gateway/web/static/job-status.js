// What a job's record says, in words.

import { el } from "./dom.js";
import { EXECUTIONS, capitalized, count, duration, placed, rounded, sentence } from "./format.js";
import { badge, notice, own, tile, tiles } from "./widgets.js";

export const STATES = ["queued", "formulating", "running", "cancelled", "failed", "succeeded"];

export const isFinished = (job) => ["succeeded", "failed", "cancelled"].includes(job.state);

export const nameOf = (jobOrBatch) => jobOrBatch.name.trim() || jobOrBatch.id;

export const stateBadge = (job) =>
  job.cancel_requested && !isFinished(job) ? badge("cancelling", "cancelled") : badge(job.state);

export const labelChips = (job) =>
  Object.entries(job.labels).map(([key, value]) => [
    " ",
    el("span", { class: "chip" }, own(`${key}=${value}`)),
  ]);

/** The one thing most worth knowing about a job. */
export function remark(job) {
  const { failure, summary, progress } = job;
  if (failure) return placed(failure);
  if (summary) {
    const verdicts = { feasible: `Objective ${summary.objective}`, "proved-infeasible": "Proved infeasible" };
    const verdict = verdicts[summary.feasibility] ?? "No feasible answer found";
    return [verdict, el("small", {}, EXECUTIONS[summary.execution])];
  }
  if (isFinished(job)) return "";
  if (job.wait_message) return sentence(job.wait_message);
  const best = progress?.best_objective;
  return (
    progress && sentence(progress.stage + (Number.isFinite(best) ? `, best so far ${rounded(best)}` : ""))
  );
}

export function standing(job) {
  if (job.failure) return notice("bad", "The job failed.", placed(job.failure));
  if (isFinished(job))
    return !job.summary && notice("plain", "The job was cancelled before its solver had an answer.");
  const stuck = ["no-worker", "no-formulator"].includes(job.wait_reason);
  return job.wait_message && notice(stuck ? "warning" : "plain", "Waiting.", sentence(job.wait_message));
}

export function progressTiles({ progress }) {
  if (!progress) return null;
  const { best_objective: best, remaining_seconds: left, energy, qaoa } = progress;
  const depth =
    qaoa?.gammas.length && `Depth ${qaoa.gammas.length} of ${qaoa.layers}, on ${qaoa.qubits} qubits`;
  return tiles(
    tile(
      "Best so far",
      Number.isFinite(best) ? rounded(best, 12) : "None yet",
      "Objective of a feasible answer",
    ),
    tile("Stage", capitalized(progress.stage), depth || null),
    tile("Iteration", count(progress.iteration), Number.isFinite(energy) && `Energy ${rounded(energy)}`),
    tile(
      "Solver time",
      duration(progress.elapsed_seconds),
      Number.isFinite(left) && `About ${duration(left)} left`,
    ),
  );
}
