// A profile that needs a reason or approval, by every way in. Users ask on the first node, and are
// answered on the second.

import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { Client, adminOf } from "../support/api.js";
import {
  PHONE,
  assertAccessible,
  launchBrowser,
  newPage,
  screenshot,
  signIn,
  waitForScreen,
  waitForText,
} from "../support/browser.js";
import { complete, fillIn, inspect, pageOf, press, settled, visit } from "../support/console.js";
import { Emulator } from "../support/emulator.js";
import { PROFILE, startGateway } from "../support/gateway.js";
import { startPostgres } from "../support/postgres.js";
import { waitFor } from "../support/process.js";
import { startReceiver } from "../support/receiver.js";
import { ssh, startSsh, startTunnel } from "../support/ssh.js";
import { sshTerminal } from "../support/tmux.js";
import { openSocket } from "../support/websocket.js";

const file = { after };
const receiver = await startReceiver(file);
const postgres = await startPostgres(file);
// The approver gives one code for the whole file.
const settings = { database_url: postgres.url, mfa_freshness: "12h", ...receiver.settings };
const first = await startGateway(file, { settings });
const second = await first.addNode();
const browser = await launchBrowser();
const admin = await adminOf(first);
const [bob, cat] = await Promise.all(
  ["bob", "cat"].map((name) => first.addUser(name, { totp: true, mapped: false })),
);
await admin.post("/groups", { name: "security", add_members: ["bob", "cat"] });

const desk = await newPage(file, browser, second.url);
after(() => browser.close());
await signIn(desk, { ...bob, code: await bob.code() });
const approver = new Client(second, {
  cookie: (await desk.context().cookies()).map(({ name, value }) => `${name}=${value}`).join("; "),
  csrf: await desk.locator("meta[name=csrf]").getAttribute("content"),
});

const guarded = (name) => first.addUser(name, { mappingArgs: ["--approvers", "security"] });
const explained = (name) => first.addUser(name, { mappingArgs: ["--needs-reason"] });
const requestOf = (name, state = "waiting") =>
  waitFor(async () => {
    const { items } = await admin.get("/access-requests");
    return items.find((asked) => asked.user === name && asked.state === state);
  }, `a request of ${name} that is ${state}`);
const answer = async (name, body = { approve: true }) =>
  approver.post(`/access-requests/${(await requestOf(name)).id}/answer`, body);
const entries = async (action, user) =>
  (await admin.get(`/audit?action=${action}&user=${user}`)).items;
const refusal = async (client, path, body) =>
  (await client.fetch("POST", `/api/v1${path}`, body)).json.reason;

