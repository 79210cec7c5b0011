// A TN5250 emulator at the far end of real OpenSSH's -L.

import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { Emulator, isCancelInvite, record, textOf } from "../support/emulator.js";
import { HOST_PASSWORD } from "../support/gateway.js";
import { run, waitFor } from "../support/process.js";
import { startDesk } from "../support/sign-on.js";
import { startTunnel } from "../support/ssh.js";

const { gateway, user, practise } = await startDesk({ after });
const COMMAND = "21,7";
const ATTENTION = record([], { flags: 0x40, opcode: 0 });

async function dial(t, way, options) {
  way.tunnel ??= await startTunnel(t, gateway, user, `${way.name}:23`);
  return Emulator.connect(t, way.tunnel.port, options);
}

test("an emulator arrives signed on, whatever it says about itself", async (t) => {
  const way = await practise(t, { hostArgs: ["--device", "{user}{n}"] });
  const own = { USER: "QSECOFR", IBMSUBSPW: "GUESS", DEVNAME: "CONSOLE", IBMPROGRAM: "BENCH" };
  const variables = { ...own, IBMSENDCONFREC: "YES" };
  const emulator = await dial(t, way, { terminalType: "IBM-3180-2", variables });
  await emulator.waitFor("This session is recorded.");
  await emulator.waitFor("Main Menu");
  assert.match(textOf(emulator.records[0]), /I902PRACTICEANN1/);
  const seen = await way.host.event("sign-on");
  assert.deepEqual(
    [seen.profile, seen.device, seen.terminal_type, seen.variables.IBMPROGRAM],
    ["ALICE", "ANN1", "IBM-3180-2", undefined],
  );
  emulator.socket.end();
  await way.host.event("closed");
});

test("an emulator may refuse NEW-ENVIRON, and then gets no startup record", async (t) => {
  const way = await practise(t, { hostArgs: ["--no-record"] });
  const emulator = await dial(t, way, { variables: null });
  await emulator.waitFor("Main Menu");
  assert.doesNotMatch(emulator.records.map(textOf).join(), /I902|recorded/);
  emulator.press("enter", { [COMMAND]: "DISCONNECT" });
  await emulator.ended();
});

test("the host gets a non-display field, and the recording does not", async (t) => {
  const way = await practise(t);
  const emulator = await dial(t, way);
  await emulator.waitFor("Main Menu");
  emulator.press("enter", { [COMMAND]: "2" });
  await emulator.waitFor("Enter an Order");
  emulator.press("enter", { "6,28": "001001", "7,28": "Marlinspike", "14,28": "Hushhush" });
  await emulator.waitFor("Order 70001 accepted");
  const { fields } = await way.host.event("input", ({ screen }) => screen === "order");
  assert.equal(fields["14,28"], "Hushhush");
  const search = async (text) => (await gateway.tryCli("recording", "search", text)).stdout;
  await waitFor(() => search("Marlinspike"));
  assert.equal(await search("Hushhush"), "");
});

test("only the emulator answers the host, as when Attn saves the screen", async (t) => {
  const emulator = await dial(t, await practise(t));
  await emulator.waitFor("Main Menu");
  emulator.send(ATTENTION);
  await emulator.waitFor("Attention");
  emulator.press("f12");
  await emulator.waitFor("IMAGE");
  emulator.press("enter", { [COMMAND]: "1" });
  await emulator.waitFor("Work with Customers");
});

test("a sign-off does not leave the emulator at the host's panel", async (t) => {
  const emulator = await dial(t, await practise(t));
  await emulator.waitFor("Main Menu");
  emulator.press("enter", { [COMMAND]: "90" });
  await emulator.waitFor("You have signed off.");
  await emulator.dismiss();
  assert.doesNotMatch(emulator.records.map(textOf).join(), /Password/);
});

/** Presses keys once, at the first record that `isDue`, before the emulator answers it. */
function pressOn(emulator, isDue, press) {
  emulator.onRecord = (bytes) => {
    if (!isDue(bytes)) return;
    emulator.onRecord = undefined;
    press();
  };
}

for (const [when, hostArgs, isDue] of [
  ["on the recording notice", [], (bytes) => textOf(bytes).includes("is recorded")],
  ["as the recording notice goes", [], isCancelInvite],
  ["again on the gateway's question", ["--no-record"], isCancelInvite],
]) {
  test(`keys pressed ${when} do not reach the host`, async (t) => {
    const way = await practise(t, { hostArgs, password: null });
    const emulator = await dial(t, way);
    await emulator.waitFor("IBM i password");
    const answer = () => emulator.press("enter", { "7,34": HOST_PASSWORD });
    pressOn(emulator, isDue, () => {
      answer();
      emulator.press("f3");
      emulator.send(ATTENTION);
    });
    answer();
    await emulator.waitFor("Main Menu");
    assert.equal(emulator.onRecord, undefined, "the keys were pressed");
    emulator.press("enter", { [COMMAND]: "1" });
    await emulator.waitFor("Work with Customers");
    await way.host.event("input");
    const sent = way.host.events("input").map(({ fields }) => fields);
    assert.deepEqual([sent, way.host.events("interrupt")], [[{ [COMMAND]: "1" }], []]);
  });
}

