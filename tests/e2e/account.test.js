// The account page in Chromium: what users do for themselves.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { after, test } from "node:test";
import { Client, adminOf } from "../support/api.js";
import {
  PHONE,
  launchBrowser,
  newPage,
  openHost,
  signIn,
  waitForText,
} from "../support/browser.js";
import { complete, dialogOf, fillIn, inspect, pageOf, press, visit } from "../support/console.js";
import { HOST_PASSWORD, startGateway } from "../support/gateway.js";
import { defer, waitFor } from "../support/process.js";
import { ssh } from "../support/ssh.js";
import { authenticator } from "../support/totp.js";
import { openSocket } from "../support/websocket.js";

const file = { after };
const browser = await launchBrowser();
defer(file, () => browser.close());
const gateway = await startGateway(file);
const admin = await adminOf(gateway);

async function accountOf(t, user, options) {
  const page = await pageOf(t, browser, await Client.signIn(gateway, user), options);
  await visit(page, "/account");
  return page;
}

const refusal = (page, text) =>
  dialogOf(page).getByRole("alert").filter({ hasText: text }).waitFor();

test("changing a password ends the other sign-ins, and not this one", async (t) => {
  const user = await admin.addUser("changer");
  const elsewhere = await Client.signIn(gateway, user);
  const page = await accountOf(t, user);
  const password = "a different long one";
  await press(page, "Change password");
  await fillIn(
    page,
    { "Present password": "wrong", "New password": password, "Type it again": "x" },
    "Change password",
  );
  await refusal(page, "differ");
  await fillIn(page, { "Type it again": password }, "Change password");
  await refusal(page, "not your present password");
  await fillIn(page, { "Present password": user.password }, "Change password");
  await waitForText(page, "#toast", "Changed your password");
  await waitForText(page, "h1", "changer");
  assert.equal((await elsewhere.fetch("GET", "/api/v1/account")).status, 401);
  await Client.signIn(gateway, { name: user.name, password });
});

test("an SSH key signs in once it is added, and not after it is removed", async (t) => {
  const user = { ...(await admin.addUser("keyed")), keyFile: admin.keyFile };
  const page = await accountOf(t, user);
  await press(page, "Add key");
  await fillIn(page, { "Public key": readFileSync(user.keyFile, "utf8") }, "Add key");
  await refusal(page, /private/i);
  const [chooser] = await Promise.all([
    page.waitForEvent("filechooser"),
    press(page, "Read from a file…"),
  ]);
  const buffer = Buffer.from(`\ufeff${readFileSync(`${user.keyFile}.pub`, "utf8")}\r\n`, "utf16le");
  await chooser.setFiles({ name: "id.pub", mimeType: "text/plain", buffer });
  await waitFor(async () => (await page.getByLabel("Public key").inputValue()).startsWith("ssh-"));
  await press(dialogOf(page), "Add key");
  await waitForText(page, "table", "SHA256:");
  assert.match((await ssh(gateway, user)).stdout, /Main Menu/);
  await complete(page, "Remove", {}, "Remove key", "Removed");
  assert.match((await ssh(gateway, user)).stderr, /Permission denied/);
});

test("an authenticator is set up, and each recovery code signs in once", async (t) => {
  const user = await admin.addUser("careful");
  const page = await accountOf(t, user);
  await press(page, "Set up");
  const code = authenticator(await page.locator("#key").textContent());
  await fillIn(page, { Code: "12345" }, "Verify");
  await refusal(page, "does not match");
  await inspect(page, "account-enrol");
  await fillIn(page, { Code: await code() }, "Verify");
  const codes = async () => {
    const text = await page.locator("dialog .revealed").textContent();
    await inspect(page, "account-codes");
    await press(page, "Done");
    return text.split("\n");
  };
  const first = await codes();
  await press(page, "New recovery codes");
  await press(page, "Make codes");
  const second = await codes();
  assert.equal(second.length, 10);

  for (const [recoveryCode, heading] of [
    [first[0], "Enter your code"],
    [second[0], "Your hosts"],
    [second[0], "Enter your code"],
  ]) {
    const other = await newPage(t, browser, gateway.url);
    await signIn(other, { ...user, code: recoveryCode });
    assert.equal(await other.locator("h1").textContent(), heading);
  }
  await visit(page, "/account");
  await page.getByText("9 recovery codes left").waitFor();
  await inspect(page, "account");
  await complete(page, "Remove", {}, "Remove authenticator", "Removed");
  assert.equal((await admin.get("/users/careful")).has_totp, false);
});

test("a change that needs a fresh code asks for one, and then goes on", async (t) => {
  const strict = await startGateway(t, { settings: { mfa_freshness: "8s" } });
  const user = await strict.addUser("ann", { totp: true });
  const page = await newPage(t, browser, strict.url);
  await signIn(page, { ...user, code: await user.code() });
  const stale = Date.now() + 8000;
  await visit(page, "/account");
  await press(page, "New token");
  await fillIn(page, { Name: "mine", "prod, as ALICE": true });
  await waitFor(() => Date.now() > stale, "the code to go stale");
  await press(page, "Make token");
  await page.getByText("Confirm that it is you").waitFor();
  await fillIn(page, { Code: "12345" }, "Verify");
  await refusal(page, "not accepted");
  await fillIn(page, { Code: await user.code() }, "Verify");
  const robot = new Client(strict, { token: await page.locator("dialog .revealed").textContent() });
  assert.equal((await robot.get("/account/grants")).items[0].host, "prod");
  await press(page, "Done");
  await complete(page, "Revoke", {}, "Revoke token", "Revoked");
});

test("a user whose IBM i password changed stores the new one, on a phone", async (t) => {
  const user = await admin.addUser("mover", { mapped: false, display_name: "<b id=x>Mover" });
  await admin.addMapping({ user: "mover", credential: { password: "Outdated1" } });
  await (await openSocket(t, gateway, await Client.signIn(gateway, user))).event("ended");
  const page = await accountOf(t, user, { ...PHONE, deviceScaleFactor: 1, colorScheme: "dark" });
  assert.equal(await page.locator("h1").textContent(), "<b id=x>Mover");
  await waitForText(page, "table", "Suspended");
  await inspect(page, "account-phone");
  const twice = { "New password": HOST_PASSWORD, "Type it again": HOST_PASSWORD };
  await complete(page, "Update", twice, "Store password", "Stored");
  await page.goto("/");
  await openHost(page);
});
