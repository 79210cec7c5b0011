// The parts of the terminal page that are loaded when they are first used.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import {
  launchBrowser,
  newPage,
  openHost,
  signIn,
  waitForScreen,
  waitForText,
} from "../support/browser.js";
import { startGateway } from "../support/gateway.js";

const browser = await launchBrowser();
after(() => browser.close());
const gateway = await startGateway({ after });

let users = 0;
async function atMenu(t) {
  const page = await newPage(t, browser, gateway.url);
  // Chromium may miss the next requests if the first route is added to an open page.
  await page.route("**/assets/**", (route) => route.continue());
  await signIn(page, await gateway.addUser(`clerk${++users}`));
  await openHost(page);
  return page;
}

test("keys wait while a part loads, and go on in order if it never comes", async (t) => {
  const page = await atMenu(t);
  await page.clock.install();
  const asked = new Promise((resolve) => page.route("**/parts/hosts.js", resolve));
  await page.keyboard.press("Control+O");
  await page.keyboard.type("2\n4711");
  const route = await asked;
  assert.equal(await page.locator("#position").textContent(), "21/007");
  await route.abort();
  await waitForText(page, "#notice", "did not send that part of the page. Reload");
  await waitForScreen(page, /Customer number.* 4711/);

  await page.route("**/key-list/list.js", () => {});
  await page.keyboard.press("Control+K");
  await page.keyboard.type("42");
  await page.clock.fastForward(10_000);
  await waitForScreen(page, "471142");
});

test("keys meant for a dialog that is still loading never reach the host", async (t) => {
  const page = await atMenu(t);
  const asked = new Promise((resolve) => page.route("**/parts/menu.js", resolve));
  await page.keyboard.press("Alt+Enter");
  await page.keyboard.type("90\n");
  await (await asked).continue();
  await waitForText(page, "#notice", "were not sent");
  await page.keyboard.press("Escape");
  await page.keyboard.type("2\n");
  await waitForScreen(page, "Enter an Order");
});

test("a page from before an upgrade uses no part of the new version", async (t) => {
  const page = await atMenu(t);
  // From now on, the page's version is not the gateway's.
  await page.route("**/assets/**", async (route) => {
    const url = route
      .request()
      .url()
      .replace(/\/assets\/\w+/, "/assets/earlier");
    await route.fulfill({ response: await route.fetch({ url }) });
  });
  await page.keyboard.press("Control+O");
  await page.keyboard.type("2\n");
  await waitForText(page, "#notice", "The gateway has been upgraded. Reload");
  await waitForScreen(page, "Enter an Order");
  assert.equal(await page.locator("dialog[open]").count(), 0);
});
