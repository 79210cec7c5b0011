// Passkeys as people use them: in Chromium with its virtual authenticator, and from SSH.

import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { after, test } from "node:test";
import {
  assertAccessible,
  launchBrowser,
  newPage,
  screenshot,
  signIn,
  submit,
  waitForScreen,
  waitForText,
} from "../support/browser.js";
import { complete, dialogOf, fillIn, inspect, press, visit } from "../support/console.js";
import { Emulator, textOf } from "../support/emulator.js";
import { BINARY, PROFILE, environment, startGateway, startHost } from "../support/gateway.js";
import { plugIn } from "../support/passkey.js";
import { defer, freePort, waitFor } from "../support/process.js";
import { databaseFile, sqlite } from "../support/sqlite.js";
import { ssh } from "../support/ssh.js";
import { openTerminal, sshTerminal } from "../support/tmux.js";
import { authenticator } from "../support/totp.js";

const HOST_KEY = "GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ";
const APPROVAL_CODE = /[A-Z]{4}-[A-Z]{4}/g;
const RECOVERY_CODE = /\b\w{4}-\w{4}-\w{4}-\w{4}\b/g;

const file = { after };
const browser = await launchBrowser();
defer(file, () => browser.close());
const port = await freePort();
const site = `http://localhost:${port}`;
const gateway = await startGateway(file, {
  settings: { web_listen: `127.0.0.1:${port}`, public_url: site, require_mfa: true },
});
writeFileSync(`${gateway.folder}/key`, HOST_KEY);

const heading = (page) => page.locator("h1").textContent();
const alert = (scope, text) => scope.getByRole("alert").filter({ hasText: text }).waitFor();

async function look(page, name) {
  await assertAccessible(page);
  await screenshot(page, `passkey-${name}`, { fullPage: true });
}

/** As if the user's browsers had passed MFA an hour earlier. */
const goStale = ({ name }) =>
  sqlite(
    databaseFile(gateway),
    `UPDATE cookies SET mfa_at = mfa_at - 3600000
    WHERE user_id = (SELECT id FROM users WHERE name = '${name}')`,
  );

const CODES = "purpose = 'approval.v1'";
const expireCodes = () =>
  sqlite(databaseFile(gateway), `UPDATE tickets SET expires_at = 0 WHERE ${CODES}`);

/** A signed-in user whose only second factor is a passkey. */
async function enrolled(t, name, options, keyOptions) {
  const user = await gateway.addUser(name, options);
  const page = await newPage(t, browser, site);
  const key = await plugIn(page, keyOptions);
  await signIn(page, user);
  await submit(page, "Make a passkey");
  const codes = await page.locator(".codes li").allTextContents();
  await page.goto("/");
  return { user, page, key, codes };
}

/** Maps a user to a new host, named after them, whose factor the gateway makes. */
async function mapStoredFactor(t, { name }) {
  await gateway.addHost(
    name,
    await startHost(t, { simulate: ["--totp", `${PROFILE}:${HOST_KEY}`] }),
  );
  await gateway.addMapping(name, name, "--factor", "stored", "--totp-key-file", "key");
}

async function enterApprovalCode(page, text) {
  await page.goto("/approve");
  await page.getByLabel("Code").fill(text.match(APPROVAL_CODE).at(-1));
  await submit(page, "Continue");
}

