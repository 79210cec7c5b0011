// The gateway changes passwords: when asked, when due, and through a reconcile profile.

import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { adminOf } from "../support/api.js";
import { HOST_PASSWORD, PROFILE } from "../support/gateway.js";
import {
  RECONCILE_PASSWORD,
  assertFails,
  badTries,
  passwordOf,
  secretOf,
  signOn,
  startKeeper,
} from "../support/passwords.js";
import { waitFor } from "../support/process.js";
import { assertRefused, assertSignedOn } from "../support/sign-on.js";
import { ssh } from "../support/ssh.js";
import { openSocket, webSignIn } from "../support/websocket.js";

const ROTATE = ["mapping", "rotate", "ann", "prod"];
const TOTP_KEY = "JBSWY3DPEHPK3PXPJBSWY3DPEHPK3PXP";

const changes = (gateway, from, profile) =>
  waitFor(async () => (await passwordOf(gateway, profile)) !== from, "a new password");
const gauge = (gateway, name, { id }, value) =>
  waitFor(async () => {
    const sample = gateway.metric(`secret_${name}{host="prod",secret="${id}"}`);
    return (await sample.catch(() => undefined)) === value;
  }, `${name} to be ${value}`);
const actions = async (gateway) => (await gateway.audit()).map(({ action }) => action);

for (const level of [0, 2, 4]) {
  test(`at level ${level}, every mapping of a profile follows its rotation`, async (t) => {
    const gateway = await startKeeper(t, { level, orders: [{ values: { QPWDMAXLEN: "8" } }] });
    const [ann, bob] = [await gateway.addUser("ann"), await gateway.addUser("bob")];
    const before = await passwordOf(gateway);
    const rotated = await gateway.json(...ROTATE);
    assert.ok(rotated.generated && rotated.rotated_at);
    assert.notEqual(await passwordOf(gateway), before);
    assert.equal((await passwordOf(gateway)).length, 8);
    for (const user of [ann, bob]) assertSignedOn(await signOn(gateway, user));

    // A stale copy of the old password, as from last year's file, must not replace the right one.
    assertSignedOn(await signOn(gateway, await gateway.addUser("cy")));
    assert.equal(badTries(gateway), 0);
    const entry = (await gateway.audit()).find(({ action }) => action === "secret.rotate");
    assert.deepEqual([entry.actor, entry.host, entry.profile], ["(operator)", "prod", PROFILE]);
  });
}

test("a generated password outlasts an old import, even while it is suspended", async (t) => {
  const gateway = await startKeeper(t);
  const ann = await gateway.addUser("ann");
  await gateway.cli(...ROTATE);
  await assertFails(gateway, /hand-back/, "mapping", "set", "ann", "prod", "--ask-password");
  await gateway.host.profile(PROFILE, { enabled: false });
  assertRefused(await signOn(gateway, ann), /disabled/);
  const file = join(gateway.folder, "old.csv");
  const load = (password) => {
    writeFileSync(file, `user,host,profile,password\nann,prod,${PROFILE},${password}\n`);
    return gateway.cli("import", file);
  };
  await load(HOST_PASSWORD);
  await gateway.host.profile(PROFILE, { enabled: true });
  await gateway.cli("mapping", "release", "ann", "prod");
  assertSignedOn(await signOn(gateway, ann));
  assert.equal(badTries(gateway), 0);

  // One that the host has called wrong is not worth keeping.
  await gateway.host.profile(PROFILE, { password: "Changed7there" });
  assertRefused(await signOn(gateway, ann), /0004/);
  await load("Changed7there");
  assertSignedOn(await signOn(gateway, ann));
});

test("rules that cannot be read are learned from refusals, and kept", async (t) => {
  const values = { QPWDRULES: "*MAXLEN9 *MINLEN7 *DGTMIN3 *SPCCHRMAX0" };
  const gateway = await startKeeper(t, { orders: [{ values }] });
  await gateway.cli("host", "set", "prod", "--command-port", gateway.host.sign_on_port);
  const ann = await gateway.addUser("ann");
  await gateway.cli(...ROTATE);
  const tries = gateway.host.events("change").length;
  assert.ok(tries > 1);
  await gateway.cli(...ROTATE);
  assert.equal(gateway.host.events("change").length, tries + 1);
  assertSignedOn(await signOn(gateway, ann));
  assert.equal(badTries(gateway), 0);
});

