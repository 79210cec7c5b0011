// A new admin adds a host in the console, knowing only its address.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { adminOf } from "../support/api.js";
import { PHONE, launchBrowser, waitForScreen, waitForText } from "../support/browser.js";
import { checkNewHost, inspect, pageOf, press, settled, visit } from "../support/console.js";
import { Gateway, HOST_PASSWORD, PROFILE, startHost } from "../support/gateway.js";
import { defer } from "../support/process.js";

const file = { after };
const browser = await launchBrowser();
defer(file, () => browser.close());
const gateway = new Gateway(file);
await gateway.addUser("ann", { mapped: false });
await gateway.start();
const admin = await adminOf(gateway);

const tries = (host) => host.events("sign-on").filter(({ profile }) => profile);

async function signOn(page, password) {
  await page.getByLabel("IBM i profile").fill(PROFILE.toLowerCase());
  await page.getByLabel("Password", { exact: true }).fill(password);
  await press(page, "Sign on");
}

test("a new admin lands on the guide, and ends it at a screen of the host's", async (t) => {
  const host = await startHost(t, { level: 3 });
  const page = await pageOf(t, browser, admin);
  await page.goto("/");
  await settled(page);
  await inspect(page, "guide-where");

  await checkNewHost(page, "prod", host);
  await waitForText(page, ".facts", host.pin);
  await inspect(page, "guide-certificate");
  assert.doesNotMatch(await page.locator("#view").textContent(), /--[a-z]/);
  assert.deepEqual([(await admin.get("/hosts")).total, host.events().length], [0, 1]);

  await press(page, "Trust this certificate");
  await page.getByText("its password level is 3").waitFor();
  await inspect(page, "guide-level");
  await press(page, "Add host");
  await page.getByText("Added the host prod").waitFor();
  const { pin, password_level } = await admin.get("/hosts/prod");
  assert.deepEqual([pin, password_level, tries(host)], [host.pin, 3, []]);

  await signOn(page, "Mistyped1");
  await waitForText(page, "[role=alert]", "(0004)");
  await inspect(page, "guide-refused");
  assert.equal((await admin.get("/mappings")).total, 0);
  await signOn(page, HOST_PASSWORD);
  await page.getByText(`Signed on to PRACTICE as ${PROFILE}`).waitFor();
  await inspect(page, "guide-done");
  assert.equal((await admin.get("/hosts/prod")).health.state, "up");

  await page.getByRole("link", { name: "Open a session" }).click();
  await page
    .getByLabel(/password/i)
    .first()
    .fill(HOST_PASSWORD);
  await page.keyboard.press("Enter");
  await waitForScreen(page, "Main Menu");
});

test("each server's own certificate is trusted by itself, and no third wrong password is sent", async (t) => {
  const host = await startHost(t, { level: 2, simulate: ["--own-certificates"] });
  const page = await pageOf(t, browser, admin, { ...PHONE, deviceScaleFactor: 1 });
  await visit(page, "/console/add-host");
  await checkNewHost(page, "split", host);
  await press(page, "Trust this certificate");
  await waitForText(page, ".guide", host.sign_on_pin);
  await inspect(page, "guide-phone");
  assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 390);
  await press(page, "Trust the sign-on server");
  await page.getByText("its password level is 2").waitFor();
  await press(page, "Trust the command server");
  await page.getByText(`Port ${host.command_port} answers`).waitFor();
  await press(page, "Add host");

  await signOn(page, "Mistyped1");
  await waitForText(page, "[role=alert]", "(0004)");
  await signOn(page, "Mistyped2");
  await page.getByRole("link", { name: "See the mapping" }).waitFor();
  assert.equal(await page.getByRole("button", { name: "Sign on" }).count(), 0);
  assert.equal(tries(host).length, 2);
});

test("a host that is down can be added by its level, and a changed address is checked anew", async (t) => {
  const host = await startHost(t, { level: 2 });
  const page = await pageOf(t, browser, admin);
  await visit(page, "/console/add-host");
  await checkNewHost(page, "later", host);
  await press(page, "Trust this certificate");
  await page.getByRole("button", { name: "Add host" }).waitFor();
  await page.getByLabel("Address").fill("");
  assert.equal(await page.getByRole("button", { name: "Add host" }).count(), 0);

  await host.program.stop();
  await page.getByLabel("Address").fill(`127.0.0.1:${host.port}`);
  await press(page, "Check");
  await waitForText(page, ".findings", "refused the connection");
  await press(page, "Add it anyway");
  await waitForText(page, "[role=alert]", "Choose the host's password level");
  await inspect(page, "guide-down");
  await page.getByLabel("Password level").selectOption({ label: "0 (DES)" });
  await press(page, "Add it anyway");
  await page.getByText("Added the host later").waitFor();
  const { pin, password_level } = await admin.get("/hosts/later");
  assert.deepEqual([pin, password_level], [null, 0]);
});
