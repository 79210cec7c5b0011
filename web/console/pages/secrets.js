// Stored host credentials: all of them, those that are suspended, and one secret's page.

import { get, path } from "../kit/api.js";
import { badge, card, facts, h, heading, link, mono, muted, twoLines } from "../kit/dom.js";
import { adminButton, ask, change, removeButton, send, settingsCard } from "../kit/form.js";
import { day, when } from "../kit/format.js";
import { list } from "../kit/list.js";
import { go } from "../kit/view.js";
import { hostLink, ownerLink } from "../records.js";
import * as credential from "./credential.js";
import { failingBadge, failureNotice, passwordCard } from "./password-changes.js";

/** @typedef {import("../records.js").Secret} Secret */
/** @typedef {import("../kit/list.js").Column<Secret>} Column */

/** @type {Column[]} */
const WHOSE = [
  ["Profile", ({ id, name, profile }) => link(path`/console/secrets/${name ?? id}`, mono(profile))],
  ["Host", ({ host }) => hostLink(host)],
  [
    "Held for",
    ({ name, owner }) => (owner && !name ? ownerLink(owner) : [name, " ", badge("Shared")]),
  ],
];

/** @type {(secret: Secret) => HTMLElement} */
const standing = (secret) =>
  credential.suspendedBadge(secret) ||
  failingBadge(secret) ||
  (secret.worked_at ? badge("Works", "good") : badge("Not tried yet"));

export function secretsPage() {
  return [
    heading("Secrets", {
      lead: "What the gateway signs on with. Many mappings can share one, so that it is changed once.",
      actions: adminButton("Add shared secret", addSecret, "primary"),
    }),
    list({
      name: "secrets",
      route: "/secrets",
      empty: "There are no secrets yet. Each mapping has its own, unless it uses a shared one.",
      /** @type {Column[]} */
      columns: [
        ...WHOSE,
        ["Kind", credential.describeCredential],
        ["Changed", ({ changed_at }) => when(changed_at)],
        ["Expires", ({ expires_at }) => day(expires_at)],
        ["Next change", ({ rotates_at }) => day(rotates_at)],
        ["State", standing],
      ],
    }),
  ];
}

export function suspendedPage() {
  /** @type {(secret: Secret) => import("../kit/dom.js").Content} */
  const actions = (secret) => [
    adminButton("Replace", () => replace(secret), "small"),
    credential.releaseButton(secret, secret.id),
  ];
  return [
    heading("Suspended secrets", {
      lead: "The gateway never retries what a host has refused, so that no profile is locked out.",
    }),
    list({
      name: "suspended secrets",
      route: "/secrets",
      query: { suspended: true },
      empty: "No secret is suspended.",
      live: true,
      columns: [
        ...WHOSE,
        ["Why", ({ suspended, suspended_at }) => twoLines(suspended, when(suspended_at))],
        ["", actions],
      ],
    }),
  ];
}

function addSecret() {
  return ask({
    title: "Add a shared secret",
    fields: [
      { name: "name", label: "Name", required: true, help: "Mappings refer to it by this." },
      { name: "host", label: "Host", half: true, required: true, suggest: "/hosts" },
      { name: "profile", label: "IBM i profile", half: true, required: true, mono: true },
      ...credential.credentialFields({ shareable: false }),
    ],
    action: "Add secret",
    async submit({ name, host, profile }, all) {
      const added = await send("POST", "/secrets", {
        name,
        host,
        profile,
        ...credential.credentialRequest(all),
      });
      go(path`/console/secrets/${added.name}`, `Added the secret ${added.name}.`);
    },
  });
}

/** @param {Secret} secret */
function signOnForm(secret) {
  const values = credential.credentialValues(secret);
  return {
    title: "Sign-on",
    fields: credential.credentialFields({ shareable: false, before: values }),
    values,
    /** @type {NonNullable<import("../kit/form.js").Form["submit"]>} */
    submit: (_, all) =>
      send("PATCH", path`/secrets/${secret.id}`, credential.credentialRequest(all)),
  };
}

/** @param {Secret} secret */
function replace(secret) {
  const title = `Replace the secret of ${secret.profile}`;
  return change({ ...signOnForm(secret), title, action: "Save" }, "Saved.");
}

/** @param {string} which */
export async function secretPage(which) {
  /** @type {Secret} */
  const secret = await get(path`/secrets/${which}`);
  const { id, name, owner, host, profile } = secret;
  const form = signOnForm(secret);
  const use = facts([
    ["Host", hostLink(host)],
    ["Profile", mono(profile)],
    ["Held for", !name && owner && ownerLink(owner)],
    ["Mappings", secret.mappings],
    ["Changed", when(secret.changed_at)],
    ["Last worked", when(secret.worked_at) ?? muted("Not since it was changed")],
  ]);
  return [
    heading(name ?? `${profile} on ${host}`, {
      up: ["/console/secrets", "Secrets"],
      badges: standing(secret),
      actions:
        name &&
        removeButton(
          "secret",
          path`/secrets/${name}`,
          "It can be removed once no mapping uses it.",
        ),
    }),
    credential.suspension(secret, id),
    failureNotice(secret),
    h(
      "div",
      "panels",
      settingsCard(form, form.values, form.submit),
      card("Use", null, use),
      passwordCard(secret),
    ),
  ];
}
