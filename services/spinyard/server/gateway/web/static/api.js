// Calls to the gateway.

import { el } from "./dom.js";
import { storedToken } from "./token.js";

const UNREACHABLE = 0;
const REVOKE_DELAY_MS = 60_000;

export class ApiError extends Error {
  constructor(status, message, place = "") {
    super(message);
    this.status = status;
    this.place = place;
  }

  /** Whether the same call may work later. */
  get passing() {
    return [UNREACHABLE, 429, 502, 503, 504].includes(this.status);
  }
}

/** A path from a template whose parts may hold anything. */
export const path = (strings, ...parts) => String.raw(strings, ...parts.map(encodeURIComponent));

async function send(method, route, read, { query = [], body, signal } = {}) {
  const token = storedToken();
  const headers = { "X-Requested-With": "spinyard", ...(token && { Authorization: `Bearer ${token}` }) };
  const search = String(new URLSearchParams(query));
  try {
    const response = await fetch(`api/${route}${search && "?"}${search}`, { method, headers, body, signal });
    if (response.ok) return await read(response);
    if (response.status === 401) dispatchEvent(new Event("unauthenticated"));
    // A proxy's refusal is not our JSON.
    const { error } = await response.json().catch(() => ({}));
    throw new ApiError(
      response.status,
      error?.message ?? `the server answered ${response.status}`,
      error?.place,
    );
  } catch (error) {
    throw error instanceof TypeError ? new ApiError(UNREACHABLE, "the gateway cannot be reached") : error;
  }
}

export const get = (route, request) => send("GET", route, (response) => response.json(), request);

export const post = (route, request) => send("POST", route, (response) => response.json(), request);

/** A plain link could carry the token only in its address. */
export const download = (route) =>
  send("GET", route, async (response) => {
    const name = response.headers.get("Content-Disposition").match(/filename="(.*)"/)[1];
    const href = URL.createObjectURL(await response.blob());
    el("a", { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), REVOKE_DELAY_MS);
  });
