import assert from "node:assert/strict";
import { after, test } from "node:test";
import {
  assertAccessible,
  choose,
  launchBrowser,
  newPage,
  openHost,
  screenRows,
  screenshot,
  signIn,
  submit,
  waitForScreen,
  waitForText,
} from "../support/browser.js";
import { startGateway } from "../support/gateway.js";
import { startLink } from "../support/link.js";
import { waitFor } from "../support/process.js";
import { sshTerminal } from "../support/tmux.js";

const browser = await launchBrowser();
after(() => browser.close());
const gateway = await startGateway({ after });

/** A new user at the order form's contact field, over a link that the test controls. */
async function atOrderForm(t, name) {
  const user = await gateway.addUser(name, { mappingArgs: ["--device", "{user}{n}"] });
  const link = await startLink(t, gateway.webPort);
  const page = await newPage(t, browser, link.url);
  await signIn(page, user);
  await openHost(page);
  await choose(page, 2, "Enter an Order");
  await page.keyboard.type("123456");
  await page.keyboard.press("Tab");
  await waitForText(page, "#position", "07/028");
  await waitFor(() => link.underway === 0);
  const signOns = () =>
    gateway.host.events("sign-on").filter(({ device }) => device.startsWith(name.toUpperCase()));
  return { page, keyboard: page.keyboard, user, link, signOns };
}

test("keys show before a reply that is delayed by 200 ms", async (t) => {
  const { page, keyboard, link } = await atOrderForm(t, "ann");
  // The reply is also held until the keys have shown, so that a slow machine proves the same.
  link.delay = 200;
  const release = link.hold();
  await keyboard.type("Marx");
  await keyboard.press("Backspace");
  await keyboard.type("y");
  await keyboard.press("Tab");
  await keyboard.type("rop");
  await keyboard.press("ArrowLeft");
  await waitForScreen(page, /Contact[ .]+Mary /);
  await waitForScreen(page, /Item[ .]+ROP /);
  await waitForText(page, "#position", "09/030");
  await waitFor(() => link.underway > 0);
  const guessed = await screenRows(page);

  release();
  await keyboard.press("Insert");
  await page.locator("#insert").waitFor();
  assert.deepEqual(await screenRows(page), guessed);
});

test("the gateway's answer corrects a wrong guess", async (t) => {
  const { page, keyboard, link } = await atOrderForm(t, "bob");
  const release = link.hold();
  await keyboard.insertText("Ж");
  await waitForScreen(page, "Ж");
  release();
  await waitFor(async () => !(await screenRows(page))[6].includes("Ж"));
  await waitForText(page, "#position", "07/028");
});

test("a dropped socket comes back by itself, with no key lost or doubled", async (t) => {
  const { page, keyboard, link, signOns } = await atOrderForm(t, "cat");
  const release = link.hold();
  await keyboard.type("a");
  await waitFor(() => link.underway > 0, "the answer that will be lost");
  link.loses = "requests";
  await keyboard.type("b");
  link.down = true;
  link.cut();
  release();
  await waitForText(page, "#keyboard", "Reconnecting");
  await keyboard.type("c\n");
  await screenshot(page, "browser-reconnecting");

  Object.assign(link, { loses: undefined, down: false });
  await waitForScreen(page, /for 123456 abc$/);
  assert.equal(signOns().length, 1);
});

test("a link that goes silent is found out and replaced", async (t) => {
  const { page, keyboard, link } = await atOrderForm(t, "dan");
  link.loses = "replies";
  await keyboard.type("quiet\n");
  await waitForText(page, "#keyboard", "Reconnecting");
  link.loses = undefined;
  await waitForScreen(page, "Order 70001 accepted: 0 x  for 123456 quiet");
});

test("after signing in again the only held session is back at once, and two are listed", async (t) => {
  const { page, user, signOns } = await atOrderForm(t, "eve");
  await page.close();
  const again = await newPage(t, browser, gateway.url);
  await signIn(again, user);
  const held = async (count) => {
    await again.goto("/");
    return (await again.getByText("Held").count()) === count;
  };
  await waitFor(() => held(1));
  await openHost(again, "prod", "123456");
  assert.equal(signOns().length, 1);

  await again.keyboard.press("Control+O");
  await openHost(again);
  await waitFor(() => held(2));
  await assertAccessible(again);
  await screenshot(again, "browser-held");
  await again.getByRole("link", { name: "prod · EVE1" }).click();
  await waitForScreen(again, "123456");
  await again.getByRole("button", { name: "prod · EVE2", exact: true }).waitFor();
});

test("a session moves to SSH and back, and a reconnecting browser does not snatch it", async (t) => {
  const { page, keyboard, user, link, signOns } = await atOrderForm(t, "fay");
  link.down = true;
  link.cut();
  await waitForText(page, "#keyboard", "Reconnecting");
  const ssh = await sshTerminal(t, gateway, user, { login: "fay+prod" });
  await ssh.waitFor("123456");
  await ssh.type("By ssh");
  await ssh.waitFor("By ssh");

  link.down = false;
  await page.getByRole("button", { name: "Bring it here" }).click();
  await waitForScreen(page, "By ssh");
  assert.match((await ssh.ended()).text, /moved/);
  await keyboard.type(" and web\n");
  await waitForScreen(page, "for 123456 By ssh and web");
  assert.equal(signOns().length, 1);
});

test("signing out elsewhere blanks the terminal, and signing in brings the session back", async (t) => {
  const { page, user } = await atOrderForm(t, "gus");
  const other = await page.context().newPage();
  await other.goto("/");
  await submit(other, "Sign out");
  await page.bringToFront();
  await waitForText(page, "#panel", "Signed out");
  await waitFor(async () => (await screenRows(page)).join("") === "");

  await submit(page, "Sign in");
  await page.getByLabel("User name").fill(user.name);
  await page.getByLabel("Password").fill(user.password);
  await submit(page, "Sign in");
  await waitForScreen(page, "123456");
});

test("an admin watches, and their keys go nowhere", async (t) => {
  const { page, keyboard } = await atOrderForm(t, "hal");
  const { session } = (await gateway.audit()).findLast(({ device }) => device === "HAL1");
  const admin = await newPage(t, browser, gateway.url);
  await signIn(admin, await gateway.addUser("root", { admin: true }));
  await admin.goto(`/terminal?watch=${session}`);
  await waitForScreen(admin, "123456");
  await admin.keyboard.type("admin");
  await keyboard.type("clerk");
  for (const each of [admin, page]) await waitForScreen(each, /Contact[ .]+clerk /);
  await waitForText(admin, "#keyboard", "Watching");
  await screenshot(admin, "browser-watching");

  const stranger = await newPage(t, browser, gateway.url);
  await signIn(stranger, await gateway.addUser("ida"));
  for (const way of ["watch", "resume"]) {
    await stranger.goto(`/terminal?${way}=${session}`);
    await waitForText(stranger, "#panel", "Not connected");
  }
});

test("an idle session is warned, and then ended with the reason", async (t) => {
  const site = await startGateway(t, { settings: { idle_time: "6s" } });
  const page = await newPage(t, browser, site.url);
  await signIn(page, await site.addUser("jon"));
  await page.getByRole("link", { name: /^prod/ }).click();
  await page.locator("#notice").waitFor();
  await waitForText(page, "#panel", "with no typing");
  await waitFor(async () => (await screenRows(page)).join("") === "");
  await page.getByRole("button", { name: "Connect again" }).click();
  await waitFor(() => site.host.events("sign-on").length === 2);
});