test("a browser asks, is denied, is approved and is cut off, and the console links it all", async (t) => {
  const page = await pageOf(t, browser, await Client.signIn(first, await guarded("ann")));
  const reason = '<img src=x> "PTF" & <b>more</b>';
  await page.goto("/");
  await page.getByRole("link", { name: /Needs approval/ }).click();
  await page.getByLabel("Reason").fill(reason);
  await page.getByLabel("For how long").fill("3h");
  await press(page, "Ask for approval");
  await waitForText(page, "#panel [role=alert]", "at most 1h");
  await assertAccessible(page);
  await screenshot(page, "approval-ask");
  await page.getByLabel("For how long").fill("45m");
  await page.keyboard.press("Enter");
  await waitForText(page, "#panel", "waits for someone in security");
  await assertAccessible(page);
  await screenshot(page, "approval-wait");

  await desk.goto("/");
  await screenshot(desk, "approval-home");
  await desk.getByRole("link", { name: /1 waits for your answer/ }).click();
  await settled(desk);
  await desk.getByText(reason, { exact: true }).waitFor();
  await inspect(desk, "approval-list");
  await complete(desk, "Deny", { Note: "Not <i>today</i>" }, "Deny", "Denied");
  await waitForText(page, "#panel", "bob denied the request.");
  await waitForText(page, "#panel q", "Not <i>today</i>");

  await press(page, "Ask again");
  await press(page, "Ask for approval");
  await press(page, "Withdraw");
  await waitForText(page, "#panel", "The request was withdrawn.");
  await press(page, "Ask again");
  await press(page, "Ask for approval");
  const { id } = await requestOf("ann");
  await page.goto("/");
  await page.getByRole("link", { name: /Needs approval/ }).click();
  await waitForText(page, "#panel", "waits for someone in security");
  assert.equal(first.host.events("sign-on").length, 0);

  await visit(desk, "/access-requests");
  await press(desk, "Approve");
  await fillIn(desk, { "For how long": "30m" });
  await inspect(desk, "approval-answer");
  await fillIn(desk, {}, "Approve");
  await waitForText(page, "#panel", "bob approved the request. The approval ends in 30m.");
  await screenshot(page, "approval-approved");
  await press(page, "Sign on");
  await waitForScreen(page, "Main Menu");
  await waitForText(page, "#notice", /This session ends in (30|29)m, when its approval runs out/);

  await complete(desk, "Revoke", {}, "Revoke", "Ended the request");
  await waitForText(page, "#panel", "bob revoked the approval.");

  const [use] = await entries("access.use", "ann");
  assert.match(use.detail, new RegExp(`^request ${id}; approved by bob until `));
  const console = await pageOf(t, browser, admin);
  await visit(console, "/console/audit?action=access.use");
  await console.getByRole("link", { name: "Request", exact: true }).click();
  await console.getByRole("heading", { name: `${PROFILE} on prod for ann` }).waitFor();
  await console.getByText(reason, { exact: true }).waitFor();
  await inspect(console, "approval-request");
  await console.getByRole("link", { name: "Recording", exact: true }).click();
  await console.waitForURL(`**/console/recordings/${use.session}`);
  await console.getByRole("heading", { name: "Reason and approval" }).waitFor();
  const back = console.getByRole("link", { name: "Request", exact: true });
  assert.equal(await back.getAttribute("href"), `/console/access-requests/${id}`);
  await inspect(console, "approval-recording");
  await visit(console, "/console/access-requests");
  await inspect(console, "approval-requests");
  const phone = await pageOf(t, browser, approver, PHONE);
  await visit(phone, "/access-requests");
  await inspect(phone, "approval-phone");

  const told = () => receiver.taken().filter(({ user }) => user === "ann");
  await waitFor(() => told().length >= 7, "seven notices");
  const inOrder = told().sort((a, b) => a.sequence - b.sequence);
  assert.deepEqual(
    inOrder.map(({ action }) => action.replace("access.", "")),
    ["request", "deny", "request", "withdraw", "request", "approve", "revoke"],
  );
  const { url, ...named } = inOrder[5].request;
  assert.deepEqual(named, { id, reason, approvers: "security" });
  assert.equal(new URL(url).pathname, "/access-requests");
});

test("OpenSSH asks and withdraws, and an approver answers without leaving SSH", async (t) => {
  const user = await guarded("dan");
  const ask = async (reason) => {
    const terminal = await sshTerminal(t, first, user);
    await terminal.waitFor("Reason:");
    await terminal.type(`\r${reason}\r2\r20m\r`);
    await terminal.waitFor(/Say why[^]*at most 1h[^]*Ctrl\+C withdraws/);
    return terminal;
  };
  const hasty = await ask("By mistake");
  await hasty.press("C-c");
  assert.match((await hasty.ended()).text, /The request was withdrawn.\s+.*\s+\[exit 3\]/);

  const dropped = await ask("Restore a library");
  dropped.signal("SIGKILL");
  const terminal = await sshTerminal(t, first, user);
  await terminal.waitFor("waits for someone in security");
  const { id } = await requestOf("dan");

  const flags = ["-S", join(first.folder, "cat.socket")];
  const master = startSsh(t, second, cat, {
    flags: ["-v", "-M", "-N", ...flags],
    answers: [await cat.code()],
  });
  await master.waitFor(() => master.stderr.includes("Entering interactive session"));
  const access = (...words) => ssh(second, cat, { flags, command: ["access", ...words] });
  assert.match(
    (await access()).stdout,
    new RegExp(`${id} +dan asks for ALICE on prod for 20m[^]*Reason: "Restore a library"`),
  );
  await admin.patch("/groups/security", { add_members: ["dan"] });
  const own = await ssh(second, user, { command: ["access", "approve", id] });
  assert.deepEqual([own.status, /their own request/.test(own.stderr)], [3, true]);
  assert.match((await access("approve", id, "10m")).stdout, /cat approved the request/);
  await terminal.waitFor(/cat approved the request[^]*Press Enter/);
  await terminal.screenshot(browser, "approval-ssh");
  await terminal.press("Enter");
  await terminal.waitFor(/Main Menu[^]*This session ends in (10|9)m/);

  await admin.patch("/groups/security", { remove_members: ["cat"] });
  assert.match((await terminal.ended()).text.replaceAll("\n", ""), /cat stopped being an approver/);
  await admin.patch("/groups/security", { add_members: ["cat"] });
  assert.equal((await requestOf("dan", "void")).id, id);
  assert.equal((await receiver.notice("access.void")).request.id, id);
});

