// Mappings: the list, its part on other pages, and one mapping's page.

import { get, path } from "../kit/api.js";
import { badge, h, heading, link, mono, notice, row, section, twoLines } from "../kit/dom.js";
import { adminButton, change, removeButton, send, settingsCard } from "../kit/form.js";
import { isPast, when } from "../kit/format.js";
import { list } from "../kit/list.js";
import { hostLink, ownerLink, ownerName } from "../records.js";
import * as credential from "./credential.js";
import { failureNotice, passwordCard } from "./password-changes.js";
import { sessionOptions } from "./session-options.js";

/** @typedef {import("../records.js").Mapping} Mapping */
/** @typedef {import("../kit/fields.js").Values} Values */
/** @typedef {{ user?: string, group?: string, host?: string }} Filter */

/** @type {import("../kit/list.js").Column<Mapping>[]} */
const COLUMNS = [
  [
    "Profile",
    ({ id, profile, description }) =>
      twoLines(link(path`/console/mappings/${id}`, mono(profile)), description),
  ],
  ["For", ({ user, group }) => ownerLink(ownerName(user, group))],
  ["Host", ({ host }) => hostLink(host)],
  ["Signs on with", credential.describeCredential],
  ["Expires", ({ expires_at }) => when(expires_at)],
  ["State", (mapping) => row(standing(mapping), requirement(mapping))],
];

/** @type {import("../kit/fields.js").Field} */
export const NETWORKS = {
  name: "networks",
  label: "Allowed networks",
  type: "lines",
  blank: "Any",
  mono: true,
  help: "Such as 10.1.0.0/16, one to a line.",
};

/** @type {import("../kit/form.js").Section} */
const LIMITS = {
  title: "Description and limits",
  fields: [
    {
      name: "description",
      label: "Description",
      blank: "The host's",
      help: "Users see it in their list of hosts.",
    },
    { name: "expires", label: "Expires", type: "time", blank: "Never" },
    NETWORKS,
  ],
};

/** @type {import("../kit/form.js").Section} */
const APPROVAL = {
  title: "Reason and approval",
  fields: [
    {
      name: "approvers",
      label: "Approvers",
      blank: "No approval is needed",
      suggest: "/groups",
      help: "A group. Someone else in it must approve before the profile is used.",
    },
    {
      name: "approval_time",
      label: "Longest approval",
      blank: "1h",
      help: "Such as 30m or 4h.",
    },
    {
      name: "needs_reason",
      label: "Ask for a reason at each sign-on",
      type: "check",
      help: "A request for approval always has one.",
    },
  ],
};

/** @param {Mapping} mapping */
function requirement({ approvers, needs_reason }) {
  if (approvers === "(removed group)") return badge("Approvers removed", "error");
  return approvers ? badge("Needs approval") : needs_reason && badge("Needs a reason");
}

/** @param {Mapping} mapping */
function standing(mapping) {
  if (isPast(mapping.expires_at)) return badge("Expired", "warning");
  return credential.suspendedBadge(mapping) || badge("Active", "good");
}

export function mappingsPage() {
  const empty =
    "There are no mappings yet. Once there is a host and a user, map the user to a profile on it.";
  return [
    heading("Mappings", {
      lead: "Who may sign on to which host, and as which profile.",
      actions: adminButton("Add mapping", () => addMapping({}), "primary"),
    }),
    list({ name: "mappings", route: "/mappings", columns: COLUMNS, empty }),
  ];
}

/**
 * The mappings of one user, group or host.
 * @param {Filter} filter
 * @param {string} [empty]
 */
export function mappingsSection(filter, empty = "There are none yet.") {
  const columns = COLUMNS.filter(([name]) => name !== (filter.host ? "Host" : "For"));
  return section(
    "Mappings",
    adminButton("Add mapping", () => addMapping(filter), "small"),
    list({ name: "mappings", route: "/mappings", query: filter, columns, empty, minor: true }),
  );
}

/** @param {Filter} given */
export async function addMapping(given) {
  const hosts = await get("/hosts", { limit: 1 });
  /** @type {import("../kit/fields.js").Field[]} */
  const fields = [
    {
      name: "kind",
      label: "For",
      half: true,
      type: "select",
      options: [
        ["user", "One user"],
        ["group", "A group's members"],
      ],
    },
    {
      name: "user",
      label: "User",
      half: true,
      required: true,
      suggest: "/users",
      when: ({ kind }) => kind === "user",
    },
    {
      name: "group",
      label: "Group",
      half: true,
      required: true,
      suggest: "/groups",
      when: ({ kind }) => kind === "group",
    },
    { name: "host", label: "Host", half: true, required: true, suggest: "/hosts" },
    {
      name: "profile",
      label: "IBM i profile",
      half: true,
      required: true,
      mono: true,
      suggest: ["{user}"],
      help: "With {user}, each user gets the profile of their own name.",
      when: ({ method }) => method !== "shared",
    },
    ...credential.credentialFields({ shareable: true }),
  ];
  const host = hosts.total === 1 ? hosts.items[0].name : "";
  await change(
    {
      title: "Add a mapping",
      fields,
      more: [LIMITS, APPROVAL, sessionOptions(true)],
      values: { kind: given.group ? "group" : "user", host, ccsid: 0, ...given },
      action: "Add mapping",
      submit(_, all) {
        const { user, group, host, profile, description, expires, networks, session } = all;
        const form = { user, group, host, profile, description, expires, networks, session };
        const display = { ccsid: all.ccsid, terminal_type: all.terminal_type };
        const { approvers, approval_time, needs_reason } = all;
        const needs = { approvers, approval_time, needs_reason };
        return send("POST", "/mappings", { ...form, ...display, ...needs, ...secretRequest(all) });
      },
    },
    "Added the mapping.",
  );
}

/** @type {(values: Values) => object} */
const secretRequest = (values) =>
  values.method === "shared"
    ? { secret: values.secret }
    : { secret: "", credential: credential.credentialRequest(values) };

/** @param {string} id */
export async function mappingPage(id) {
  const route = path`/mappings/${id}`;
  /** @type {Mapping} */
  const mapping = await get(route);
  const { user, group, host, profile, secret, expires_at } = mapping;
  const itsSecret = await get(path`/secrets/${mapping.secret_id}`);
  const before = credential.credentialValues(mapping);
  const signOn = {
    title: "Sign-on",
    fields: credential.credentialFields({ shareable: true, before }),
  };
  /** @type {(form: object) => unknown} */
  const save = (form) => send("PATCH", route, form);
  const shared = secret && link(path`/console/secrets/${secret}`, secret);
  return [
    heading(`${profile} on ${host}`, {
      up: ["/console/mappings", "Mappings"],
      badges: [standing(mapping), requirement(mapping)],
      lead: ["For ", ownerLink(ownerName(user, group)), " on ", hostLink(host), "."],
      actions: removeButton(
        "mapping",
        route,
        `${ownerName(user, group)} can then no longer sign on with it. Its sessions end at once, and those whom it reached are signed out of their browsers.`,
      ),
    }),
    credential.suspension(mapping, mapping.secret_id),
    failureNotice(itsSecret),
    shared &&
      notice("good", ["Its password and factor are those of the shared secret ", shared, "."]),
    h(
      "div",
      "panels",
      settingsCard(signOn, before, (_, all) => save(secretRequest(all))),
      passwordCard(itsSecret),
      settingsCard(LIMITS, { ...mapping, expires: expires_at }, save),
      settingsCard(APPROVAL, mapping, save),
      settingsCard(sessionOptions(true), { ...mapping, ccsid: mapping.ccsid ?? 0 }, save),
    ),
  ];
}
