// The reports of access: what a user can reach, and who can be a profile.

import { path, withQuery } from "../kit/api.js";
import { badge, h, heading, link, mono, muted, row, twoLines } from "../kit/dom.js";
import { when } from "../kit/format.js";
import { download, list, queryForm, tabs } from "../kit/list.js";
import { groupLink, hostLink, userLink } from "../records.js";

/**
 * @typedef {{ user: string, display_name: string, host: string, profile: string,
 *   state: keyof typeof STATES, mapping: string, group: string | null, by_name: boolean,
 *   token: string | null, needs_approval: boolean, expires_at: string | null, networks: string[] }} Access
 */

const STATES = /** @type {const} */ ({
  active: ["Active", "good"],
  user_disabled: ["User disabled", undefined],
  expired: ["Expired", undefined],
  not_allowed: ["Not given by name", undefined],
  suspended: ["Suspended", "warning"],
});

/** @type {import("../kit/list.js").Column<Access>[]} */
const COLUMNS = [
  ["User", ({ user, display_name }) => twoLines(userLink(user), display_name)],
  ["Host", ({ host }) => hostLink(host)],
  ["Profile", ({ mapping, profile }) => link(path`/console/mappings/${mapping}`, mono(profile))],
  [
    "Through",
    ({ group, by_name }) =>
      twoLines(group ? groupLink(group) : "Their own mapping", by_name && "By their name"),
  ],
  ["As", ({ token }) => (token ? `API token ${token}` : "In person")],
  ["From", ({ networks }) => mono(networks.join(", ")) || muted("Anywhere")],
  ["Expires", ({ expires_at }) => when(expires_at)],
  [
    "State",
    ({ state, needs_approval }) =>
      twoLines(badge(STATES[state][0], STATES[state][1]), needs_approval && "Needs approval"),
  ],
];

const HOST = { name: "host", label: "Host", blank: "Any", suggest: "/hosts" };

export const reachPage = () =>
  report(
    { name: "user", label: "User", required: true, suggest: "/users" },
    {
      hint: "Name a user, to see each profile that they can sign on as, by any route.",
      empty: "They cannot reach anything.",
      note: "An admin can also add a mapping for themselves, which the audit trail would show.",
    },
  );

export const holdersPage = () =>
  report(
    { name: "profile", label: "IBM i profile", required: true, mono: true },
    {
      hint: "Name a profile, to see everyone who can sign on as it through the gateway.",
      empty: "No mapping gives anyone that profile.",
      note: "On a host that is set to show its sign-on panel, anyone who has a mapping and knows the profile's password can be it too.",
    },
  );

/**
 * @param {import("../kit/fields.js").Field} subject
 * @param {{ hint: string, empty: string, note: string }} words
 */
function report(subject, { hint, empty, note }) {
  const { form, query } = queryForm([subject, HOST], "Show");
  const found = () => [
    list({
      name: "ways in",
      route: "/access",
      query,
      columns: COLUMNS,
      empty,
      minor: true,
      size: 50,
    }),
    h("p", "muted", note),
    row(download("Export as CSV", withQuery("/access/export", query))),
  ];
  return [
    heading("Access reports", {
      lead: "Every way in: a user's own mappings, their groups', those to {user}, and their API tokens.",
    }),
    tabs("Access reports", [
      ["/console/access", "What can this person reach?"],
      ["/console/access/profile", "Who can be this profile?"],
    ]),
    form,
    query[subject.name] ? found() : h("p", "empty", hint),
  ];
}