test("a refused change fails, keeps the old password, and is shown", async (t) => {
  const gateway = await startKeeper(t, { orders: [{ values: { QPWDCHGBLK: "24" } }] });
  const ann = await gateway.addUser("ann");
  await gateway.host.profile(PROFILE, { age_days: 0 });
  await assertFails(gateway, /refused the new password/, ...ROTATE);
  assert.equal(await passwordOf(gateway), HOST_PASSWORD);
  assertSignedOn(await signOn(gateway, ann));
  const secret = await secretOf(gateway);
  assert.deepEqual([secret.failures, secret.generated], [1, false]);
  assert.ok((await actions(gateway)).includes("secret.rotate-fail"));
  await gauge(gateway, "failures", secret, 1);
});

test("a wrong stored password costs one try, at whichever server", async (t) => {
  const gateway = await startKeeper(t);
  const ann = await gateway.addUser("ann");
  await gateway.host.profile(PROFILE, { password: "Changed7there" });
  await assertFails(gateway, /password is wrong/, ...ROTATE);
  await assertFails(gateway, /no reconcile secret/, ...ROTATE);
  assertRefused(await signOn(gateway, ann), /suspended/);
  assert.equal(badTries(gateway), 1);
});

test("rotation is off until it is asked for, and then warns and runs by itself", async (t) => {
  const gateway = await startKeeper(t);
  const ann = await gateway.addUser("ann");
  assertSignedOn(await signOn(gateway, ann));
  assert.equal((await secretOf(gateway)).rotates_at, null);
  assert.deepEqual(gateway.host.events("verify"), []);

  const { stderr } = await gateway.tryCli("host", "set", "prod", "--rotate", "2s");
  assert.match(stderr, /other programs .* will stop working/);
  await changes(gateway, HOST_PASSWORD);
  await changes(gateway, await passwordOf(gateway));
  for (let visit = 0; visit < 5; visit++) assertSignedOn(await signOn(gateway, ann));
  await gateway.cli("mapping", "set", "ann", "prod", "--rotate", "off");
  await waitFor(async () => (await secretOf(gateway)).rotates_at === null);
  assert.equal(badTries(gateway), 0);
});

test("a password is renewed before the host's warning days", async (t) => {
  const values = { QPWDEXPITV: "60", QPWDEXPWRN: "14" };
  const gateway = await startKeeper(t, {
    orders: [{ values }, { profile: PROFILE, age_days: 50 }],
  });
  const ann = await gateway.addUser("ann", { mappingArgs: ["--rotate", "90d"] });
  await changes(gateway, HOST_PASSWORD);
  const secret = await waitFor(async () => {
    const secret = await secretOf(gateway);
    return secret.rotated_at && secret.expires_at && secret;
  });
  const days = (Date.parse(secret.expires_at) - Date.parse(secret.rotates_at)) / 86_400_000;
  assert.equal(Math.round(days), 15);
  const expiry = Math.floor(Date.parse(secret.expires_at) / 1000);
  await gauge(gateway, "expiry_timestamp_seconds", secret, expiry);
  assertSignedOn(await signOn(gateway, ann));
});

test("a privileged profile's password is changed after each session", async (t) => {
  const gateway = await startKeeper(t);
  const ann = await gateway.addUser("ann", { mappingArgs: ["--rotate-after-use"] });
  const who = await webSignIn(gateway, ann);
  for (let visit = 0; visit < 2; visit++) {
    const before = await passwordOf(gateway);
    const session = await openSocket(t, gateway, who);
    await session.shows("Main Menu");
    assert.equal(await passwordOf(gateway), before);
    session.send({ type: "quit" });
    await changes(gateway, before);
  }
});

test("a sign-on waits for a change that is under way", async (t) => {
  const gateway = await startKeeper(t);
  const who = await webSignIn(gateway, await gateway.addUser("ann"));
  const fault = await gateway.host.fault("change", "after", "stall");
  const rotation = gateway.cli(...ROTATE);
  await fault.happened();
  const session = await openSocket(t, gateway, who);
  assert.match((await session.event("progress")).text, /^Waiting/);
  await gateway.host.release();
  await Promise.all([rotation, session.shows("Main Menu")]);
  assert.equal(badTries(gateway), 0);
});