test("a script gives its reason as a command, and its input is never taken for one", async (t) => {
  const user = await guarded("eve");
  const plain = await ssh(first, user, { input: "Marlinspike\n" });
  assert.equal(plain.status, 3);
  assert.match(plain.stderr, /needs approval by someone else in security.*reason TEXT/);

  const command = ["reason", "Month", "end"];
  const denied = ssh(first, user, { command, input: "" });
  await answer("eve", { approve: false, note: "Ask tomorrow" });
  assert.match((await denied).stderr, /bob denied the request. They wrote: Ask tomorrow/);
  assert.equal((await denied).status, 3);

  const hasty = startSsh(t, first, user, { command });
  await hasty.waitFor(() => hasty.stderr.includes("waits for someone in security"));
  await hasty.stop("SIGKILL");
  await first.logged("a script left before its request was answered");

  const script = startSsh(t, first, user, { command });
  await script.waitFor(() => script.stderr.includes("waits for someone in security"));
  assert.equal((await answer("eve")).reason, "Month end");
  await script.waitFor(() => script.stdout.includes("Main Menu"));
  await first.cli("access", "end", (await requestOf("eve", "approved")).id);
  assert.equal(await script.ended, 4);
  assert.match(script.stderr, /\(operator\) revoked the approval/);
  assert.match(await first.cli("access", "list"), /eve +prod +ALICE +1h +revoked +bob .*Month end/);
  assert.doesNotMatch(await first.cli("audit", "export"), /Marlinspike/);
});

test("a native emulator asks, withdraws, and is told the answer and the time", async (t) => {
  const { port } = await startTunnel(t, first, await guarded("fay"), "prod:23");
  const ask = async () => {
    const emulator = await Emulator.connect(t, port);
    await emulator.waitFor("Give a Reason");
    emulator.press("enter", { "10,4": "Save the system", "15,4": "9h" });
    await emulator.waitFor("at most 1h. Write it");
    emulator.press("enter", { "15,4": "40m" });
    await emulator.waitFor("Waiting for Approval");
    return emulator;
  };
  const hasty = await ask();
  hasty.press("f12");
  await hasty.waitFor("The request was withdrawn.");

  const emulator = await ask();
  const { id, reason, time } = await answer("fay");
  assert.deepEqual([reason, time], ["Save the system", "40m"]);
  await emulator.waitFor("bob approved the request.");
  emulator.press("enter");
  await emulator.waitFor("Main Menu");
  await emulator.waitFor("when its approval runs out");
  await admin.post(`/access-requests/${id}/end`);
  await emulator.waitFor("root revoked the approval.");
});

test("the time ends a session that was resumed on another node, and one that is held", async (t) => {
  const gil = await Client.signIn(first, await guarded("gil"));
  const old = await (await openSocket(t, first, gil)).event("ended");
  assert.deepEqual([old.reason, old.access.approvers], ["refused", "security"]);
  await gil.post("/access-requests", { grant: gil.grant, reason: "Briefly" });
  await answer("gil");
  const [moved, held] = await Promise.all([1, 2].map(() => openSocket(t, first, gil)));
  const { session } = await moved.event("attached");
  await held.event("attached");
  held.socket.terminate();
  const far = await openSocket(t, second, gil, { type: "resume", session });
  assert.match((await far.event("notice")).text, /^This session ends in .*its approval runs out/);
  const isHeld = "SELECT 1 FROM live_sessions WHERE user_name = 'gil' AND detached_at IS NOT NULL";
  await waitFor(() => postgres.sql(isHeld), "a held session");

  // The end is brought near, and any change makes the nodes read it again.
  await postgres.sql(
    `UPDATE access_requests SET ends_at = ${Date.now() + 2000} WHERE user_name = 'gil'`,
  );
  await admin.post("/groups", { name: "unrelated" });
  assert.equal((await far.event("ended")).text, "The approved time is over.");
  await waitFor(async () => (await entries("session.end", "gil")).length === 2, "both to end");
  for (const { detail } of await entries("session.end", "gil"))
    assert.equal(detail, "The approved time is over.");
  assert.equal((await (await openSocket(t, second, gil)).event("ended")).access.request, null);
});

