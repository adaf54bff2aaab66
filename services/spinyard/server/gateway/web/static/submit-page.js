// The form for a new job.

import { get, post } from "./api.js";
import { el, fill } from "./dom.js";
import { field, labelParameters, textInput } from "./fields.js";
import { patiently } from "./poll.js";
import { ProblemInput } from "./problem-input.js";
import { solverInput } from "./solver-input.js";
import { clearRefusal, showRefusal } from "./submit-errors.js";
import { alerts, card, heading, setTitle } from "./widgets.js";

// crypto.randomUUID is missing where the page is served without TLS.
const newKey = () => crypto.getRandomValues(new Uint32Array(4)).join("-");

function parameters(form) {
  const given = [...new FormData(form)]
    .map(([name, value]) => [name, value.trim()])
    .filter(([, value]) => value);
  return given.flatMap(([name, value]) => {
    if (name === "labels") return labelParameters(value);
    return name === "bound" ? value.split(/\s+/).map((bound) => [name, bound]) : [[name, value]];
  });
}

const jobFields = () =>
  el(
    "div",
    { class: "fields" },
    field("Name", textInput("name"), "Left empty, it is the problem's."),
    field("Labels", textInput("labels", { placeholder: "key=value, …" }), "For finding the job later."),
    field("Priority", textInput("priority"), "-100 to 100, among your own jobs."),
  );

export async function showSubmit({ root, signal }) {
  setTitle("New job");
  fill(root, heading("New job"));
  const offer = await patiently(signal, () => get("solvers", { signal }));
  const problem = new ProblemInput(offer);
  const [errors, button] = [alerts(), el("button", { class: "primary" }, "Submit")];
  // An unchanged form keeps its key, so sending it again after a lost reply makes no second job.
  let key = newKey();
  const changed = () => (key = newKey());

  async function onsubmit(event) {
    event.preventDefault();
    if (button.ariaDisabled) return;
    clearRefusal(form, errors);
    [button.ariaDisabled, button.textContent] = ["true", "Sending and checking…"];
    try {
      const body = problem.content();
      const query = [...parameters(form), ["file", body.name], ["idempotency_key", key]];
      const { id } = await post("jobs", { query, body });
      if (!signal.aborted) location.hash = `#/jobs/${id}`;
    } catch (error) {
      showRefusal(form, errors, error, problem);
    }
    [button.ariaDisabled, button.textContent] = [null, "Submit"];
  }

  const form = el(
    "form",
    { class: "view", onsubmit, oninput: changed, onchange: changed },
    el("div", { class: "columns" }, problem.node, solverInput(offer.solvers)),
    card("Job", jobFields()),
    errors,
    el("div", {}, button),
  );
  root.append(form);
}
