// Asks for a token.

import { el, fill } from "./dom.js";
import { field } from "./fields.js";
import { storeToken } from "./token.js";
import { heading, muted, notice, setTitle } from "./widgets.js";

export function showSignIn(root, refused, proceed) {
  setTitle("Sign in");
  // With no name it cannot end up in an address. A header can carry only these characters.
  const token = el("input", { type: "password", required: true, pattern: " *[!-~]+ *", autocomplete: "off" });
  const remember = el("input", { type: "checkbox" });
  function onsubmit(event) {
    event.preventDefault();
    storeToken(token.value.trim(), remember.checked);
    proceed();
  }
  const form = el(
    "form",
    { class: "card sign-in", onsubmit },
    heading("Sign in"),
    muted("Use the token that you use on the command line. An admin can issue one."),
    refused && el("div", { role: "alert" }, notice("bad", "That token is unknown or revoked.")),
    field("Token", token),
    el("label", { class: "check" }, remember, "Remember it in this browser"),
    el("button", { class: "primary" }, "Sign in"),
  );
  fill(root, form);
  token.focus();
}
