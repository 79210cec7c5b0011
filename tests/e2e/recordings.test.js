import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { startGateway } from "../support/gateway.js";
import { jsonLines, waitFor } from "../support/process.js";
import { sshTerminal } from "../support/tmux.js";

const APPROVAL = "zx81q";

async function atMenu(t, options) {
  const gateway = await startGateway(t, options);
  const terminal = await sshTerminal(t, gateway, await gateway.addUser("ann"));
  await terminal.waitFor("Main Menu");
  return { gateway, terminal };
}

async function enterOrder(terminal, contact) {
  await terminal.type("2\r");
  await terminal.waitFor("Enter an Order");
  await terminal.type(`1001\t${contact}\tROPE\t12`);
  await terminal.click(14, 28);
  await terminal.type(`${APPROVAL}\r`);
  await terminal.waitFor("accepted");
}

const search = async (gateway, ...args) =>
  jsonLines(await gateway.cli("recording", "search", ...args, "--json"));

async function found(gateway, text) {
  await waitFor(async () => (await search(gateway, text)).length, `${text} to be found`);
  return search(gateway, text);
}

test("an auditor finds a screen of a live session, and plays what was typed on it", async (t) => {
  const { gateway, terminal } = await atMenu(t);
  await enterOrder(terminal, "Harbour office");
  await found(gateway, "accepted");

  const [typed, shown] = await search(gateway, "HARBOUR   office");
  assert.deepEqual([typed.typed, typed.row, typed.line], [true, 7, "Harbour office"]);
  assert.deepEqual([shown.typed, shown.user, shown.host], [false, "ann", "prod"]);
  const step = await gateway.json("recording", "show", typed.recording, "--step", typed.step);
  assert.equal(step.key, "enter");
  assert.match(step.rows[6], /Harbour office/);

  assert.equal(await gateway.cli("recording", "search", "no such words"), "");
  assert.deepEqual(await search(gateway, "Harbour office", "--user", "bob"), []);
  const actions = (await gateway.audit()).map(({ action }) => action);
  assert.ok(actions.includes("recording.search") && actions.includes("recording.play"));
});

test("a non-display field reaches the host but no recording, and screens are sealed", async (t) => {
  const { gateway, terminal } = await atMenu(t);
  await enterOrder(terminal, "Harbour office");
  const [{ recording }] = await found(gateway, "accepted");
  assert.match(JSON.stringify(gateway.host.events("input")), new RegExp(APPROVAL, "i"));
  const played = await gateway.cli("recording", "show", recording, "--json");
  assert.doesNotMatch(played, new RegExp(APPROVAL, "i"));
  for (const file of readdirSync(gateway.dataDir, { withFileTypes: true })) {
    if (!file.isFile()) continue;
    const bytes = readFileSync(join(gateway.dataDir, file.name), "latin1");
    assert.doesNotMatch(bytes, /Harbour office|Main Menu/, file.name);
  }
});

test("a mask hides a card number from the recording, and not from its user", async (t) => {
  const { gateway, terminal } = await atMenu(t, { hostArgs: ["--mask", "\\d{16}"] });
  await enterOrder(terminal, "Card 4111111111111111");
  await terminal.waitFor("4111111111111111");
  const [{ recording }] = await found(gateway, "accepted");
  const played = await gateway.cli("recording", "show", recording);
  assert.match(played, /7,28: Card \*{16}/);
  assert.doesNotMatch(played, /4111/);
});

test("a mask also hides a number that an operator error interrupts", async (t) => {
  const { gateway, terminal } = await atMenu(t, { hostArgs: ["--mask", "\\d{16}"] });
  await terminal.type("2\r");
  await terminal.waitFor("Enter an Order");
  await terminal.type("1001\t411111111111");
  await terminal.click(4, 60);
  await terminal.type("x");
  await terminal.waitFor("0005");
  await terminal.press("C-r");
  await terminal.waitFor("Ready");
  await gateway.stop();
  const [{ id }] = await gateway.json("recording", "list");
  const played = await gateway.cli("recording", "show", id);
  assert.match(played, /Contact[ .]+\*{12}/);
  assert.doesNotMatch(played, /41111/);
});

test("after a crash the recording plays up to the last write", async (t) => {
  const { gateway, terminal } = await atMenu(t);
  await enterOrder(terminal, "Harbour office");
  const [{ recording }] = await found(gateway, "accepted");
  await gateway.stop("SIGKILL");
  await gateway.start();
  const steps = jsonLines(await gateway.cli("recording", "show", recording, "--json"));
  assert.match(steps.at(-1).rows.join("\n"), /accepted/);
  assert.ok(steps.every(({ kind }) => kind !== "unreadable"));
  assert.equal((await gateway.json("recording", "list"))[0].live, false);
});

test("stopping the gateway finishes a recording with the reason", async (t) => {
  const { gateway, terminal } = await atMenu(t);
  assert.equal(await gateway.stop(), 0);
  assert.match((await terminal.ended()).text, /shutting down/);
  const [{ id, ended_at }] = await gateway.json("recording", "list");
  assert.ok(ended_at);
  assert.match(await gateway.cli("recording", "show", id), /Main Menu[^]*shutting down/);
});

test("a recording is removed once its session has been over for the retention time", async (t) => {
  const { gateway, terminal } = await atMenu(t, { settings: { recording_retention: "1s" } });
  await found(gateway, "Main Menu");
  await terminal.type("90\r");
  await terminal.ended();
  await waitFor(async () => (await gateway.json("recording", "list")).length === 0);
  await waitFor(async () => (await gateway.audit()).some((e) => e.action === "recording.expire"));
});

test("with recording off nothing is kept, and the user is not told otherwise", async (t) => {
  const { gateway, terminal } = await atMenu(t, { settings: { record_sessions: false } });
  assert.doesNotMatch(await terminal.text(), /recorded/i);
  assert.equal(await gateway.stop(), 0);
  assert.deepEqual(await gateway.json("recording", "list"), []);
});
