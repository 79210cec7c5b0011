// Users' own profiles: one mapping to {user} for all, and passwords that expire under their hands.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { adminOf } from "../support/api.js";
import {
  assertAccessible,
  launchBrowser,
  newPage,
  screenshot,
  signIn,
  waitForScreen,
  waitForText,
} from "../support/browser.js";
import { complete, inspect, pageOf, press, settled, visit } from "../support/console.js";
import { Emulator } from "../support/emulator.js";
import { HOST_PASSWORD, PROFILE } from "../support/gateway.js";
import {
  assertFails,
  badTries,
  passwordOf,
  secretOf,
  signOn,
  startKeeper,
} from "../support/passwords.js";
import { waitFor } from "../support/process.js";
import { assertRefused, assertSignedOn } from "../support/sign-on.js";
import { startTunnel } from "../support/ssh.js";
import { sshTerminal } from "../support/tmux.js";
import { openSocket, webSignIn } from "../support/websocket.js";

const browser = await launchBrowser();
after(() => browser.close());

const NEW = "Maple9chosen";
const profile = (name, more) => ({ profile: name, password: HOST_PASSWORD, ...more });
const EVERYONE = ["mapping", "add", "@clerks", "prod", "--profile", "{user}"];

async function addClerk(gateway, name, ...flags) {
  const user = await gateway.addUser(name, { mapped: false });
  await gateway.cli("user", "set", name, "--group", "clerks", ...flags);
  return user;
}

async function startOffice(t, options, ...flags) {
  const gateway = await startKeeper(t, options);
  await gateway.cli("group", "add", "clerks");
  await gateway.cli(...EVERYONE, ...flags);
  return gateway;
}

test("each member's profile is taken over at its first use", async (t) => {
  const orders = [profile("ANN"), profile("BSMITH")];
  const gateway = await startOffice(t, { orders, grants: ["ANN", "BSMITH"] }, "--take-over");
  const ann = await addClerk(gateway, "ann");
  const bob = await addClerk(gateway, "bob.smith@example.com", "--profile", "bsmith");
  assert.equal(await passwordOf(gateway, "ANN"), HOST_PASSWORD);
  const visits = await Promise.all([ann, ann, bob].map((user) => signOn(gateway, user)));
  visits.forEach(assertSignedOn);
  const used = gateway.host.events("sign-on").map(({ profile }) => profile);
  assert.deepEqual(used.sort(), ["ANN", "ANN", "BSMITH"]);
  assert.equal(gateway.host.events("set-password").length, 2);
  assert.equal((await secretOf(gateway, "BSMITH")).owner, bob.name);

  const before = await passwordOf(gateway, "ANN");
  await gateway.cli("mapping", "rotate", "ann", "prod");
  assert.notEqual(await passwordOf(gateway, "ANN"), before);
  await gateway.cli("mapping", "set", "@clerks", "prod", "--rotate", "7d");
  assert.equal((await secretOf(gateway, "ANN")).rotate, "7d");

  // Neither a slip in a profile name nor a change to the mapping undoes what was done.
  await gateway.cli("mapping", "hand-back", "ann", "prod", "--password-stdin", { input: NEW });
  await gateway.cli("mapping", "set", "@clerks", "prod", "--rotate", "60d");
  await gateway.cli("user", "set", "ann", "--profile", "anne");
  assertRefused(await signOn(gateway, ann), /ANNE could not be read/);
  await gateway.cli("user", "set", "ann", "--profile", "");
  assert.equal((await secretOf(gateway, "ANN")).take_over, false);
  assert.equal(await secretOf(gateway, "ANNE"), undefined);
  await gateway.cli("user", "remove", bob.name);
  assertSignedOn(await signOn(gateway, ann));
  await gateway.cli("mapping", "remove", "@clerks", "prod");
  assert.deepEqual(
    (await gateway.json("secret", "list")).map(({ name }) => name),
    ["recon"],
  );
});

test("a name gains nothing when an admin later takes the same profile over", async (t) => {
  const gateway = await startOffice(t, { orders: [profile("PAYROLL")], grants: [] }, "--take-over");
  const clerk = await addClerk(gateway, "payroll");
  assertRefused(await signOn(gateway, clerk), /could not be read/);
  await gateway.host.profile("RECON", { grants: ["PAYROLL"] });
  await gateway.cli("secret", "add", "pay", "prod", "--profile", "PAYROLL", "--take-over");
  assertRefused(await signOn(gateway, clerk), /for others/);
});

test("a member who gains power loses the profile, and can be given it by a mapping", async (t) => {
  const gateway = await startOffice(
    t,
    { orders: [profile("ANN")], grants: ["ANN"] },
    "--take-over",
  );
  const ann = await addClerk(gateway, "ann");
  assertSignedOn(await signOn(gateway, ann));
  await gateway.host.profile("ANN", { authorities: ["*SECADM"], password: NEW });
  assertRefused(await signOn(gateway, ann), /\*SECADM/);
  await gateway.cli("mapping", "add", "ann", "prod", "--profile", "ANN", "--take-over");
  assertSignedOn(await signOn(gateway, ann));
});