test("an invited user makes a passkey, and signs in with it alone or after a password", async (t) => {
  await gateway.cli("user", "add", "ann");
  const ann = { name: "ann", password: "a password of her own" };
  const page = await newPage(t, browser, site);
  const key = await plugIn(page);
  await page.goto((await gateway.cli("user", "invite", "ann")).trim());
  await page.getByLabel("New password").fill(ann.password);
  await page.getByLabel("Type it again").fill(ann.password);
  await submit(page, "Set password");
  await look(page, "enrol");
  await page.getByLabel("Name for the passkey").fill("Blue key");
  await submit(page, "Make a passkey");
  const codes = await page.locator(".codes li").allTextContents();
  assert.equal(codes.length, 10);
  assert.equal((await key.passkeys())[0].rpId, "localhost");
  await page.getByRole("link", { name: "I have kept them" }).click();
  await page.waitForURL("/");

  await submit(page, "Sign out");
  await page.goto("/account");
  await look(page, "sign-in");
  await submit(page, "Sign in with a passkey");
  assert.equal(new URL(page.url()).pathname, "/account");

  await submit(page, "Sign out");
  await signIn(page, ann);
  await look(page, "second-factor");
  await submit(page, "Use a passkey");
  assert.equal(await heading(page), "Your hosts");

  await submit(page, "Sign out");
  await signIn(page, { ...ann, code: "123456" });
  await alert(page, "not accepted");
  await page.getByLabel("Code").fill(codes[0]);
  await submit(page, "Verify");
  assert.equal(await heading(page), "Your hosts");

  const accepted = (await gateway.audit()).filter(({ action }) => action === "sign-in.accept");
  assert.deepEqual(
    accepted.map(({ detail }) => detail.replace(/[0-9a-f]{16}/, "ID")),
    [
      "invitation and new passkey",
      "passkey ID (Blue key)",
      "password and passkey ID (Blue key)",
      "password and recovery code",
    ],
  );

  await submit(page, "Sign out");
  await gateway.cli("user", "set", "ann", "--disable");
  await submit(page, "Sign in with a passkey");
  await alert(page, "That sign-in was not accepted.");

  await page.goto(`${gateway.url}/sign-in`);
  await press(page, "Sign in with a passkey");
  await alert(page, `Passkeys work only at ${site}`);
});

test("an old security key with no PIN is a second factor, and nothing more", async (t) => {
  const u2f = { protocol: "u2f", hasResidentKey: false, hasUserVerification: false };
  const { user, page } = await enrolled(t, "old", { mapped: false }, u2f);
  await submit(page, "Sign out");
  await press(page, "Sign in with a passkey");
  await alert(page, /passkey/);
  await look(page, "cancelled");
  await signIn(page, user);
  await submit(page, "Use a passkey");
  assert.equal(await heading(page), "Your hosts");
});

test("a user adds and removes passkeys, confirming with the factor that they have", async (t) => {
  const user = await gateway.addUser("bob", { totp: true, mapped: false });
  const page = await newPage(t, browser, site);
  const first = await plugIn(page);
  await signIn(page, { ...user, code: await user.code() });
  await goStale(user);
  await visit(page, "/account");
  await press(page, "Add passkey");
  await fillIn(page, { Name: "<b>Laptop" }, "Make passkey");
  await page.getByText("Confirm that it is you").waitFor();
  assert.equal(await page.getByRole("button", { name: "Use a passkey" }).count(), 0);
  await fillIn(page, { Code: await user.code() }, "Verify");
  assert.equal((await page.locator(".revealed").textContent()).match(RECOVERY_CODE).length, 10);
  await press(page, "Done");

  await press(page, "Add passkey");
  await fillIn(page, { Name: "Spare" }, "Make passkey");
  await alert(dialogOf(page), "has one of your passkeys already");
  await first.unplug();
  await plugIn(page);
  await press(page, "Make passkey");
  await waitForText(page, "table", "Spare");
  assert.equal(await page.getByRole("dialog").count(), 0);

  await complete(page, "Remove", {}, "Remove authenticator", "Removed");
  await page.getByText("10 recovery codes left").waitFor();
  await inspect(page, "account-passkeys");

  await goStale(user);
  await press(page, "Remove the passkey <b>Laptop");
  await press(page, "Remove passkey");
  await page.getByText("Confirm that it is you").waitFor();
  await inspect(page, "confirm-passkey");
  await press(page, "Use a passkey");
  await waitForText(page, "#toast", "Removed the passkey");
  await press(page, "Remove the passkey Spare");
  await press(page, "Remove passkey");
  await alert(dialogOf(page), "requires an authenticator or a passkey");
  const { passkeys } = await gateway.json("user", "show", "bob");
  assert.deepEqual(
    passkeys.map(({ name }) => name),
    ["Spare"],
  );
});

