// Choosing, leaving, losing and resuming a session over SSH.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { launchBrowser } from "../support/browser.js";
import { startGateway } from "../support/gateway.js";
import { waitFor } from "../support/process.js";
import { startSsh } from "../support/ssh.js";
import { sshTerminal } from "../support/tmux.js";
import { openSocket, webSignIn } from "../support/websocket.js";

const DEVICES = ["--device", "{user}{n}"];
const gateway = await startGateway({ after }, { hostArgs: DEVICES });
const MENU = { flags: ["-t"], command: ["menu"] };

async function open(t, user, wanted, options, through = gateway) {
  const terminal = await sshTerminal(t, through, user, options);
  await terminal.waitFor(wanted);
  return terminal;
}

function held(name, count, through = gateway) {
  const isHeld = (session) => session.user === name && session.detached_at;
  return waitFor(
    async () => (await through.json("session", "list")).filter(isHeld).length === count,
  );
}

test("with several hosts there is a menu, which USER+HOST and USER:HOST pass by", async (t) => {
  const ann = await gateway.addUser("ann");
  await gateway.addHost("test", gateway.host, "--device", "TEST{n}");
  await gateway.addMapping("ann", "test");
  for (const keys of ["\x1b[B\r", "2\r", "tes\r", "\x1b[<0;5;4M\x1b[<0;5;4m"]) {
    const terminal = await open(t, ann, /1 +prod +ALICE.*\n.*2 +test +ALICE/);
    await terminal.type(keys);
    await terminal.waitFor(/Main Menu[^]*TEST1/);
    await terminal.press("C-q");
    await terminal.ended();
  }
  await open(t, ann, /Main Menu[^]*TEST1/, { login: "ann+test" });
  await open(t, ann, /Main Menu[^]*ANN1/, { login: "ann:PROD" });

  const terminal = await open(t, ann, "Take over ANN1");
  const browser = await launchBrowser();
  t.after(() => browser.close());
  await terminal.screenshot(browser, "ssh-choose");
  await terminal.press("C-c");
  assert.equal((await terminal.ended()).status, 4);
  assert.equal(await terminal.state("alternate_on"), "0");
});

test("a dropped link keeps the job and what was typed", async (t) => {
  const bea = await gateway.addUser("bea");
  const first = await open(t, bea, "Main Menu");
  await first.type("2\r31\vHalf a na");
  await first.waitFor("Half a na");
  first.signal("SIGKILL");
  await held("bea", 1);

  const second = await open(t, bea, "Half a na");
  await second.type("me\r");
  await second.waitFor("for 000031 Half a name");
  assert.equal(gateway.host.events("sign-on").filter(({ device }) => /BEA/.test(device)).length, 1);
});

test("with two sessions held, the user chooses", async (t) => {
  const cal = await gateway.addUser("cal");
  const terminals = [await open(t, cal, "CAL1"), await open(t, cal, "CAL2")];
  for (const terminal of terminals) {
    await terminal.type("\x1bz");
    const { status, text } = await terminal.ended();
    assert.equal(status, 0);
    assert.match(text, /The session is held/);
  }
  await held("cal", 2);
  const terminal = await open(t, cal, /Resume CAL.*\n.*Resume CAL.*\n.*New session/);
  await terminal.type("cal2\r");
  await terminal.waitFor(/Main Menu[^]*CAL2/);
});

test("a session is taken over from the menu", async (t) => {
  const dee = await gateway.addUser("dee");
  const first = await open(t, dee, "Main Menu");
  const second = await open(t, dee, "Take over DEE1", MENU);
  await second.type("2\r");
  await second.waitFor(/Main Menu[^]*DEE1/);
  assert.match((await first.ended()).text, /moved to another window/);
});

test("a session moves from a browser to SSH", async (t) => {
  const dan = await gateway.addUser("dan");
  const browser = await openSocket(t, gateway, await webSignIn(gateway, dan));
  await browser.shows("Main Menu");
  browser.socket.terminate();
  await held("dan", 1);
  await open(t, dan, /Main Menu[^]*DAN1/);
});

test("an idle user is warned, and then told why the session ended", async (t) => {
  const strict = await startGateway(t, { settings: { idle_time: "10s" } });
  const terminal = await open(t, await strict.addUser("ida"), "Main Menu", {}, strict);
  await terminal.waitFor("This idle session ends in");
  const { status, text } = await terminal.ended();
  assert.equal(status, 4);
  assert.match(text, /ended after 10s with no typing/);
});