test("a robot needs an approval of its own, and no token gives one", async (t) => {
  const hal = await Client.signIn(first, await guarded("hal"));
  const robot = await hal.withToken("robot", { mappings: ["prod"] });
  const form = { grant: hal.grant, reason: "Nightly" };
  await hal.post("/access-requests", form);
  await answer("hal");
  assert.equal(await refusal(robot, "/sessions", { reason: "Nightly" }), "approval_needed");

  const { id } = await robot.post("/access-requests", form);
  const bobs = await approver.withToken("robot", { scopes: ["print"] });
  const path = `/access-requests/${id}/answer`;
  assert.equal(await refusal(bobs, path, { approve: true }), "needs_person");
  assert.equal(await refusal(admin, path, { approve: true }), "not_an_approver");
  await answer("hal");
  assert.equal(await refusal(approver, path, { approve: false }), "access_request_closed");
  const { profile, id: session } = await robot.post("/sessions", {});
  assert.equal(profile, PROFILE);
  const taker = await openSocket(t, first, hal, { type: "resume", session });
  assert.match((await taker.event("ended")).text, /approved for a token/);
});

test("a reason alone is enough where that is all that is needed", async (t) => {
  const user = await explained("ivy");
  const ivy = await Client.signIn(first, user);
  const robot = await ivy.withToken("robot", { mappings: ["prod"] });
  assert.equal(await refusal(robot, "/sessions", {}), "reason_needed");
  await robot.post("/sessions", { reason: "By robot" });

  const terminal = await sshTerminal(t, first, user, { env: { TERM: "dumb" } });
  await terminal.waitFor("Reason:");
  await terminal.type("In lines\r");
  await terminal.waitFor("Signing on to prod");

  const page = await pageOf(t, browser, ivy);
  await page.goto(`/terminal?open=${ivy.grant}`);
  await page.getByLabel("Reason").fill("In a browser");
  await page.keyboard.press("Enter");
  await waitForScreen(page, "Main Menu");
  await page.keyboard.type("90\n");
  await press(page, "Connect again");
  await page.getByLabel("Reason").waitFor();
  assert.deepEqual(
    (await entries("access.use", "ivy")).map(({ detail }) => detail),
    ['reason "In a browser"', 'reason "In lines"', 'with token robot; reason "By robot"'],
  );
});

test("the console's form ends a running session, and no other change drops the requirement", async (t) => {
  const joe = await Client.signIn(first, await first.addUser("joe"));
  const running = await openSocket(t, second, joe);
  await running.shows("Main Menu");
  await admin.post("/groups", { name: "leads", add_members: ["bob"] });
  const page = await pageOf(t, browser, admin);
  await visit(page, `/console/mappings/${joe.grant}`);
  await press(page, "Edit Reason and approval");
  await fillIn(page, { Approvers: "leads", "Longest approval": "4h" }, "Save");
  assert.match((await running.event("ended")).text, /now needs approval/);

  const sheet = join(first.folder, "again.csv");
  writeFileSync(sheet, `user,host,profile,description\njoe,prod,${PROFILE},Imported\n`);
  await first.cli("import", sheet);
  await admin.patch(`/mappings/${joe.grant}`, { networks: [] });
  const { description, approvers, approval_time } = await first.json(
    "mapping",
    "show",
    "joe",
    "prod",
  );
  assert.deepEqual([description, approvers, approval_time], ["Imported", "leads", "4h"]);

  await admin.delete("/groups/leads");
  assert.match((await (await openSocket(t, first, joe)).event("ended")).text, /was removed/);
  await visit(page, `/console/mappings/${joe.grant}`);
  await page.getByText("Approvers removed").waitFor();
  await inspect(page, "approval-mapping");
  await first.cli("mapping", "set", "joe", "prod", "--approvers", "");
  await (await openSocket(t, first, joe)).shows("Main Menu");
});
