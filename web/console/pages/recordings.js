// Recordings: the list, and the search of what their screens showed.

import { get, path, withQuery } from "../kit/api.js";
import {
  badge,
  button,
  failure,
  fill,
  h,
  heading,
  link,
  mono,
  notice,
  row,
  twoLines,
} from "../kit/dom.js";
import { control } from "../kit/fields.js";
import { WAYS, count, exactly, span, when } from "../kit/format.js";
import { filterValues, list, table } from "../kit/list.js";
import { go } from "../kit/view.js";
import { SCOPE } from "./audit.js";

/** @typedef {import("../records.js").Hit} Hit */
/** @typedef {import("../records.js").Recording} Recording */
/** @typedef {{ items: Hit[], next: string | null, unreadable: number }} Hits */

/** @type {(here: string) => HTMLElement[]} */
function top(here) {
  const tabs = [
    ["/console/recordings", "Sessions"],
    ["/console/recordings/search", "Find text on screens"],
  ];
  const links = tabs.map(([href, label]) =>
    h("a", { href, ariaCurrent: label === here ? "page" : null }, label),
  );
  return [
    heading("Recordings", {
      lead: "Each screen and each key that was sent. Searching and playing are audited.",
    }),
    h("nav", { className: "tabs", ariaLabel: "Recordings" }, links),
  ];
}

export function recordingsPage() {
  return [
    top("Sessions"),
    list({
      name: "recordings",
      route: "/recordings",
      empty: "There are no recordings yet. One begins when someone signs on to a host.",
      /** @type {import("../kit/list.js").Column<Recording>[]} */
      columns: [
        [
          "Started",
          ({ id, started_at }) => link(path`/console/recordings/${id}`, when(started_at)),
        ],
        ["User", ({ user, way, address }) => twoLines(user, `${WAYS[way]}, ${address}`)],
        ["Host", ({ host, profile }) => twoLines(host, mono(profile))],
        ["Device", ({ device }) => mono(device)],
        [
          "Length",
          ({ live, started_at, ended_at }) =>
            live ? badge("Live", "good") : ended_at && span(started_at, ended_at),
        ],
        ["Steps", ({ steps }) => steps.toLocaleString()],
        ["", ({ id }) => link(path`/console/recordings/${id}`, "Play", "button small")],
      ],
    }),
  ];
}

export function screenSearchPage() {
  const query = Object.fromEntries(new URLSearchParams(location.search));
  const fields = [{ name: "text", label: "Text shown or typed" }, ...SCOPE];
  const controls = fields.map((field) => control(field, query[field.name]));
  controls[0].input.toggleAttribute("required", true);
  const form = h(
    "form",
    "filters",
    controls.map(({ node }) => node),
    h("button", "primary", "Search"),
  );
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    go(withQuery(location.pathname, filterValues(controls)));
  });
  const hint =
    "Type something that was on a screen, such as an order number. Letter case and spacing do not matter.";
  return [
    top("Find text on screens"),
    form,
    query.text ? results(filterValues(controls)) : h("p", "empty", hint),
  ];
}

/**
 * Each call searches only so far, so this goes on by itself until it has something to show.
 * @param {import("../kit/api.js").Query} query
 */
function results(query) {
  const text = String(query.text);
  /** @type {import("../kit/list.js").Column<Hit>[]} */
  const columns = [
    [
      "Found",
      (hit) =>
        link(
          withQuery(path`/console/recordings/${hit.recording}`, { step: hit.step + 1, text }),
          marked(hit.line, text),
          "mono",
        ),
    ],
    ["As", ({ typed }) => badge(typed ? "Typed" : "Shown")],
    ["Time", ({ at }) => exactly(at)],
    ["User", ({ user }) => user],
    ["Host", ({ host, profile }) => twoLines(host, mono(profile))],
  ];
  /** @type {Hit[]} */
  const hits = [];
  let unreadable = 0;
  const [found, status] = [h("div", "stack"), h("div", { role: "status" })];

  /** @param {string | null} cursor */
  async function search(cursor) {
    found.ariaBusy = "true";
    fill(status, h("p", "muted", "Searching…"));
    try {
      /** @type {Hits} */
      const { items, next, ...answer } = await get("/recordings/search", { ...query, cursor });
      hits.push(...items);
      unreadable += answer.unreadable;
      if (next && !items.length) return void (status.isConnected && search(next));
      const unread = `${count(unreadable, "step")} could not be opened, and so were not searched.`;
      fill(
        found,
        unreadable > 0 && notice("warning", unread),
        hits.length > 0 && table("hits", columns, hits),
      );
      const tally = h("span", "muted", `${count(hits.length, "hit")}${next ? " so far" : ""}`);
      const more = next && button("Search further back", () => search(next), "small");
      fill(status, hits.length ? row(tally, more) : h("p", "empty", "No recording has that text."));
    } catch (fault) {
      fill(status, failure(fault));
    }
    found.ariaBusy = null;
  }
  search(null);
  return h("div", "list", found, status);
}

/**
 * Text to look for, as the gateway matches it. It captures the match.
 * @param {string} text
 */
export function pattern(text) {
  const words = text
    .trim()
    .replace(/[$()*+.?[\\\]^{|}]/g, "\\$&")
    .split(/\s+/);
  return new RegExp(`(${words.join("\\s+")})`, "giu");
}

/** @type {(line: string, text: string) => (string | HTMLElement)[]} */
const marked = (line, text) =>
  line.split(pattern(text)).map((part, index) => (index % 2 ? h("mark", "", part) : part));
