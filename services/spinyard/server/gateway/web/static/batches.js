// The list of batches, and a batch's page.

import { download, get, path, post } from "./api.js";
import { el, fill, refresh } from "./dom.js";
import { field, textInput } from "./fields.js";
import { count, counted } from "./format.js";
import { appendJobs } from "./job-list.js";
import { STATES, nameOf } from "./job-status.js";
import { filterForm, follow, listing, nothing } from "./lists.js";
import { poll } from "./poll.js";
import { actionButton, alerts, badge, heading, muted, offer, own, setTitle, table, time } from "./widgets.js";

const INTERVAL_MS = 2000;

const batchBadge = ({ finished }) => (finished ? badge("finished") : badge("in progress", "running"));

function progress({ counts }) {
  const states = STATES.filter((state) => counts[state]).reverse();
  const shares = states.map((state) => {
    const share = el("span", { class: state });
    share.style.flexGrow = counts[state];
    return share;
  });
  const text = states.map((state) => `${count(counts[state])} ${state}`).join(", ");
  return [el("div", { class: "meter", "aria-hidden": "true" }, shares), el("small", {}, text)];
}

export function showBatches(view) {
  setTitle("Batches");
  const withOwner = view.session.auth && view.session.admin;
  const owner = textInput("owner", { value: view.query.get("owner"), placeholder: "everyone" });
  const node = listing();
  fill(view.root, heading("Batches"), withOwner && filterForm(view, field("Owner", owner)), node);
  const none = () => nothing("There are no batches. To make one: ", el("code", {}, "spinyard submit FOLDER"));
  return follow(view, node, "batches", [], ({ batches }) =>
    batches.length ? batchTable(batches, withOwner) : none(),
  );
}

function batchTable(batches, withOwner) {
  const header = ["Batch", "State", "Progress", "Jobs", ...(withOwner ? ["Owner"] : []), "Submitted"];
  const rows = batches.map((batch) => [
    el("a", { href: `#/batches/${batch.id}` }, own(nameOf(batch))),
    batchBadge(batch),
    progress(batch),
    counted(batch.counts.total, "job"),
    ...(withOwner ? [batch.owner] : []),
    time(batch.create_time),
  ]);
  return table(header, rows, "list");
}

export function showBatch(view) {
  const { root, signal, id } = view;
  const route = path`batches/${id}`;
  const [name, state, summary, errors] = [own("Batch"), el("span"), el("div", { class: "card" }), alerts()];
  const act = (action) => post(`${route}/${action}`, { signal }).then(show);
  const cancelIfSure = async () => confirm("Cancel every unfinished job of this batch?") && act("cancel");
  const cancel = actionButton("Cancel batch", errors, cancelIfSure, "danger");
  const retry = actionButton("Retry failed jobs", errors, () => act("retry"));
  const results = actionButton("Download CSV", errors, () => download(`${route}/results.csv`));
  cancel.hidden = retry.hidden = true;

  function show({ batch }) {
    setTitle(nameOf(batch));
    refresh(name, nameOf(batch));
    refresh(state, batchBadge(batch));
    const origin = [
      counted(batch.counts.total, "job"),
      " · ",
      batch.owner,
      " · ",
      time(batch.create_time),
      " · ",
    ];
    refresh(summary, muted(origin, el("code", {}, batch.id)), progress(batch));
    offer(cancel, !batch.finished);
    offer(retry, batch.counts.failed > 0);
  }

  fill(root, heading(name, state, el("div", { class: "actions" }, retry, cancel, results)), errors, summary);
  // A finished batch can be retried from elsewhere, so it is followed too.
  return Promise.all([
    poll(signal, INTERVAL_MS, () => get(route, { signal }).then(show)),
    appendJobs(view, id),
  ]);
}
