// Each user's own Kerberos ticket, which one service account gets from a real Samba domain.

import assert from "node:assert/strict";
import { appendFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { Client } from "../support/api.js";
import { Gateway, startHost } from "../support/gateway.js";
import { ADMIN_PASSWORD, BASE, REALM, startDomain } from "../support/samba.js";
import { assertRefused, assertSignedOn } from "../support/sign-on.js";
import { ssh } from "../support/ssh.js";
import { openSocket, webSignIn } from "../support/websocket.js";

const [NORMAL, DISABLED, NOT_DELEGATED, ANY_PROTOCOL] = [0x200, 0x2, 0x100000, 0x1000000];
const account = (name, flags, ...more) =>
  [
    `dn: CN=${name},CN=Users,${BASE}`,
    "objectClass: user",
    `sAMAccountName: ${name}`,
    `userAccountControl: ${NORMAL | flags}`,
    `unicodePwd:: ${Buffer.from(`"${ADMIN_PASSWORD}"`, "utf16le").toString("base64")}`,
    "msDS-SupportedEncryptionTypes: 24",
    ...more,
    "\n",
  ].join("\n");

const file = { after };
const domain = await startDomain(file);
appendFileSync(domain.env.KRB5_CONFIG, "[libdefaults]\nforwardable = true\n");
const SERVICE = "krbsvr400/127.0.0.1";
const accounts = [
  account(
    "gate",
    ANY_PROTOCOL,
    "servicePrincipalName: gate5250/gate.corp.test",
    `msDS-AllowedToDelegateTo: ${SERVICE}`,
  ),
  account("ibmi", 0, `servicePrincipalName: ${SERVICE}`),
  ...["asmith", "bob", "cy", "dee", "eve"].map((name) => account(name, 0)),
  account("gone", DISABLED),
  account("boss", NOT_DELEGATED),
];
await domain.add(accounts.join(""));

let keytabs = 0;
async function keytabOf(principal) {
  const keytab = join(domain.folder, `${++keytabs}.keytab`);
  await domain.tool("domain", "exportkeytab", keytab, `--principal=${principal}`);
  return keytab;
}

const identities = ["asmith", "bob", "cy", "dee", "eve", "boss"].map((name) => `${name}@${REALM}`);
const simulate = ["--keytab", await keytabOf(SERVICE)];
simulate.push(...identities.flatMap((principal) => ["--principal", `${principal}:ALICE`]));
const host = await startHost(file, { simulate, env: domain.env });
const gateway = new Gateway(file, { env: domain.env });
await gateway.addHost("prod", host);
await gateway.cli("group", "add", "clerks");
const MAPPING = ["@clerks", "prod", "--profile", "{user}"];
const delegation = ["--kerberos", "{user}", "--keytab", await keytabOf("gate")];
await gateway.cli("mapping", "add", ...MAPPING, ...delegation);
await gateway.start();

async function addClerk(name, principal, { totp = true } = {}) {
  const user = await gateway.addUser(name, { mapped: false, totp });
  const known = principal ? ["--principal", `${principal}@${REALM}`] : [];
  await gateway.cli("user", "set", name, "--group", "clerks", ...known);
  return user;
}

const open = async (user) => ssh(gateway, user, { answers: user.code ? [await user.code()] : [] });
const suspended = async () => (await gateway.json("mapping", "show", ...MAPPING)).suspended;

test("a member signs on as their own principal, and no secret of theirs is stored", async () => {
  assertSignedOn(await open(await addClerk("ann", "asmith")));
  const { method, profile } = await host.event("sign-on");
  assert.deepEqual([method, profile], ["kerberos", "ALICE"]);
  const use = (await gateway.audit()).find(({ action }) => action === "secret.use");
  assert.deepEqual([use.user, use.profile], ["ann", "ANN"]);
  assert.match(use.detail, /delegated ticket of asmith@CORP.TEST/);
  assert.equal((await gateway.json("secret", "list")).length, 1);
});

test("a user's name is never taken for a principal, and no two users have one", async () => {
  const bob = await addClerk("bob");
  assertRefused(await open(bob), /principal/);
  for (const [principal, fault] of [
    [`asmith@${REALM}`, /ann has that principal/],
    ["bob", /with its realm/],
  ]) {
    const { stderr } = await gateway.tryCli("user", "set", "bob", "--principal", principal);
    assert.match(stderr, fault);
  }
});

test("without the gateway's MFA nobody gets a ticket: no user, robot or admin", async (t) => {
  const tries = host.events("sign-on").length;
  const cy = await addClerk("cy", "cy", { totp: false });
  assertRefused(await open(cy), /MFA/);
  const socket = await openSocket(t, gateway, await webSignIn(gateway, cy));
  assert.match((await socket.event("ended")).text, /MFA/);

  const access = ["--scope", "sessions", "--mapping", "prod", "--stored-factor"];
  const token = (await gateway.cli("token", "add", "cy", "robot", ...access)).trim();
  const answer = await new Client(gateway, { token }).fetch("POST", "/api/v1/sessions", {});
  assert.match(answer.text, /mfa_required/);
  assert.notEqual((await gateway.tryCli("mapping", "test", ...MAPPING)).status, 0);
  assert.equal(host.events("sign-on").length, tries);
});

test("a user whom the domain will not delegate stops nobody else", async () => {
  for (const name of ["gone", "boss", "unknown"]) {
    assert.equal((await open(await addClerk(name, name))).status, 3);
    const { detail } = (await gateway.audit()).findLast(
      ({ action }) => action === "session.refuse",
    );
    assert.match(detail, RegExp(`gave gate@${REALM} no ticket for ${name}@`));
  }
  assert.equal(await suspended(), null);
  assertSignedOn(await open(await addClerk("dee.with.a.long.name", "dee")));
});

test("a mapping's need of approval holds for a user whose name is no profile's", async () => {
  await gateway.cli("group", "add", "officers");
  await gateway.cli("mapping", "set", ...MAPPING, "--approvers", "officers");
  const tries = host.events("sign-on").length;
  const { stdout, stderr } = await open(await addClerk("bob.with.a.long.name", "bob"));
  assert.match(stdout + stderr, /approv/);
  assert.equal(host.events("sign-on").length, tries);
  await gateway.cli("mapping", "set", ...MAPPING, "--approvers", "");
});

test("delegation needs a keytab, and one that is out of date is suspended", async () => {
  const named = ["ann", "prod", "--profile", "ALICE", ...delegation];
  assert.match((await gateway.tryCli("mapping", "add", ...named)).stderr, /only with the profile/);
  const bare = ["ann", "prod", "--profile", "{user}", "--kerberos", "{user}"];
  assert.match((await gateway.tryCli("mapping", "add", ...bare)).stderr, /needs the keytab/);

  await domain.tool("user", "setpassword", "gate", "--newpassword=Another8orchard");
  assert.equal((await open(await addClerk("eve", "eve"))).status, 3);
  assert.match(await suspended(), /KDC refused gate@/);
  await gateway.cli("mapping", "set", ...MAPPING, "--keytab", await keytabOf("gate"));
  assert.equal(await suspended(), null);
});