test("an admin confirms with a passkey, and removes a user's or resets their MFA", async (t) => {
  const { user: root, page } = await enrolled(t, "root", { admin: true, mapped: false });
  const lost = await enrolled(t, "lost", { mapped: false });
  await goStale(root);
  await visit(page, "/console/users/lost");
  await inspect(page, "user-passkeys");
  await press(page, "Remove the passkey My passkey");
  await press(page, "Remove passkey");
  await press(page, "Use a passkey");
  await waitForText(page, "#toast", "Removed the passkey");
  assert.equal((await gateway.json("user", "show", "lost")).recovery_codes, 0);

  await lost.page.goto("/");
  await submit(lost.page, "Sign in with a passkey");
  await alert(lost.page, "it has been removed");
  await signIn(lost.page, lost.user);
  await submit(lost.page, "Make a passkey");

  await visit(page, "/console/users/lost");
  await complete(page, "Reset MFA", {}, "Reset MFA", "Reset");
  const { has_passkey, passkeys, recovery_codes } = await gateway.json("user", "show", "lost");
  assert.deepEqual([has_passkey, passkeys, recovery_codes], [false, [], 0]);
});

test("the terminal takes a passkey for a stored host factor, and loads its script only then", async (t) => {
  const { user, page } = await enrolled(t, "gus", { mapped: false });
  await mapStoredFactor(t, user);
  await goStale(user);
  await page.goto("/");
  await page.getByRole("link", { name: /^gus/ }).click();
  await waitForText(page, "#panel", "your passkey, or one of your recovery codes");
  await look(page, "terminal");
  await page.keyboard.press("Enter");
  await waitForScreen(page, "Main Menu");

  // A session is resumed on the strength of the passkey, however long ago that was.
  await goStale(user);
  const asked = [];
  page.on("request", (request) => asked.push(request.url())).on("dialog", (it) => it.accept());
  await page.reload();
  await waitForScreen(page, "Main Menu");
  assert.ok(asked.length > 0 && !asked.some((url) => url.includes("passkeys")), asked.join(" "));
});

test("over SSH a key is followed by a passkey in the browser, or by a recovery code", async (t) => {
  const { user, page, codes } = await enrolled(t, "sam");
  await goStale(user);
  const terminal = await sshTerminal(t, gateway, user);
  await terminal.waitFor("To use your passkey, press Enter alone");
  await terminal.press("Enter");
  const first = await terminal.waitFor("press Enter here");
  assert.ok(first.includes(`${site}/approve`));
  await terminal.press("Enter");
  await terminal.waitFor("has not been approved");
  await enterApprovalCode(page, first);
  await look(page, "approve");

  // The button without its script is a browser that was left open, and has no passkey.
  await Promise.all([
    page.waitForEvent("load"),
    page.locator("[data-step-up]").evaluate((button) => button.form.requestSubmit(button)),
  ]);
  assert.equal(await heading(page), "Approve an SSH sign-in");
  await submit(page, "Approve with a passkey");
  assert.equal(await heading(page), "Approved");
  await terminal.press("Enter");
  await terminal.waitFor("Main Menu");

  const { stdout, prompts } = await ssh(gateway, user, { answers: [codes[0]] });
  assert.match(stdout, /Main Menu/);
  assert.match(prompts.join(), /Verification code: $/);
});

test("over SSH a code that is denied or has expired lets nobody in", async (t) => {
  const { user, page } = await enrolled(t, "den");
  const terminal = await sshTerminal(t, gateway, user);
  await terminal.waitFor("Verification code:");
  await terminal.press("Enter");
  await enterApprovalCode(page, await terminal.waitFor("press Enter here"));
  await submit(page, "Deny");
  await terminal.press("Enter");
  await terminal.waitFor("denied in the browser");

  const late = await sshTerminal(t, gateway, user);
  await late.waitFor("Verification code:");
  await late.press("Enter");
  await late.waitFor("press Enter here");
  await expireCodes();
  await late.press("Enter");
  await late.waitFor("not approved in time");
});

