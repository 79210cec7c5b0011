// What a clerk is told when only an admin can help, by each way in, and how the admin follows it up.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { Client, adminOf } from "../support/api.js";
import { assertAccessible, launchBrowser, screenshot, waitForText } from "../support/browser.js";
import { inspect, pageOf, press, visit } from "../support/console.js";
import { Emulator, textOf } from "../support/emulator.js";
import { HOST_PASSWORD, PROFILE, startHost } from "../support/gateway.js";
import { defer } from "../support/process.js";
import { causeOf, referenceIn } from "../support/reference.js";
import { startDesk } from "../support/sign-on.js";
import { ssh, startTunnel } from "../support/ssh.js";

const file = { after };
const CONTACT = "the help desk on 4357";
const desk = await startDesk(file, { settings: { help_contact: CONTACT } });
const { gateway, user, reach, practise } = desk;
const browser = await launchBrowser();
defer(file, () => browser.close());
const [admin, clerk] = [await adminOf(gateway), await Client.signIn(gateway, user)];

const stopped = await startHost(file, { level: 2 });
const down = await reach(stopped);
await stopped.program.stop();
const NO_ANSWER = new RegExp(
  `The gateway got no answer from ${down.name}\\. Try again in a few minutes\\. ` +
    `If that does not help, ask ${CONTACT}, and give the reference [0-9A-F]{8}\\.`,
);

test("over SSH, and the admin finds the remedy with one command", async () => {
  const { stderr, status } = await down.open();
  assert.match(stderr, NO_ANSWER);
  assert.equal(status, 3);
  const found = await gateway.cli("audit", "list", "--search", referenceIn(stderr));
  assert.match(found, /session\.refuse.*ann.*refused the connection.*STRTCPSVR.*a certificate\./);
});

test("in a browser, and the admin finds the remedy from the overview", async (t) => {
  const page = await pageOf(t, browser, clerk);
  await page.goto("/");
  await page.getByRole("link", { name: down.name }).click();
  await waitForText(page, "#panel", NO_ANSWER);
  await assertAccessible(page);
  await screenshot(page, "clerk-no-answer");

  const console = await pageOf(t, browser, admin);
  await visit(console, "/console");
  const told = await page.locator("#panel").textContent();
  await console.getByLabel("A user's reference").fill(` ${referenceIn(told)} `);
  await press(console, "Look up");
  await waitForText(console, "tbody", /refused the connection.*STRTCPSVR/);
  await inspect(console, "reference");
  assert.equal(await console.getByRole("link", { name: "Recording", exact: true }).count(), 0);
});

test("on a native emulator", async (t) => {
  const tunnel = await startTunnel(t, gateway, user, `${down.name}:23`);
  const emulator = await Emulator.connect(t, tunnel.port);
  const told = textOf(await emulator.waitFor("No Session"));
  assert.match(told, /got no answer.*4357.*[0-9A-F]{8}\./s);
  const reference = told.match(/([0-9A-F]{8})\./)[1];
  assert.match(await causeOf(gateway, `reference ${reference}`), /STRTCPSVR/);
});

test("a robot gets the same words, with its status and reason unchanged", async () => {
  const robot = await clerk.withToken("robot", { mappings: [down.name] });
  const { status, json } = await robot.fetch("POST", "/api/v1/sessions", { host: down.name });
  assert.deepEqual([status, json.reason], [403, "sign_on_failed"]);
  assert.match(json.message, NO_ANSWER);
});

test("an admin's own session and check have the whole story", async () => {
  await gateway.addMapping("root", down.name);
  const own = await ssh(gateway, admin, { login: `root+${down.name}` });
  const check = await gateway.tryCli("host", "check", down.name);
  for (const told of [own.stderr, check.stdout]) assert.match(told, /STRTCPSVR/);
});

test("the advice fits who has the password", async (t) => {
  const host = await startHost(t, { level: 2, simulate: ["--profile", `BOB:${HOST_PASSWORD}`] });
  const typed = await (await reach(host, { profile: "BOB", password: null })).open("Wrong1\n");
  assert.match(typed.stderr, /was refused \(0004\)\. Check what you typed and try once more/);
  const stored = await (await reach(host, { profile: PROFILE, password: "Stale1" })).open();
  assert.match(stored.stderr, /stored password .* \(0004\).*suspended.*your account page/);
  for (const { cause } of [typed, stored]) assert.match(cause, /QPWDLVL/);
});

test("a session that is left at the panel, or cut off, has a reference too", async (t) => {
  const options = { level: 2, simulate: ["--force-sign-on"], hostArgs: ["--show-panel"] };
  const atPanel = await (await practise(t, options)).open();
  assert.match(atPanel.stderr, /could not sign you on.*Sign on here/);
  assert.match(await causeOf(gateway, atPanel.stderr), /QRMTSIGN/);

  const flooding = await practise(t, { level: 2, simulate: ["--fault", "reply:flood"] });
  const { stderr, status } = await flooding.open("1\n");
  assert.deepEqual([status, /was lost\. Connect again\./.test(stderr)], [4, true], stderr);
  assert.match(await causeOf(gateway, stderr), /more than 65535 bytes/);
});

test("someone with no host is told whom to ask", async () => {
  const newcomer = await gateway.addUser("new", { mapped: false });
  const home = await (await Client.signIn(gateway, newcomer)).fetch("GET", "/");
  for (const told of [home.text, (await ssh(gateway, newcomer)).stderr])
    assert.match(told, new RegExp(`Ask ${CONTACT} for access`));
});
