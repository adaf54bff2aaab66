// A filtered, paged list that keeps itself fresh. Its filters and its page live in the address.

import { get } from "./api.js";
import { el, refresh } from "./dom.js";
import { poll } from "./poll.js";

const INTERVAL_MS = 2000;

function address(place, entries) {
  const search = String(new URLSearchParams(entries.filter(([, value]) => value)));
  return `#${place}${search && "?"}${search}`;
}

export function filterForm({ place }, ...fields) {
  function onsubmit(event) {
    event.preventDefault();
    history.pushState({ focus: document.activeElement.name }, "", address(place, [...new FormData(form)]));
    dispatchEvent(new Event("hashchange"));
  }
  const apply = el("button", { name: "apply" }, "Filter");
  const form = el("form", { class: "filters", role: "search", onsubmit }, fields, apply);
  return form;
}

function pager({ place, query }, next) {
  const to = (page) => address(place, Object.entries({ ...Object.fromEntries(query), page }));
  const links = [
    query.get("page") && el("a", { href: to("") }, "← Newest"),
    next && el("a", { href: to(next), class: "older" }, "Older →"),
  ];
  return links.some(Boolean) && el("nav", { class: "pager", "aria-label": "Pages" }, links);
}

export const listing = () => el("div", { class: "listing" });

/** Fills `node` with `render` of the route's answer, again and again. */
export function follow(view, node, route, filters, render) {
  const { signal } = view;
  const query = [
    ...filters,
    ["owner", view.query.get("owner")?.trim() ?? ""],
    ["page", view.query.get("page") ?? ""],
  ];
  return poll(signal, INTERVAL_MS, async () => {
    const found = await get(route, { query, signal });
    refresh(node, render(found), pager(view, found.next_page));
  });
}

export const nothing = (...content) => el("p", { class: "card empty" }, content);