test("a stored factor goes with the change, and an expired password is changed unseen", async (t) => {
  const simulate = ["--totp", `${PROFILE}:${TOTP_KEY}`, "--allow-code-reuse"];
  const gateway = await startKeeper(t, { simulate, hostArgs: ["--reuse-codes"] });
  const admin = await adminOf(gateway);
  const ann = await gateway.addUser("ann", { mapped: false, totp: true });
  const credential = { password: HOST_PASSWORD, totp_key: TOTP_KEY, rotate: "30d" };
  const { secret_id } = await admin.addMapping({ user: "ann", credential });
  assert.ok((await admin.post(`/secrets/${secret_id}/rotate`)).generated);
  const { password } = await gateway.host.profile(PROFILE, { expired: true });

  const visit = await ssh(gateway, ann, { answers: [await ann.code()] });
  assertSignedOn(visit);
  assert.doesNotMatch(visit.stdout + visit.stderr, /expired|suspended/);
  assert.notEqual(await passwordOf(gateway), password);
  assert.equal(badTries(gateway), 0);
});

test("settings that could never be met are refused", async (t) => {
  const gateway = await startKeeper(t);
  await gateway.addUser("ann", { mapped: false });
  const add = ["mapping", "add", "ann", "prod", "--profile", PROFILE];
  await assertFails(gateway, /Only a stored password/, ...add, "--rotate", "30d");
  await assertFails(gateway, /needs a reconcile profile/, ...add, "--take-over");
  await assertFails(gateway, /is not an interval/, ...add, "--rotate", "30");
  const prompted = [...add, "--factor", "prompt", "--rotate", "30d", "--password-stdin"];
  await assertFails(gateway, /user's factor/, ...prompted, { input: HOST_PASSWORD });
  const plain = ["host", "add", "old", "127.0.0.1:1", "--plain", "--password-level", "2"];
  await assertFails(gateway, /needs TLS/, ...plain, "--rotate", "30d");
});

test("a profile is taken over, and healed when someone changes its password", async (t) => {
  const orders = [{ values: { QPWDCHGBLK: "24" } }];
  const gateway = await startKeeper(t, { orders, grants: [PROFILE] });
  const ann = await gateway.addUser("ann", { mapped: false });
  await gateway.cli("mapping", "add", "ann", "prod", "--profile", PROFILE, "--take-over");
  assert.notEqual(await passwordOf(gateway), HOST_PASSWORD);
  assertSignedOn(await signOn(gateway, ann));

  await gateway.host.profile(PROFILE, { password: "Known7again" });
  assertSignedOn(await signOn(gateway, ann));
  const healed = await gateway.host.profile(PROFILE);
  assert.notEqual(healed.password, "Known7again");
  assert.deepEqual([healed.expired, badTries(gateway)], [false, 1]);
  const taken = (await actions(gateway)).filter((action) => action === "secret.take-over");
  assert.equal(taken.length, 2);
  for (const { text } of gateway.host.events("command")) assert.doesNotMatch(text, /PASSWORD/);
});

test("a disabled profile is enabled only when an admin says so", async (t) => {
  const gateway = await startKeeper(t, { grants: [PROFILE] });
  const ann = await gateway.addUser("ann", { mappingArgs: ["--take-over"] });
  await gateway.host.profile(PROFILE, { enabled: false });
  assertRefused(await signOn(gateway, ann), /ALICE is disabled on the host/);
  await assertFails(gateway, /ALICE is disabled on the host/, ...ROTATE);
  const handBack = ["mapping", "hand-back", "ann", "prod", "--enable", "--password-stdin"];
  await assertFails(gateway, /too short/, ...handBack, { input: "abc" });
  assert.equal((await gateway.host.profile(PROFILE)).enabled, false);
  await gateway.cli(...ROTATE, "--enable");
  assertSignedOn(await signOn(gateway, ann));
  assert.ok((await actions(gateway)).includes("profile.enable"));
});

test("a wrong factor is not healed into a disabled profile", async (t) => {
  const simulate = ["--totp", `${PROFILE}:${TOTP_KEY}`, "--allow-code-reuse"];
  const gateway = await startKeeper(t, {
    simulate,
    grants: [PROFILE],
    hostArgs: ["--reuse-codes"],
  });
  const admin = await adminOf(gateway);
  const credential = { take_over: true, totp_key: TOTP_KEY.replaceAll("J", "K") };
  const { secret_id } = await admin.addMapping({ user: "root", credential });
  await waitFor(async () => (await secretOf(gateway)).generated);
  let answer;
  for (let tries = 0; tries < 4; tries++) {
    answer = await admin.fetch("POST", `/api/v1/secrets/${secret_id}/rotate`);
  }
  assert.match(answer.json.message, /counted 2 bad tries/);
  assert.equal((await gateway.host.profile(PROFILE)).enabled, true);
});

test("the reconcile secret is mapped to nobody, and is rotated too", async (t) => {
  const gateway = await startKeeper(t, { grants: [PROFILE] });
  const ann = await gateway.addUser("ann");
  const add = ["mapping", "add", "ann", "prod"];
  await assertFails(gateway, /reconcile profile/, ...add, "--secret", "recon");
  await assertFails(gateway, /reconcile profile/, ...add, "--profile", "recon");
  await assertFails(gateway, /reconcile secret/, "secret", "remove", "recon");
  const shared = ["secret", "add", "alice", "prod", "--profile", PROFILE, "--password-stdin"];
  await gateway.cli(...shared, { input: HOST_PASSWORD });
  await assertFails(gateway, /no mapping may/, "host", "set", "prod", "--reconcile", "alice");
  assert.ok((await secretOf(gateway, "RECON")).rotates_at);

  await gateway.host.profile("RECON", { expired: true });
  await gateway.cli("mapping", "set", "ann", "prod", "--take-over");
  assert.notEqual(await passwordOf(gateway, "RECON"), RECONCILE_PASSWORD);
  assert.notEqual(await passwordOf(gateway), HOST_PASSWORD);
  assertSignedOn(await signOn(gateway, ann));
});

test("a profile is handed back with a known password, which then stays", async (t) => {
  const orders = [{ values: { QPWDCHGBLK: "24" } }];
  const gateway = await startKeeper(t, {
    orders,
    grants: [PROFILE],
    hostArgs: ["--rotate", "30d"],
  });
  const ann = await gateway.addUser("ann", { mappingArgs: ["--take-over"] });
  const handBack = ["mapping", "hand-back", "ann", "prod", "--password-stdin"];
  await assertFails(gateway, /too short/, ...handBack, { input: "abc" });
  await gateway.cli(...handBack, { input: "Known7again" });
  assert.equal(await passwordOf(gateway), "Known7again");
  const { take_over, generated, rotates_at } = await secretOf(gateway);
  assert.deepEqual([take_over, generated, rotates_at], [false, false, null]);
  assertSignedOn(await signOn(gateway, ann));
  assert.ok((await actions(gateway)).includes("secret.hand-back"));
});

test("a restored backup says that its passwords are old, and they are set again", async (t) => {
  const gateway = await startKeeper(t, { grants: [PROFILE] });
  const ann = await gateway.addUser("ann", { mappingArgs: ["--rotate", "30d"] });
  const backup = join(gateway.folder, "backup");
  await gateway.cli("backup", backup);
  await gateway.cli(...ROTATE);
  await gateway.stop();
  const { stderr, status } = await gateway.tryCli("restore", backup);
  assert.equal(status, 0, stderr);
  assert.match(stderr, /passwords .* may have been changed since/);
  const lost = await passwordOf(gateway);
  await gateway.start();
  await changes(gateway, lost);
  assertSignedOn(await signOn(gateway, ann));
  assert.equal(badTries(gateway), 1);
});

test("the check reads the system values, but only with a secret that works", async (t) => {
  const gateway = await startKeeper(t, { orders: [{ values: { QAUTOVRT: "0" } }] });
  const ann = await gateway.addUser("ann");
  assert.doesNotMatch(await gateway.cli("host", "check", "prod"), /QAUTOVRT/);
  assert.deepEqual(gateway.host.events("start"), []);
  assertSignedOn(await signOn(gateway, ann));
  const { steps } = await gateway.json("host", "check", "prod");
  const outcomes = Object.fromEntries(steps.map(({ step, outcome }) => [step, outcome]));
  assert.deepEqual([outcomes.QRMTSIGN, outcomes.QAUTOVRT], ["ok", "warning"]);
  for (const step of ["QMAXSIGN", "QLMTDEVSSN", "Password rules"]) assert.ok(outcomes[step]);
});
