// The pieces that several views share.

import { el, fill } from "./dom.js";
import { capitalized, moment, placed } from "./format.js";

/** A user's text, which must not turn the text around it from right to left. */
export const own = (text) => el("bdi", {}, text);

export const muted = (...content) => el("p", { class: "muted" }, content);

export const time = (stamp) =>
  stamp && el("time", { datetime: stamp, title: new Date(stamp).toString() }, moment(stamp));

export const badge = (text, tone = text) => el("span", { class: `badge ${tone}` }, capitalized(text));

export const notice = (tone, title, ...content) =>
  el("div", { class: `notice ${tone}` }, el("strong", {}, title), " ", content);

export const card = (title, ...content) =>
  el("section", { class: "card", "aria-label": title }, el("h2", {}, title), content);

export const disclosure = (title, ...content) => el("details", {}, el("summary", {}, title), content);

export const tile = (label, value, remark) =>
  el(
    "div",
    { class: "tile" },
    el("dt", {}, label),
    el("dd", { class: "value" }, value),
    el("dd", {}, remark),
  );

export const tiles = (...content) => el("dl", { class: "tiles" }, content);

/** Pairs of a name and a value. Those with no value are left out. */
export function facts(pairs) {
  const given = pairs.filter(([, value]) => value || value === 0);
  return el(
    "dl",
    { class: "facts" },
    given.map(([name, value]) => [el("dt", {}, name), el("dd", {}, value)]),
  );
}

/** Focusable, so that a keyboard can scroll it. */
export const scrolling = (label, ...content) =>
  el("div", { class: "scrolling", role: "group", "aria-label": label, tabindex: 0 }, content);

export function table(header, rows, style) {
  const head = el(
    "tr",
    {},
    header.map((name) => el("th", { scope: "col" }, name)),
  );
  const body = rows.map((cells) =>
    el(
      "tr",
      {},
      cells.map((cell) => el("td", {}, cell)),
    ),
  );
  return el("table", { class: style }, el("thead", {}, head), el("tbody", {}, body));
}

export function heading(title, ...beside) {
  return el("div", { class: "heading" }, el("h1", { tabindex: -1 }, title), beside);
}

export function setTitle(title) {
  document.title = `${title} · Spinyard`;
}

export const alerts = () => el("div", { role: "alert" });

/** A button that runs `action` once at a time, and shows its failure in `errors`. */
export function actionButton(label, errors, action, style) {
  const button = el("button", { type: "button", class: style }, label);
  button.addEventListener("click", async () => {
    // `disabled` would drop the keyboard's focus.
    if (button.ariaDisabled) return;
    button.ariaDisabled = "true";
    fill(errors);
    await action().catch((error) => fill(errors, notice("bad", "That did not work.", placed(error))));
    button.ariaDisabled = null;
  });
  return button;
}

/** Hides or shows a button. If it goes while it has the focus, the page's heading takes that. */
export function offer(button, shown) {
  if (!shown && document.activeElement === button) document.querySelector("h1").focus();
  button.hidden = !shown;
}
