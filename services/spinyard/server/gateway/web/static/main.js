// Shows the view that the address names.

import { get } from "./api.js";
import { showBatch, showBatches } from "./batches.js";
import { el, fill } from "./dom.js";
import { placed } from "./format.js";
import { showJobs } from "./job-list.js";
import { showJob } from "./job-page.js";
import { patiently } from "./poll.js";
import { showSignIn } from "./sign-in.js";
import { showSubmit } from "./submit-page.js";
import { forgetToken, storedToken } from "./token.js";
import { badge, heading, notice, own, setTitle } from "./widgets.js";

const VIEWS = [
  [/^(?:\/|\/jobs)?$/, showJobs],
  [/^\/jobs\/(\w+)$/, showJob],
  [/^\/batches$/, showBatches],
  [/^\/batches\/(\w+)$/, showBatch],
  [/^\/new$/, showSubmit],
];

const main = document.querySelector("main");
const account = document.getElementById("account");
let session = null;
let leaving = new AbortController();

/** Ends the current view, and gives the next one a root that nothing late can write over. */
function nextView() {
  leaving.abort();
  leaving = new AbortController();
  const root = el("div", { class: "view" });
  fill(main, root);
  return { root, signal: leaving.signal };
}

async function navigate() {
  const { root, signal } = nextView();
  const [, place, search] = location.hash.match(/^#?([^?]*)(.*)$/);
  markSection(place || "/jobs");
  scrollTo(0, 0);
  try {
    session ??= await patiently(signal, () => get("session", { signal }));
    showAccount();
    const [pattern, show] = VIEWS.find(([pattern]) => pattern.test(place)) ?? [];
    if (!show) throw new Error("there is no such page");
    const shown = show({
      root,
      signal,
      session,
      place,
      id: place.match(pattern)[1],
      query: new URLSearchParams(search),
    });
    // A view lays itself out before it first waits. Applying a filter leaves the focus on that filter.
    const filter = history.state?.focus && root.querySelector(`[name="${history.state.focus}"]`);
    (filter || root.querySelector("h1"))?.focus({ preventScroll: true });
    await shown;
  } catch (error) {
    if (!signal.aborted) showFailure(root, error);
  }
}

function showFailure(root, error) {
  const message = el("div", { role: "alert" }, notice("bad", "This cannot be shown.", placed(error)));
  leaving.abort();
  // A list keeps its filters, so that a wrong one can be put right.
  const listing = root.querySelector(".listing");
  if (listing && error.status !== 404) return fill(listing, message);
  setTitle("Not available");
  fill(root, heading("Not available"), message);
}

function markSection(place) {
  for (const link of document.querySelectorAll(".top nav a")) {
    link.ariaCurrent = `#${place}`.startsWith(link.hash) ? "page" : null;
  }
}

function showAccount() {
  if (!session?.auth) return fill(account);
  const signOut = el("button", { type: "button", onclick: () => askForToken(false) }, "Sign out");
  fill(account, own(session.user), session.admin && badge("admin"), signOut);
}

function askForToken(refused) {
  forgetToken();
  session = null;
  showAccount();
  showSignIn(nextView().root, refused, navigate);
}

addEventListener("unauthenticated", () => askForToken(storedToken() !== null));
addEventListener("hashchange", navigate);
navigate();