test("the last screen outlasts a key meant for the host, and any but Enter", async (t) => {
  const emulator = await dial(t, await practise(t));
  await emulator.waitFor("Main Menu");
  pressOn(emulator, isCancelInvite, () => emulator.press("enter"));
  emulator.press("enter", { [COMMAND]: "90" });
  await emulator.waitFor("Press Enter to close");
  emulator.press("f3");
  await emulator.waitFor("Press Enter to close");
  emulator.send(ATTENTION);
  await emulator.waitFor("Press Enter to close");
  await emulator.dismiss();
});

test("a refusal is a 5250 screen", async (t) => {
  const way = await practise(t, { password: "Stale1" });
  const emulator = await dial(t, way, { variables: { IBMSENDCONFREC: "YES" } });
  assert.match(textOf(await emulator.waitFor("No Session")), /\(0004\)/);
  assert.match(textOf(emulator.records[0]), /I902/, "else an emulator would show no screen");
  await emulator.dismiss();
});

test("a panel that the gateway fills in never reaches the emulator", async (t) => {
  const way = await practise(t, { simulate: ["--force-sign-on"], hostArgs: ["--fill-panel"] });
  const emulator = await dial(t, way);
  await emulator.waitFor("Main Menu");
  assert.doesNotMatch(emulator.records.map(textOf).join(), RegExp(`Password|${HOST_PASSWORD}`));
});

test("the gateway's own screens ask for a profile, a password and a factor", async (t) => {
  const simulate = ["--profile", "BOB:Second2", "--fixed-factor", "BOB:424242"];
  const way = await practise(t, { simulate });
  await gateway.cli("mapping", "add", "ann", way.name, "--profile", "BOB", "--factor", "prompt");
  const emulator = await dial(t, way);
  assert.match(textOf(await emulator.waitFor("Choose a Profile")), /1\. ALICE 2\. BOB/);
  emulator.press("enter", { [COMMAND]: "2" });
  await emulator.waitFor("IBM i password");
  emulator.press("enter", { "7,34": "Second2" });
  await emulator.waitFor("Fill in every field");
  emulator.press("enter", { "7,34": "Second2", "11,34": "424242" });
  await emulator.waitFor("User: BOB");
  assert.deepEqual(way.codes(), ["I902"]);
});

test("removing the mapping ends the session, with the reason", async (t) => {
  const way = await practise(t);
  const emulator = await dial(t, way);
  await emulator.waitFor("Main Menu");
  await gateway.cli("mapping", "remove", "ann", way.name);
  await emulator.waitFor("Session Ended");
  await way.host.event("closed");
  await emulator.dismiss();
});

test("the destination is only ever the name of a granted host", async (t) => {
  const { host } = await practise(t);
  await gateway.addHost("ungranted", host);
  for (const destination of [host.address, `localhost:${host.port}`, `ungranted:${host.port}`]) {
    const tunnel = await startTunnel(t, gateway, user, destination);
    const emulator = await Emulator.connect(t, tunnel.port);
    await emulator.ended();
    assert.deepEqual(emulator.traffic, []);
    await tunnel.waitFor(() => /administratively prohibited: You have no/.test(tunnel.stderr));
  }
  assert.deepEqual(host.events("sign-on"), []);
});

test("a client that is no 5250 is told so in text, and costs no sign-on", async (t) => {
  const way = await practise(t);
  for (const terminalType of ["XTERM", "IBM-3278-2"]) {
    const emulator = await dial(t, way, { terminalType });
    await emulator.ended();
    const said = Buffer.concat(emulator.traffic.map(({ bytes }) => bytes)).toString("latin1");
    assert.match(said, RegExp(`for a TN5250 emulator.*${terminalType}`));
  }
  assert.deepEqual(way.codes(), []);
});

test("a record that is not whole ends the session before it reaches the host", async (t) => {
  const way = await practise(t);
  const emulator = await dial(t, way);
  await emulator.waitFor("Main Menu");
  emulator.send([...record([1, 1, 0xf1]), 0x11, 21, 7, 0xf1]);
  await emulator.ended();
  await way.host.event("closed");
  assert.deepEqual(way.host.events("input"), []);
});

