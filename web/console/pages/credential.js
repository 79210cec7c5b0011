// How a mapping or a shared secret signs on: its fields, and the request that they make.

import { badge, notice } from "../kit/dom.js";
import { path } from "../kit/api.js";
import { adminButton, change, send } from "../kit/form.js";
import { hostLink } from "../records.js";
import { OTHER_PROGRAMS } from "./password-changes.js";

/** @typedef {import("../kit/fields.js").Field} Field */
/** @typedef {import("../kit/fields.js").Values} Values */
/** @typedef {import("../records.js").Credential & { secret?: string | null }} Credential */

/** @type {[string, string][]} */
const METHODS = [
  ["password", "Stored password"],
  ["take-over", "Password set by the gateway"],
  ["ask", "Password typed each time"],
  ["kerberos-keytab", "Kerberos, with a keytab"],
  ["kerberos-password", "Kerberos, with a stored password"],
  ["kerberos-ask", "Kerberos, with a password typed each time"],
  ["delegation", "Kerberos, with each user's own ticket"],
  ["shared", "Shared secret"],
];

/** @type {(values: Values) => boolean} */
const isKerberos = ({ method }) => method.startsWith("kerberos");

/** @type {(values: Values) => boolean} */
const takesFactor = ({ method }) => ["password", "take-over", "ask"].includes(method);

/**
 * @param {{ shareable: boolean, before?: Values }} use `before` is from `credentialValues`.
 * @returns {Field[]}
 */
export function credentialFields({ shareable, before }) {
  /** @type {(values: Values) => boolean} */
  const isNew = ({ method, principal }) =>
    method !== before?.method || (isKerberos({ method }) && principal !== before?.principal);
  const kept = before
    ? "Leave it empty to keep the one that is stored."
    : "It is sealed, and nobody can read it back.";
  return [
    {
      name: "method",
      label: "Signs on with",
      type: "select",
      options: METHODS.filter(([key]) => shareable || key !== "shared"),
      help: `For the gateway to set the password, the host needs a reconcile secret. ${OTHER_PROGRAMS}`,
    },
    {
      name: "secret",
      label: "Shared secret",
      required: true,
      suggest: "/secrets",
      when: ({ method }) => method === "shared",
    },
    {
      name: "principal",
      label: "Kerberos principal",
      required: true,
      mono: true,
      when: isKerberos,
    },
    {
      name: "password",
      label: "Password",
      type: "password",
      help: kept,
      required: isNew,
      when: ({ method }) => method.endsWith("password"),
    },
    {
      name: "keytab",
      label: "Keytab",
      type: "file",
      help: `For each user's own ticket, it is that of a service account which may delegate. ${kept}`,
      required: isNew,
      when: ({ method }) => ["kerberos-keytab", "delegation"].includes(method),
    },
    {
      name: "factor",
      label: "Host's second factor",
      type: "select",
      options: [
        ["none", "None"],
        ["stored", "Made by the gateway from a TOTP key"],
        ["prompt", "Typed by the user"],
      ],
      when: takesFactor,
    },
    {
      name: "totp_key",
      label: "Profile's TOTP key",
      type: "password",
      help: `In Base32. ${kept}`,
      required: () => before?.factor !== "stored",
      when: (values) => takesFactor(values) && values.factor === "stored",
    },
  ];
}

/** @type {(credential: Credential) => Values} */
export function credentialValues({
  secret,
  principal,
  has_password,
  has_keytab,
  factor,
  take_over,
}) {
  if (secret) return { method: "shared", secret };
  if (take_over) return { method: "take-over", factor };
  if (principal === "{user}") return { method: "delegation", factor };
  const source = has_keytab ? "keytab" : has_password ? "password" : "ask";
  return { method: principal ? `kerberos-${source}` : source, principal, factor };
}

/**
 * The API's form for a secret of one's own, from all of the fields' values.
 * @param {Values} values
 */
export function credentialRequest({
  method,
  principal = "",
  factor = "none",
  password,
  keytab,
  totp_key,
}) {
  const given = Object.entries({ password, keytab, totp_key }).filter(([, value]) => value);
  const source = { ask_password: method.endsWith("ask"), take_over: method === "take-over" };
  if (method === "delegation") principal = "{user}";
  return { principal, factor, ...source, ...Object.fromEntries(given) };
}

/** @param {Credential} credential */
export function describeCredential(credential) {
  const { method } = credentialValues(credential);
  const isGivenOnce = credential.profile === "{user}" && method === "ask";
  const name = isGivenOnce ? "Password given once" : METHODS.find(([key]) => key === method)?.[1];
  if (credential.secret) return `${name} ${credential.secret}`;
  return credential.factor === "none" ? name : `${name}, and a factor`;
}

/** @type {(credential: Credential) => HTMLElement | false} */
export const suspendedBadge = ({ suspended }) => !!suspended && badge("Suspended", "error");

/** @type {(credential: Credential, id: string) => HTMLElement | false} */
export const suspension = (credential, id) =>
  !!credential.suspended && notice("error", credential.suspended, releaseButton(credential, id));

/** @type {(credential: Credential, id: string) => HTMLElement | false} */
export function releaseButton({ host, profile }, id) {
  const text = [
    "The gateway will try it again unchanged, and too many bad tries disable a profile. First make sure that it is right, and reset the count of bad tries on ",
    hostLink(host),
    ".",
  ];
  const form = {
    title: `Release the secret of ${profile}?`,
    text: notice("warning", text),
    action: "Release secret",
    submit: () => send("POST", path`/secrets/${id}/release`),
  };
  return adminButton("Release", () => change(form, "Released."), "small");
}
