// Accounts in a Samba domain, and a gateway that reads them.

import assert from "node:assert/strict";
import { Client } from "./api.js";
import { HOST_PASSWORD, PROFILE } from "./gateway.js";
import { BASE } from "./samba.js";

const SERVICE_PASSWORD = "Quartz3beacon";

/** Gives the domain an account for the gateway, with no rights of its own, and returns the settings. */
export async function settingsFor(domain) {
  await domain.add(accountLdif({ name: "gate", password: SERVICE_PASSWORD }, `CN=Users,${BASE}`));
  return {
    ldap_urls: domain.url,
    ldap_ca_file: domain.caFile,
    ldap_bind_dn: "gate@corp.test",
    ldap_bind_password: SERVICE_PASSWORD,
    ldap_group_base: BASE,
  };
}

export const unitLdif = (dn) => `dn: ${dn}\nobjectClass: organizationalUnit\n\n`;

/** `more` holds further attributes. An account with no password costs far less to make. */
export function accountLdif({ name, cn = name, password, more = {} }, unit) {
  const secret = password && Buffer.from(`"${password}"`, "utf16le").toString("base64");
  const lines = [
    ...[`dn: CN=${cn},${unit}`, "objectClass: user", `sAMAccountName: ${name}`],
    ...(secret
      ? [`unicodePwd:: ${secret}`, "userAccountControl: 512"]
      : ["userAccountControl: 544"]),
    ...Object.entries(more).map(([attribute, value]) => `${attribute}: ${value}`),
  ];
  return `${lines.join("\n")}\n\n`;
}

export const groupLdif = (dn, members) =>
  `dn: ${dn}\nobjectClass: group\n${members.map((member) => `member: ${member}\n`).join("")}\n`;

/** `verb` is add, delete or replace. */
export const changeLdif = (dn, verb, attribute, ...values) =>
  `dn: ${dn}\nchangetype: modify\n${verb}: ${attribute}\n${values.map((value) => `${attribute}: ${value}\n`).join("")}\n`;

/** Links a group, and maps it to the practice host. */
export async function linkGroup(gateway, name, ...flags) {
  await gateway.cli("directory", "link", name, ...flags);
  const mapping = [name, "prod", "--profile", PROFILE, "--password-stdin"];
  await gateway.cli("mapping", "add", ...mapping, { input: HOST_PASSWORD });
}

/** Posts the sign-in form: `{ status, text }`. 303 means that the password was accepted. */
export const tryPassword = (gateway, name, password) =>
  new Client(gateway).fetch("POST", "/sign-in", new URLSearchParams({ name, password }));

/** The users of a gateway, by name. */
export async function usersOf(gateway) {
  return Object.fromEntries((await gateway.json("user", "list")).map((user) => [user.name, user]));
}

/** A command that must fail, and say why. */
export async function assertRefused(gateway, pattern, ...args) {
  const { status, stderr } = await gateway.tryCli(...args);
  assert.match(stderr, pattern);
  assert.equal(status, 1);
}