test("quitting frees the device, and asks first if typing would be lost", async (t) => {
  const terminal = await open(t, await gateway.addUser("eve"), "Main Menu");
  await terminal.type("unsent");
  await terminal.waitFor("unsent");
  await terminal.press("C-q");
  await terminal.waitFor("Ctrl+Q again ends the session");
  await terminal.press("C-q");
  const { status, text } = await terminal.ended();
  assert.equal(status, 0);
  assert.match(text, /You ended the session\./);
  await gateway.host.event("closed", ({ device }) => device === "EVE1");
});

test("disabling a user ends their session and their menu", async (t) => {
  const fay = await gateway.addUser("fay");
  const terminals = [await open(t, fay, "Main Menu"), await open(t, fay, "Choose", MENU)];
  await gateway.cli("user", "set", "fay", "--disable");
  const [session, menu] = await Promise.all(terminals.map((terminal) => terminal.ended()));
  assert.deepEqual([session.status, menu.status], [4, 3]);
  assert.match(session.text, /disabled/);
  assert.equal(await terminals[0].state("alternate_on"), "0");
});

test("removing a key closes the window that it opened, and holds the session", async (t) => {
  const terminal = await open(t, await gateway.addUser("kim"), "Main Menu");
  const [{ fingerprint }] = (await gateway.json("user", "show", "kim")).ssh_keys;
  await gateway.cli("user", "set", "kim", "--remove-ssh-key", fingerprint);
  const { status, text } = await terminal.ended();
  assert.deepEqual([status, /sign-in to the gateway has ended/.test(text)], [4, true]);
  assert.equal(await terminal.state("alternate_on"), "0");
  await held("kim", 1);
});

test("a silent client is noticed by keep-alives, and a quiet one is left alone", async (t) => {
  const watchful = await startGateway(t, { settings: { ssh_keep_alive: "2s" } });
  const quiet = await open(t, await watchful.addUser("gil"), "Main Menu", {}, watchful);
  const silent = startSsh(t, watchful, await watchful.addUser("hal"), { flags: ["-tt"] });
  await silent.waitFor(() => silent.stdout.includes("Main Menu"));
  silent.child.kill("SIGSTOP");
  await held("hal", 1, watchful);
  await quiet.type("2\r");
  await quiet.waitFor("Enter an Order");
});

test("a client that stops reading holds up nobody, and gets the latest screen", async (t) => {
  const client = startSsh(t, gateway, await gateway.addUser("ivy"), { flags: ["-tt"] });
  await client.waitFor(() => client.stdout.includes("Main Menu"));
  client.child.stdout.pause();
  // Each Ctrl+L asks for the whole screen: in all, several times OpenSSH's 1 MiB for a PTY.
  for (let round = 0; round < 8000; round++) {
    client.child.stdin.write("\f");
    await sleep(1);
  }
  client.child.stdin.write("2\r");

  await open(t, await gateway.addUser("jon"), "Main Menu");
  client.child.stdout.resume();
  await client.waitFor(() => client.stdout.includes("Customer number"));
  const mebibytes = client.bytes.length / 2 ** 20;
  assert.ok(mebibytes > 1 && mebibytes < 2, `${mebibytes} MiB is not one window's worth`);
});

test("at shutdown users are told why, and get their terminals back", async (t) => {
  const stopping = await startGateway(t);
  const kim = await stopping.addUser("kim");
  const terminals = [
    await open(t, kim, "Main Menu", {}, stopping),
    await open(t, kim, "Choose", MENU, stopping),
  ];
  assert.equal(await stopping.stop(), 0);
  for (const terminal of terminals) {
    const { status, text } = await terminal.ended();
    assert.equal(status, 4);
    assert.match(text, /The gateway is shutting down/);
    assert.equal(await terminal.state("alternate_on"), "0");
  }
});

test("a key alone does not resume what the host's factor opened, and the factor does", async (t) => {
  const simulate = ["--fixed-factor", "ALICE:424242"];
  const site = await startGateway(t, { simulate, hostArgs: ["--device", "ONLY"] });
  const user = await site.addUser("ann", { mappingArgs: ["--factor", "prompt"] });
  const connect = async (factor) => {
    const terminal = await sshTerminal(t, site, user);
    await terminal.waitFor("IBM i authentication code");
    await terminal.type(`${factor}\r`);
    return terminal;
  };
  const first = await connect("424242");
  await first.waitFor("Main Menu");
  await first.type("2\r");
  await first.waitFor("Enter an Order");
  await first.close();
  await waitFor(async () => (await site.json("session", "list"))[0].detached_at);

  assert.equal((await (await connect("111111")).ended()).status, 3);
  await (await connect("424242")).waitFor("Enter an Order");
});