test("a printer gets its name by policy, keeps its settings, and prints", async (t) => {
  const way = await practise(t, { simulate: ["--report", "PRT9"] });
  await gateway.cli("printer", "add", "PRT9", way.name, "--owner", "ann", "--mode", "emulator");
  const variables = { DEVNAME: "OTHER", IBMFONT: "11", IBMPPRSRC1: "\x02\x01" };
  const printer = await dial(t, way, { terminalType: "IBM-3812-1", variables });
  await printer.waitFor("I902PRACTICEPRT9");
  const seen = await way.host.event("sign-on");
  assert.deepEqual(seen.variables, { DEVNAME: "PRT9", IBMFONT: "11", IBMPPRSRC1: "\x01" });

  let acknowledged = 1;
  await waitFor(() => {
    for (; acknowledged < printer.records.length; acknowledged++) {
      printer.send(Buffer.from("000A12A0010204000001", "hex"));
    }
    return way.host.events("printed").length > 0;
  });
  const data = printer.records.slice(1, -1).map((bytes) => bytes.subarray(6 + bytes[6]));
  assert.equal(Buffer.concat(data).length, way.host.events("printed")[0].bytes);
});

test("a printer that is given to someone else is taken from its emulator", async (t) => {
  const way = await practise(t);
  await gateway.addUser("heir", { mapped: false });
  await gateway.cli("printer", "add", "PRT8", way.name, "--owner", "ann", "--mode", "emulator");
  const printer = await dial(t, way, { terminalType: "IBM-3812-1" });
  await printer.waitFor("I902PRACTICEPRT8");
  await gateway.cli("printer", "set", "PRT8", "--owner", "heir");
  await printer.ended();
  await waitFor(async () =>
    (await gateway.audit()).some(({ detail }) => /no longer yours/.test(detail)),
  );
});

test("a tunnel's session ends with the sign-in that opened it", async (t) => {
  const own = await startDesk(t);
  const way = await own.practise(t);
  const tunnel = await startTunnel(t, own.gateway, own.user, `${way.name}:23`);
  const emulator = await Emulator.connect(t, tunnel.port);
  await emulator.waitFor("Main Menu");
  await own.gateway.cli("user", "set", "ann", "--password-stdin", { input: "a-new-password" });
  await emulator.waitFor("Your sign-in to the gateway has ended.");
  await way.host.event("closed");
  await emulator.dismiss();
});

test("a gateway that stops gives the reason, and waits for no key", async (t) => {
  const own = await startDesk(t);
  const { port } = await startTunnel(
    t,
    own.gateway,
    own.user,
    `${(await own.practise(t)).name}:23`,
  );
  const [working, finished] = [await Emulator.connect(t, port), await Emulator.connect(t, port)];
  for (const emulator of [working, finished]) await emulator.waitFor("Main Menu");
  finished.press("enter", { [COMMAND]: "90" });
  await finished.waitFor("Press Enter to close");
  assert.equal(await own.gateway.stop(), 0);
  assert.doesNotMatch(textOf(await working.waitFor("shutting down")), /Press Enter/);
  await Promise.all([working.ended(), finished.ended()]);
});

test("a printer that is refused gets a startup record that says so", async (t) => {
  const way = await practise(t, { simulate: ["--fault", "negotiation:close"] });
  const printer = await dial(t, way, { terminalType: "IBM-3812-1" });
  await printer.waitFor("8935");
  await printer.ended();
});

/** What tshark makes of an emulator's traffic, written to a file as packets of port 23. */
async function dissect({ traffic }) {
  const [dump, capture] = ["txt", "pcapng"].map((ending) => join(gateway.folder, `dump.${ending}`));
  // The dissector takes a packet for one record.
  const packets = traffic.flatMap(({ sent, bytes }) =>
    bytes
      .toString("hex")
      .replace(/../g, "$& ")
      .split(/(?<=ff ef )/)
      .map((hex) => `${sent ? "I" : "O"} 000000 ${hex}\n`),
  );
  writeFileSync(dump, packets.join(""));
  await run(["text2pcap", "-q", "-D", "-T", "50000,23", dump, capture]);
  return run(["tshark", "-r", capture, "-V"]);
}

test("Wireshark reads both directions as TN5250, with nothing malformed", async (t) => {
  const way = await practise(t, { password: null });
  const emulator = await dial(t, way);
  await emulator.waitFor("IBM i password");
  emulator.press("enter", { "7,34": HOST_PASSWORD });
  await emulator.waitFor("Main Menu");
  emulator.press("enter", { [COMMAND]: "2" });
  await emulator.waitFor("Enter an Order");
  emulator.press("f3");
  await emulator.waitFor("Main Menu");
  emulator.press("enter", { [COMMAND]: "90" });
  await emulator.waitFor("You have signed off.");
  await emulator.dismiss();

  const dissected = await dissect(emulator);
  const sent = emulator.traffic.filter(({ sent, bytes }) => sent && bytes[2] === 0x12);
  assert.equal(dissected.match(/TN5250 Protocol/g).length, emulator.records.length + sent.length);
  assert.doesNotMatch(dissected, /Malformed|Bogus|Unknown Data/i);
  for (const expected of [/Clear Unit/, /Start Field/, /Read Mdt Fields/, /Enter or Record Adv/]) {
    assert.match(dissected, expected);
  }
  assert.match(dissected, /Main Menu.*You have signed off/s);
});
