// A host's settings as fields, and the request that they make.

import { displayFields, sessionOptions } from "./session-options.js";

/** @typedef {import("../kit/fields.js").Field} Field */
/** @typedef {import("../kit/fields.js").Values} Values */
/** @typedef {import("../kit/form.js").Section} Section */

/** @type {[string, string][]} */
export const TRUSTS = [
  ["system", "TLS, with the system's root certificates"],
  ["ca", "TLS, with your own certificate authority"],
  ["pin", "TLS, with one pinned certificate"],
  ["plain", "None: plain Telnet"],
];

/** @type {(values: Values) => boolean} */
const overTls = ({ trust }) => trust !== "plain";

/** @type {Field[]} */
export const ADDRESS_AND_TRUST = [
  {
    name: "address",
    label: "Address",
    half: true,
    required: true,
    mono: true,
    help: "A name or an IP address. Add :PORT if it is not 992, or 23 without TLS.",
  },
  { name: "trust", label: "Security", type: "select", options: TRUSTS },
  {
    name: "ca",
    label: "CA certificates",
    type: "document",
    required: true,
    mono: true,
    when: ({ trust }) => trust === "ca",
  },
  {
    name: "pin",
    label: "Certificate fingerprint",
    required: true,
    mono: true,
    help: "Its SHA-256. If you do not have it, choose the system's roots, and the check will show it.",
    when: ({ trust }) => trust === "pin",
  },
];

/** @type {Field[]} */
export const TLS_DETAILS = [
  {
    name: "server_name",
    label: "Name in the certificate",
    blank: "The address",
    mono: true,
    when: overTls,
  },
  {
    name: "sign_on_pin",
    label: "Sign-on server's fingerprint",
    blank: "Trusted as Telnet is",
    mono: true,
    when: overTls,
  },
  {
    name: "command_pin",
    label: "Command server's fingerprint",
    blank: "Trusted as Telnet is",
    mono: true,
    when: overTls,
  },
  { name: "has_client_identity", label: "Show a client certificate", type: "check", when: overTls },
  {
    name: "client_identity",
    label: "New client certificate and key",
    type: "document",
    mono: true,
    help: "Both in PEM, or a PKCS #12 file. They cannot be read back.",
    required: ({ had_client_identity }) => !had_client_identity,
    when: (values) => overTls(values) && values.has_client_identity,
  },
  {
    name: "certificate_password",
    label: "Password of the files",
    type: "password",
    help: "Only for a .p12 or .pfx file, or an encrypted key. It is not kept.",
    when: (values) => values.trust === "ca" || (overTls(values) && values.has_client_identity),
  },
];

/** @type {Field} */
export const DESCRIPTION = {
  name: "description",
  label: "Description",
  half: true,
  blank: "None",
  help: "Users see it beside the host's name.",
};

/** @type {Field[]} */
export const LABEL = [
  {
    name: "label",
    label: "Label",
    half: true,
    blank: "None",
    help: "Up to 16 characters, such as PRODUCTION. Users see it in every session.",
  },
  {
    name: "colour",
    label: "Colour",
    half: true,
    type: "select",
    options: [
      ["", "None"],
      ["red", "Red"],
      ["yellow", "Yellow"],
      ["green", "Green"],
      ["turquoise", "Turquoise"],
      ["blue", "Blue"],
      ["pink", "Pink"],
    ],
    help: "For the label, and for a frame around the screen.",
  },
];

/** @type {(...first: [string, string][]) => Field} */
export const passwordLevel = (...first) => ({
  name: "password_level",
  label: "Password level",
  half: true,
  type: "select",
  options: [
    ...first,
    [0, "0 (DES)"],
    [1, "1 (DES)"],
    [2, "2 (SHA-1)"],
    [3, "3 (SHA-1)"],
    [4, "4 (PBKDF2)"],
  ],
  help: "The system value QPWDLVL.",
});

/** @type {Field[]} */
export const SIGN_ON = [
  { name: "sign_on_port", label: "Sign-on server's port", type: "number", blank: "The usual" },
  { name: "command_port", label: "Command server's port", type: "number", blank: "The usual" },
  {
    name: "clear_password",
    label: "Send clear passwords",
    type: "check",
    help: "Inside TLS, in place of password substitutes.",
  },
  { name: "factor_ccsid", label: "Factor's code page", type: "number", required: true },
  {
    name: "reuse_codes",
    label: "A TOTP code works twice",
    type: "check",
    help: "Then a second sign-on within 30 seconds need not wait for the next code.",
  },
  { name: "kerberos_service", label: "Kerberos service", blank: "krbsvr400/ADDRESS", mono: true },
  {
    name: "fill_panel",
    label: "Fill in the sign-on panel",
    blank: "Never",
    mono: true,
    suggest: ["auto"],
    help: "For a host with QRMTSIGN *FRCSIGNON. With auto, the gateway finds the fields. Or give their positions, such as 6,53/7,53.",
  },
  {
    name: "panel",
    label: "Sign-on panel's positions",
    blank: "Learned from the host",
    mono: true,
    help: "ROW,COLUMN of the user and password fields. A screen with these fields is always taken for the panel.",
  },
  {
    name: "show_panel",
    label: "Show the sign-on panel",
    type: "check",
    help: "A session that is not signed on stays open at the host's own panel.",
  },
];

/** @type {Section[]} */
export const SESSION_SECTIONS = [
  {
    title: "Sessions",
    fields: [
      ...displayFields(false),
      { name: "max_sessions", label: "Most sessions at once", type: "number", blank: "No limit" },
      { name: "record", label: "Record sessions", type: "check" },
      {
        name: "masks",
        label: "Masks",
        type: "lines",
        blank: "None",
        mono: true,
        help: "Regular expressions, one to a line, such as \\b\\d{13,19}\\b. What they match is hidden in recordings and from watchers.",
      },
    ],
  },
  sessionOptions(false),
];

/** @param {import("../records.js").Host} host */
export function hostValues(host) {
  const trust = host.plain ? "plain" : host.pin ? "pin" : host.ca ? "ca" : "system";
  const had_client_identity = host.has_client_identity;
  return { ...host, trust, had_client_identity, max_sessions: host.max_sessions || null };
}

/**
 * The API's form for what was changed.
 * @param {Values} changed
 */
export function hostRequest({ trust, has_client_identity, ...form }) {
  if (trust) form.plain = trust === "plain";
  if (trust === "system") form.ca = form.pin = "";
  if (has_client_identity === false) form.client_identity = "";
  // To the API, null would mean no change.
  for (const name of ["sign_on_port", "command_port", "max_sessions"])
    if (form[name] === null) form[name] = 0;
  return form;
}
