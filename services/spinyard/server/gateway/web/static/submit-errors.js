// Shows why a job was refused, and leads to the place.

import { el, fill } from "./dom.js";
import { placed } from "./format.js";
import { notice } from "./widgets.js";

const CONTEXT = 60;

export function clearRefusal(form, errors) {
  fill(errors);
  for (const control of form.querySelectorAll("[aria-invalid]")) control.ariaInvalid = null;
}

export function showRefusal(form, errors, error, problem) {
  const place = (error.place ?? "").replace(/^file, (pasted(, |$))?/, "");
  const [, line, column] = (problem.pasted && place.match(/\bline (\d+)(?:, column (\d+))?/)) || [];
  const excerpt = line && markLine(problem.text, Number(line), Number(column));
  const title = error.passing
    ? "The job may not have arrived. Submitting it again is safe."
    : "The job was not accepted.";
  fill(errors, notice("bad", title, placed({ place, message: error.message }), excerpt));
  const control = line ? problem.text : blamed(form, place, error.message);
  if (control) {
    control.ariaInvalid = "true";
    control.closest("details")?.setAttribute("open", "");
    control.focus({ preventScroll: true });
  }
  errors.scrollIntoView({ block: "nearest" });
}

/** The control that a place such as "options.qaoa.layers" or "option 'layers'" names, or a flag in the cause. */
function blamed(form, place, message) {
  const option = place
    .match(/([\w-]*)'?$/)[1]
    .replace(/_seconds$/, "")
    .replaceAll("_", "-");
  const flag = `${place} ${message}`.match(/--([a-z]+)/)?.[1];
  return [`option.${option}`, option, flag]
    .map((name) => name && form.elements.namedItem(name))
    .find(Boolean);
}

/** Puts the caret at the place, and gives the line with a mark under it. */
function markLine(area, line, column) {
  const lines = area.value.split("\n");
  if (line > lines.length) return null;
  const start = lines.slice(0, line - 1).reduce((sum, text) => sum + text.length + 1, 0);
  // A column counts characters, of which some take two places in a string.
  const characters = [...lines[line - 1]];
  const at = (column || 1) - 1;
  const caret = start + characters.slice(0, at).join("").length;
  area.setSelectionRange(caret, caret);
  area.scrollTop = (area.scrollHeight * (line - 2)) / lines.length;
  const part = (from, to) => characters.slice(Math.max(from, 0), to).join("");
  const marked = column
    ? [el("mark", {}, characters[at] ?? " "), part(at + 1, at + CONTEXT)]
    : part(0, 2 * CONTEXT);
  return el("pre", {}, at > CONTEXT && "…", part(at - CONTEXT, at), marked);
}