test("without a take-over, a member gives the password once", async (t) => {
  const gateway = await startOffice(t, { orders: [profile("ANN")] });
  const ann = await addClerk(gateway, "ann");
  assertRefused(await signOn(gateway, ann, "Mistyped7"), /password is wrong/);
  assertSignedOn(await signOn(gateway, ann, HOST_PASSWORD));
  assertSignedOn(await signOn(gateway, ann));
  assert.equal(await passwordOf(gateway, "ANN"), HOST_PASSWORD);
  await assertFails(
    gateway,
    /holds no password or key/,
    ...EVERYONE.with(2, "ann"),
    "--password-stdin",
    { input: NEW },
  );
});

for (const takesOver of [true, false]) {
  test(`a name wins no powerful profile ${takesOver ? "by take-over" : "with its password"}`, async (t) => {
    const orders = [
      profile("BOSS", { authorities: ["*ALLOBJ"] }),
      { profile: "OFFICERS", authorities: ["*SECADM"] },
      profile("DEPUTY", { groups: ["STAFF", "OFFICERS"] }),
      ...["QPGMR", "TWIN", "BATCH"].map((name) => profile(name)),
    ];
    const names = [...orders.map(({ profile }) => profile), "STAFF"];
    const options = { orders, grants: takesOver ? names : undefined };
    const gateway = await startOffice(t, options, ...(takesOver ? ["--take-over"] : []));
    await addClerk(gateway, "other", "--profile", "twin");
    await gateway.cli("secret", "add", "batch", "prod", "--profile", "BATCH");
    const refusals = {
      boss: /\*ALLOBJ or \*SECADM/,
      deputy: /\*ALLOBJ or \*SECADM|group profile .* cannot be read/,
      qpgmr: /IBM's/,
      twin: /another user's name/,
      batch: /for others/,
      "a.long.name": /not one that an IBM i profile can have/,
      ...(takesOver && { recon: /reconcile profile/ }),
    };
    for (const [name, reason] of Object.entries(refusals)) {
      const user = await addClerk(gateway, name);
      for (let visit = 0; visit < 2; visit++) {
        assertRefused(await signOn(gateway, user, HOST_PASSWORD), reason);
      }
    }
    assert.deepEqual(
      [...gateway.host.events("sign-on"), ...gateway.host.events("set-password")],
      [],
    );
    const stored = (await gateway.json("secret", "list")).filter(
      ({ owner, has_password }) => owner && has_password,
    );
    assert.deepEqual(stored, []);
  });
}

/** A user whose password on the host has expired. They type it, unless it is `stored`. */
async function expiredUser(t, { stored, flags = [], ...options } = {}) {
  const orders = [{ profile: PROFILE, expired: true, values: { QPWDRQDDGT: "1" } }];
  const gateway = await startKeeper(t, { orders, ...options });
  const ann = await gateway.addUser("ann", { mapped: !!stored });
  if (!stored) await gateway.cli("mapping", "add", "ann", "prod", "--profile", PROFILE, ...flags);
  return { gateway, ann };
}

test("over SSH, a user replaces an expired password, and hears the host's reason", async (t) => {
  const { gateway, ann } = await expiredUser(t);
  const terminal = await sshTerminal(t, gateway, ann, { rows: 40 });
  const prompts = (text) => text.match(/password (for|again)/g)?.length ?? 0;
  const lines = [HOST_PASSWORD, NEW, `${NEW}x`, "NoDigitsHere", "NoDigitsHere", NEW, NEW];
  let text;
  for (const [index, line] of lines.entries()) {
    text = await terminal.waitFor((text) => prompts(text) > index);
    await terminal.type(`${line}\r`);
  }
  assert.match(text.replaceAll("\n", ""), /has expired.*passwords differ.*digit/);
  assert.doesNotMatch(text, /Tulip|Maple|NoDigits/);
  await terminal.waitFor("Main Menu");
  assert.deepEqual([await passwordOf(gateway), badTries(gateway)], [NEW, 0]);
  assert.equal((await secretOf(gateway)).has_password, false);
});

test("a script's lines are never taken for a new password", async (t) => {
  const { gateway, ann } = await expiredUser(t, { stored: true });
  assertRefused(await signOn(gateway, ann, NEW, NEW), /has expired/);
  assert.equal(await passwordOf(gateway), HOST_PASSWORD);
});

test("in the browser, a user replaces the expired password that they own", async (t) => {
  const { gateway, ann } = await expiredUser(t, { stored: true });
  const page = await newPage(t, browser, gateway.url);
  await signIn(page, ann);
  await page.getByRole("link", { name: /prod/ }).click();
  for (const [password, said] of [
    ["NoDigitsHere", "has expired"],
    [NEW, "digit"],
  ]) {
    await waitForText(page, "#panel-text", said);
    await page.keyboard.type(password);
    await page.keyboard.press("Tab");
    await page.keyboard.type(password);
    await assertAccessible(page);
    await screenshot(page, "expired-password");
    await page.keyboard.press("Enter");
  }
  await waitForScreen(page, "Main Menu");
  assert.equal(await passwordOf(gateway), NEW);
  assertSignedOn(await signOn(gateway, ann));
});