/** Signs in by a browser, and backdates the MFA of both. */
async function staleSsh(t, name, flags) {
  const { user, page, codes } = await enrolled(t, name, { mapped: false });
  await mapStoredFactor(t, user);
  await goStale(user);
  const terminal = await sshTerminal(t, gateway, { name }, { flags });
  await terminal.waitFor("To sign in with a passkey, press Enter alone");
  await terminal.press("Enter");
  await enterApprovalCode(page, await terminal.waitFor("press Enter here"));
  await submit(page, "Approve with a passkey");
  await goStale(user);
  await sqlite(
    databaseFile(gateway),
    `UPDATE tickets SET payload = CAST(json_set(CAST(payload AS TEXT), '$.verdict.Approved', 1) AS BLOB)
    WHERE ${CODES} AND user_id IS NOT NULL`,
  );
  await terminal.press("Enter");
  return { page, terminal, codes };
}

test("over SSH a code can still be typed once the offer of a passkey has expired", async (t) => {
  const { terminal, codes } = await staleSsh(t, "slow");
  await terminal.waitFor("Verification code:");
  const count = () => sqlite(databaseFile(gateway), `SELECT count(*) FROM tickets WHERE ${CODES}`);
  const before = await count();
  await expireCodes();
  // Any change makes the gateway look at the codes that it is waiting for.
  await gateway.cli("user", "add", "anyone");
  await waitFor(async () => Number(await count()) < Number(before));
  await terminal.type(codes[0]);
  await terminal.press("Enter");
  await terminal.waitFor("Main Menu");
});

test("over SSH a stored host factor takes a passkey in the browser", async (t) => {
  const { page, terminal } = await staleSsh(t, "tom");
  await terminal.waitFor("Verification code:");
  await terminal.press("Enter");
  await enterApprovalCode(page, await terminal.waitFor("Waiting for your browser"));
  await submit(page, "Approve with a passkey");
  await terminal.waitFor("Main Menu");
});

test("a native emulator's stored host factor takes a passkey in the browser", async (t) => {
  const local = await freePort();
  const ready = ["-o", "PermitLocalCommand=yes", "-o", "LocalCommand=echo Tunnel open"];
  const flags = ["-N", "-L", `127.0.0.1:${local}:una:23`, ...ready];
  const { page, terminal } = await staleSsh(t, "una", flags);
  await terminal.waitFor("Tunnel open");
  const emulator = await Emulator.connect(t, local);
  await enterApprovalCode(page, textOf(await emulator.waitFor("To use a passkey")));
  await submit(page, "Approve with a passkey");
  await emulator.waitFor("Main Menu");
});

test("user totp says what to do, gives recovery codes, and keeps its output for scripts", async (t) => {
  const user = await gateway.addUser("val");
  const { stdout, stderr } = await gateway.tryCli("user", "totp", "val");
  assert.match(stdout, /^otpauth:\S+\n$/);
  assert.match(stderr, /authenticator app.*recovery codes/s);
  assert.doesNotMatch(stderr, RECOVERY_CODE);
  assert.equal((await gateway.json("user", "show", "val")).recovery_codes, 0);

  const { uri, key, recovery_codes } = await gateway.json("user", "totp", "val");
  assert.ok(uri.includes(key));
  for (const code of [await authenticator(key)(), recovery_codes[9]])
    assert.match((await ssh(gateway, user, { answers: [code] })).stdout, /Main Menu/);

  const settings = Object.entries(environment(gateway.settings));
  const env = Object.fromEntries(settings.filter(([name]) => name.startsWith("GATE5250_")));
  const terminal = await openTerminal(t, [BINARY, "user", "totp", "val"], {
    rows: 45,
    columns: 100,
    env,
  });
  const shown = await terminal.waitFor("[exit 0]");
  await terminal.screenshot(browser, "user-totp");
  assert.match(shown, /scan this QR code with an authenticator app/);
  const answers = shown.match(RECOVERY_CODE).slice(9);
  assert.match((await ssh(gateway, user, { answers })).stdout, /Main Menu/);
});
