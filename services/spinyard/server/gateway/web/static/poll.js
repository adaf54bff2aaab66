// Keeps a view up to date for as long as it is open.

import { ApiError } from "./api.js";
import { el, fill, refresh } from "./dom.js";
import { sentence } from "./format.js";

const RETRY_MS = 2000;
// A tab in the background still keeps its title and its curve current, only less often.
const HIDDEN_MS = 10_000;
const GLANCE_MS = 500;
const banner = document.getElementById("connection");

const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

async function whileHidden() {
  for (let waited = 0; document.hidden && waited < HIDDEN_MS; waited += GLANCE_MS) await pause(GLANCE_MS);
}

/** The outcome of `attempt`, tried again for as long as the service is only away or busy. */
export async function patiently(signal, attempt) {
  try {
    for (;;) {
      signal.throwIfAborted();
      try {
        return await attempt();
      } catch (error) {
        if (!(error instanceof ApiError && error.passing)) throw error;
        refresh(banner, el("p", {}, `${sentence(error.message)} Trying again…`));
      }
      await pause(RETRY_MS);
    }
  } finally {
    fill(banner);
  }
}

/** Repeats `step` until it gives true. */
export async function poll(signal, intervalMs, step) {
  while (!(await patiently(signal, step))) {
    await pause(intervalMs);
    await whileHidden();
  }
}
