// Labelled form controls.

import { ApiError } from "./api.js";
import { el } from "./dom.js";

let made = 0;

export function field(label, control, hint) {
  control.id = `field-${++made}`;
  const help = hint && el("small", { id: `${control.id}-hint` }, hint);
  if (help) control.setAttribute("aria-describedby", help.id);
  return el("div", { class: "field" }, el("label", { for: control.id }, label), control, help);
}

export const textInput = (name, attributes) =>
  el("input", { name, autocomplete: "off", autocapitalize: "off", spellcheck: "false", ...attributes });

/** `blank` is what choosing nothing is called. */
export function select(name, choices, { blank, chosen } = {}) {
  const options = choices.map((choice) =>
    el("option", { value: choice, selected: choice === chosen }, choice),
  );
  return el("select", { name }, blank && el("option", { value: "" }, blank), options);
}

/** The query parameters for a text such as "run=3, team=a". */
export function labelParameters(text) {
  const pairs = text.split(",").filter((pair) => pair.trim());
  return pairs.map((pair) => {
    const [key, ...value] = pair.split("=");
    if (!value.length) throw new ApiError(400, `expected KEY=VALUE, got '${pair.trim()}'`, "labels");
    return [`label.${key.trim()}`, value.join("=").trim()];
  });
}
