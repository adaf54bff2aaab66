// A job's page. It follows the job to its end, and then shows the result.

import { download, get, path, post } from "./api.js";
import { Convergence } from "./convergence.js";
import { distributionCard } from "./distribution.js";
import { el, fill, refresh } from "./dom.js";
import { baselinesCard, choicesCard, completionCard } from "./evidence.js";
import { isFinished, labelChips, nameOf, progressTiles, standing, stateBadge } from "./job-status.js";
import { poll } from "./poll.js";
import { explanationCard, jobCard, reportCard } from "./reports.js";
import { answerCards, resultTiles, verdictNotice } from "./result.js";
import { solutionView } from "./solution.js";
import { actionButton, alerts, card, heading, muted, notice, offer, own, setTitle, time } from "./widgets.js";

const INTERVAL_MS = 700;
const MAX_HISTORY = 100;
const NOT_FORMULATED = 409;
const SLOTS = "standing warnings tiles baselines distribution answers report explanation job".split(" ");

export function showJob({ root, signal, id }) {
  const page = new JobPage(root, signal, path`jobs/${id}`);
  return poll(signal, INTERVAL_MS, () => page.update());
}

const slot = () => el("div", { class: "slot" });

class JobPage {
  lastEvent = 0;
  history = [];
  convergence = new Convergence();
  name = own("Job");
  state = el("span", { role: "status" });
  origin = muted();
  errors = alerts();
  actions = el("div", { class: "actions" });
  slots = Object.fromEntries(SLOTS.map((name) => [name, slot()]));

  constructor(root, signal, route) {
    Object.assign(this, { signal, route });
    const cancel = () =>
      post(`${route}/cancel`, { signal }).then(({ job }) => this.finished || this.showStanding(job));
    this.cancel = actionButton("Cancel job", this.errors, cancel, "danger");
    this.cancel.hidden = true;
    this.actions.append(this.cancel, this.downloadButton("Problem", "problem.pb"));
    const { standing, warnings, tiles, baselines, distribution, answers, report, explanation, job } = this.slots;
    fill(
      root,
      el("div", {}, heading(this.name, this.state, this.actions), this.origin),
      [this.errors, standing, warnings, tiles, baselines],
      el("div", { class: "columns" }, this.convergence.node, distribution),
      [answers, explanation],
      el("div", { class: "columns" }, report, job),
    );
  }

  get(part, query) {
    return get(`${this.route}/${part}`, { query, signal: this.signal });
  }

  downloadButton(label, file) {
    const button = actionButton(label, this.errors, () => download(`${this.route}/${file}`), "download");
    button.ariaLabel = `Download ${label}`;
    return button;
  }

  /** Gives true once nothing more can change. */
  async update() {
    const { job, points, history } = await this.get("updates", { after: this.lastEvent });
    this.lastEvent = job.last_event_id;
    this.finished = isFinished(job);
    this.history = [...this.history, ...history].slice(-MAX_HISTORY);
    this.convergence.extend(points);
    this.showRecord(job);
    if (!this.explanation && (job.start_time || this.finished || history.length))
      await this.loadExplanation();
    if (job.summary) this.showResult(await this.get("result"));
    else await this.showProgress(job);
    return this.finished;
  }

  showStanding(job) {
    refresh(this.state, stateBadge(job));
    refresh(this.slots.standing, standing(job));
    offer(this.cancel, !isFinished(job) && !job.cancel_requested);
  }

  showRecord(job) {
    setTitle(`${nameOf(job)} (${job.state})`);
    refresh(this.name, nameOf(job));
    const batch = job.batch_id && [" · ", el("a", { href: `#/batches/${job.batch_id}` }, "in a batch")];
    refresh(this.origin, job.solver, " · ", job.owner, " · ", time(job.create_time), batch, labelChips(job));
    refresh(this.slots.job, jobCard(job, this.history));
    this.showStanding(job);
  }

  showWarnings(warnings) {
    fill(
      this.slots.warnings,
      warnings.map((warning) => notice("warning", "Warning:", warning)),
    );
  }

  async loadExplanation() {
    try {
      this.explanation = await this.get("explanation");
    } catch (error) {
      if (error.status === NOT_FORMULATED) return;
      throw error;
    }
    fill(this.slots.explanation, explanationCard(this.explanation));
    this.showWarnings(this.explanation.warnings);
  }

  async showProgress(job) {
    refresh(this.slots.tiles, !this.finished && progressTiles(job));
    const objective = job.progress?.best_objective;
    if (objective === this.shownObjective) return;
    const { solution } = await this.get("best");
    this.shownObjective = objective;
    refresh(this.slots.answers, solution && card("Best answer so far", solutionView(solution)));
  }

  showResult(result) {
    const { slots } = this;
    this.convergence.settle(result);
    this.showWarnings(result.warnings);
    fill(slots.standing, verdictNotice(result));
    fill(slots.tiles, resultTiles(result));
    fill(slots.baselines, baselinesCard(result));
    slots.explanation.append(completionCard(result) ?? "", choicesCard(result) ?? "");
    fill(slots.distribution, distributionCard(result));
    fill(
      slots.answers,
      answerCards(result, (kind, index) => this.get(`result/${kind}/${index}`)),
    );
    fill(slots.report, reportCard(result));
    this.actions.prepend(
      this.downloadButton("JSON", "result.json"),
      this.downloadButton("CSV", "result.csv"),
    );
  }
}