test("through a tunnel, a user replaces an expired password", async (t) => {
  const { gateway, ann } = await expiredUser(t, { stored: true });
  const tunnel = await startTunnel(t, gateway, ann, "prod:23");
  const emulator = await Emulator.connect(t, tunnel.port);
  await emulator.waitFor("New password again");
  emulator.press("enter", { "16,34": NEW, "19,34": NEW });
  await emulator.waitFor("Main Menu");
  assert.equal(await passwordOf(gateway), NEW);
});

test("a typed factor is asked for again at each step, and nothing else changes a password", async (t) => {
  const simulate = ["--fixed-factor", `${PROFILE}:Pelican5`];
  const { gateway, ann } = await expiredUser(t, { simulate, flags: ["--factor", "prompt"] });
  const who = await webSignIn(gateway, ann);
  const typed = { type: "open", grant: who.grant, password: HOST_PASSWORD, factor: "Pelican5" };
  const open = (more) => openSocket(t, gateway, who, { ...typed, ...more });
  const unasked = await (await open({ new_password: NEW })).event("ended");
  assert.match(unasked.text, /only just after the host has refused it/);

  // A client from before new passwords could be asked for sees an ordinary refusal.
  const expired = await (await open()).event("ended");
  assert.deepEqual([expired.reason, expired.new_password, expired.factor], ["refused", true, true]);
  assert.match((await (await open({ new_password: NEW })).event("ask")).text, /next code/);
  await (await open({ password: NEW })).shows("Main Menu");
  assert.equal(badTries(gateway), 0);
});

test("a shared password that has expired is not one user's to choose", async (t) => {
  const gateway = await startKeeper(t, { orders: [{ profile: PROFILE, expired: true }] });
  const shared = ["secret", "add", "desk", "prod", "--profile", PROFILE, "--password-stdin"];
  await gateway.cli(...shared, { input: HOST_PASSWORD });
  const ann = await gateway.addUser("ann", { mapped: false });
  await gateway.cli("mapping", "add", "ann", "prod", "--secret", "desk");
  const who = await webSignIn(gateway, ann);
  for (const more of [{}, { new_password: NEW }]) {
    const socket = await openSocket(t, gateway, who, { type: "open", grant: who.grant, ...more });
    assert.equal((await socket.event("ended")).new_password, undefined);
  }
  assert.equal(await passwordOf(gateway), HOST_PASSWORD);

  // Turning rotation on is all that the admin need do.
  await gateway.cli("secret", "set", "desk", "--rotate", "30d");
  assertSignedOn(await signOn(gateway, ann));
});

test("a user does not choose the password of a profile that others hold too", async (t) => {
  const { gateway, ann } = await expiredUser(t, { stored: true });
  await gateway.addUser("bob");
  const socket = await openSocket(t, gateway, await webSignIn(gateway, ann));
  const { text, new_password } = await socket.event("ended");
  assert.match(text, /expired/);
  assert.equal(new_password, undefined);
});

test("the console lists a host's profiles, maps those that are ticked, and changes one", async (t) => {
  const orders = [
    profile("ANN", { text: "Ann Lee", interval_days: 90 }),
    profile("BOSS", { authorities: ["*ALLOBJ"], expired: true }),
    profile("GONE", { text: "<b>Left</b>", enabled: false }),
  ];
  const gateway = await startKeeper(t, { orders, grants: ["ANN", "BOSS", "GONE"] });
  const admin = await adminOf(gateway);
  assert.match(await gateway.cli("host", "profiles", "prod"), /BOSS .*\*ALLOBJ/);
  const page = await pageOf(t, browser, admin);
  await visit(page, "/console/hosts/prod");
  await press(page, "Profiles");
  await page.getByLabel("Map ANN").check();
  await settled(page);
  assert.match(
    await page.getByRole("row", { name: /GONE/ }).innerText(),
    /<b>Left<\/b>\s+Disabled/,
  );
  await inspect(page, "profiles");
  const method = { "Signs on with": { option: "The gateway takes each profile over" } };
  await complete(page, "Map the ticked profiles", method, "Map profiles", "Mapped 1 profile.");
  assert.equal((await admin.get("/users/ann")).display_name, "Ann Lee");
  await waitFor(async () => (await secretOf(gateway, "ANN")).expires_at);
  assert.equal(await passwordOf(gateway, "BOSS"), HOST_PASSWORD);

  const [{ id }] = (await admin.get("/mappings")).items;
  const before = await passwordOf(gateway, "ANN");
  await visit(page, `/console/mappings/${id}`);
  await complete(page, "Change now", {}, "Change password", "The host has the new password.");
  assert.notEqual(await passwordOf(gateway, "ANN"), before);
  await complete(
    page,
    "Edit Changing the password",
    { "Change it every": "30d" },
    "Save",
    "Saved.",
  );
  assert.equal((await secretOf(gateway, "ANN")).rotate, "30d");
  await inspect(page, "rotation");
  await visit(page, "/console/secrets");
  await inspect(page, "rotating-secrets");
});
