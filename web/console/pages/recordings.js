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
import { WAYS, clock, count, day, span, when } from "../kit/format.js";
import { download, list, queryForm, table, tabs } from "../kit/list.js";
import { SCOPE } from "./audit.js";

/** @typedef {import("../records.js").Hit} Hit */
/** @typedef {import("../records.js").Recording} Recording */
/** @typedef {{ items: Hit[], next: string | null, unreadable: number }} Hits */

const LINES_SHOWN = 3;

const top = () => [
  heading("Recordings", {
    lead: "Each screen and each key that was sent. Searching and playing are audited.",
  }),
  tabs("Recordings", [
    ["/console/recordings", "Sessions"],
    ["/console/recordings/search", "Find text on screens"],
  ]),
];

export function recordingsPage() {
  return [
    top(),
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
  const wanted = { name: "text", label: "Text shown or typed", required: true };
  const { form, query } = queryForm([wanted, ...SCOPE], "Search");
  const hint =
    "Type something that was on a screen, such as an order number. Letter case and spacing do not matter.";
  return [top(), form, query.text ? results(query) : h("p", "empty", hint)];
}

/**
 * Each call searches only so far, so this goes on by itself until it has something to show.
 * @param {import("../kit/api.js").Query} query
 */
function results(query) {
  const text = String(query.text);
  /** @type {import("../kit/list.js").Column<Hit[]>[]} */
  const columns = [
    ["User", ([{ user }]) => user],
    ["Host", ([{ host, profile, device }]) => twoLines(host, mono(`${profile} ${device ?? ""}`))],
    ["First hit", ([{ at }]) => twoLines(clock(at), day(at))],
    ["Hits", (visit) => visit.length.toLocaleString()],
    ["Found", (visit) => linesOf(visit, text)],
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
      const visits = groups(hits, (hit) => hit.recording);
      fill(
        found,
        unreadable > 0 && notice("warning", unread),
        hits.length > 0 && table("visits", columns, visits),
      );
      const tally = h(
        "span",
        "muted",
        `${count(visits.length, "visit")}, with ${count(hits.length, "hit")}${next ? " so far" : ""}`,
      );
      const all = download("Export as CSV", withQuery("/recordings/search/export", query));
      const more = next && button("Search further back", () => search(next), "small");
      fill(
        status,
        hits.length ? row(tally, more, all) : h("p", "empty", "No recording has that text."),
      );
    } catch (fault) {
      fill(status, failure(fault));
    }
    found.ariaBusy = null;
  }
  search(null);
  return h("div", "list", found, status);
}

/** @type {(hits: Hit[], keyOf: (hit: Hit) => string) => Hit[][]} */
function groups(hits, keyOf) {
  /** @type {Map<string, Hit[]>} */
  const found = new Map();
  for (const hit of hits) {
    const group = found.get(keyOf(hit)) ?? [];
    group.push(hit);
    found.set(keyOf(hit), group);
  }
  return [...found.values()];
}

/**
 * Each different line of a visit, which opens the player where it first came.
 * @param {Hit[]} visit
 * @param {string} text
 */
function linesOf(visit, text) {
  const lines = groups(visit, ({ typed, line }) => `${typed} ${line}`).map((same) => {
    const [{ recording, step, line, typed, at }] = same;
    const player = withQuery(path`/console/recordings/${recording}`, { step: step + 1, text });
    const again = same.length > 1 && `, and ${count(same.length - 1, "time")} more`;
    const note = h("span", "", typed ? "Typed at " : "Shown at ", clock(at), again);
    return twoLines(link(player, marked(line, text), "mono"), note);
  });
  const rest = lines.splice(LINES_SHOWN);
  const folded = h("details", "", h("summary", "", count(rest.length, "more line")), rest);
  return h("div", "stack tight found", lines, rest.length > 0 && folded);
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
