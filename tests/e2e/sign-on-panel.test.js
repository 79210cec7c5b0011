// The host's sign-on panel: as the first screen, after a sign-off, and for a second job.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { Emulator, ebcdic, record, textOf } from "../support/emulator.js";
import { HOST_PASSWORD, startHost } from "../support/gateway.js";
import { waitFor } from "../support/process.js";
import { field, prompt, screen, startScriptedHost, text } from "../support/scripted-host.js";
import { causeOf } from "../support/reference.js";
import { assertRefused, assertSignedOn, startDesk } from "../support/sign-on.js";
import { startSsh, startTunnel } from "../support/ssh.js";

const settings = { max_sessions_per_user: 100 };
const { gateway, user, reach, practise } = await startDesk({ after }, { settings });
const AS_SHIPPED = ["--force-sign-on"];
const MOVED = ["--panel-at", "5,25"];
const BARE = [...MOVED, "--bare-panel"];
const WITH_BOB = ["--profile", "BOB:Second2"];
const FILL = ["--fill-panel"];
const PROMPT = ["--factor", "prompt"];
const AS_BOB = "bob[tab]Second2\n";
const OPTION_1 = "[sysreqline]1\n";

const entries = async (way, wanted) =>
  (await gateway.audit()).filter(({ host, action }) => host === way.name && action === wanted);

/** Each try that the host has seen, leaving out connections with no profile. */
const tries = (way) =>
  way.host
    .events("sign-on")
    .filter(({ method }) => method !== "none")
    .map(({ method, profile, code }) => `${method} ${profile} ${code}`);

const workedAt = async (way) =>
  (await gateway.json("secret", "list")).find(({ host }) => host === way.name).worked_at;

test("a host as shipped is refused by its first screen, and no more than twice", async (t) => {
  const way = await practise(t, { level: 2, simulate: [...AS_SHIPPED, ...BARE] });
  assertRefused(await way.open(), /did not sign on.*QRMTSIGN/s);
  assert.match((await entries(way, "session.refuse"))[0].detail, /QRMTSIGN/);
  assert.deepEqual(await entries(way, "session.open"), []);
  assert.equal(await workedAt(way), null);
  assertRefused(await way.open(), /is suspended/);
  assertRefused(await way.open(), /suspended.*QRMTSIGN/s);
  assert.deepEqual(tries(way), ["substitute ALICE I902", "substitute ALICE I902"]);
});

for (const [name, simulate] of [
  ["IBM's", []],
  ["a moved", MOVED],
  ["a moved and unmarked", BARE],
]) {
  test(`${name} panel is filled in with no positions given, and nobody sees it`, async (t) => {
    const factor = ["--fixed-factor", "ALICE:424242"];
    const host = await startHost(t, {
      level: 2,
      simulate: [...AS_SHIPPED, ...simulate, ...factor],
    });
    const way = await reach(host, { hostArgs: FILL, mappingArgs: PROMPT });
    const session = await way.open("424 242\n");
    assertSignedOn(session);
    assert.doesNotMatch(session.stdout, /Sign On/);
    assert.deepEqual(tries(way), ["panel ALICE I902"]);
  });

  test(`signing off to ${name} panel lets no other profile through`, async (t) => {
    const way = await practise(t, { level: 2, simulate: [...simulate, ...WITH_BOB] });
    const session = await way.open(`90\n${AS_BOB}`);
    assert.match(session.stdout + session.stderr, /You have signed off/);
    assert.deepEqual(tries(way), ["substitute ALICE I902"]);
  });
}

test("given positions are obeyed, with or without a field for the factor", async (t) => {
  const simulate = [...AS_SHIPPED, "--fixed-factor", "ALICE:424242"];
  const host = await startHost(t, { level: 2, simulate });
  for (const positions of ["6,53/7,53", "6,53/7,53/10,53"]) {
    const way = await reach(host, { hostArgs: [...FILL, positions], mappingArgs: PROMPT });
    assertSignedOn(await way.open("424242\n"));
  }
});

test("a host that has ignored the bypass is not sent it again, until it is checked", async (t) => {
  const way = await practise(t, { level: 2, simulate: AS_SHIPPED, hostArgs: FILL });
  const [bypass, panel] = ["substitute ALICE I902", "panel ALICE I902"];
  assertSignedOn(await way.open());
  assertSignedOn(await way.open());
  await gateway.cli("host", "check", way.name);
  assertSignedOn(await way.open());
  assert.deepEqual(tries(way), [bypass, panel, panel, bypass, panel]);
});

test("a host that allows the bypass has nothing typed, not even on a prompt", async (t) => {
  const mappingArgs = ["--program", "APPROVE"];
  const way = await practise(t, { level: 2, hostArgs: FILL, mappingArgs });
  assert.match((await way.open()).stdout, /Supervisor's Approval/);
  assert.deepEqual(way.host.events("input"), []);
  assert.notEqual(await workedAt(way), null);
});

test("I906 leads to the panel too", async (t) => {
  const host = await startHost(t, { level: 2, simulate: ["--answer", "ALICE:I906", ...BARE] });
  assertSignedOn(await (await reach(host, { hostArgs: FILL })).open());
  const shown = await reach(host, { hostArgs: ["--show-panel"] });
  const session = await shown.open(`alice[tab]${HOST_PASSWORD}\n`);
  assert.match(session.stdout, /Sign On.*Main Menu/s);
});

test("CPF1107 suspends the secret", async (t) => {
  const way = await practise(t, { simulate: AS_SHIPPED, hostArgs: FILL, password: "Bad1" });
  assertRefused(await way.open(), /CPF1107.*is suspended/s);
  assertRefused(await way.open(), /suspended/);
  assert.deepEqual(tries(way), ["substitute ALICE I902", "panel ALICE 0004"]);
});

for (const [name, simulate, hostArgs] of [
  ["the bypass", [], []],
  ["a filled panel", AS_SHIPPED, FILL],
]) {
  test(`CPF1220 after ${name} is passed on, and suspends nothing`, async (t) => {
    const limited = [...simulate, "--max-devices", 1];
    const way = await practise(t, { level: 2, simulate: limited, hostArgs });
    const first = startSsh(t, gateway, user, { login: way.login });
    await first.waitFor(() => first.stdout.includes("Main Menu"));
    for (let round = 0; round < 3; round++) {
      assertRefused(await way.open(), /CPF1220 This profile is signed on at too many devices/);
    }
    assert.equal(await way.suspended(), null);
  });
}

test("nothing is typed on a panel that does not match, or that cannot take it", async (t) => {
  const host = await startHost(t, { simulate: AS_SHIPPED });
  const swapped = await reach(host, { hostArgs: [...FILL, "7,53/6,53"] });
  assertRefused(await swapped.open(), /has no user field.*nothing was typed/s);
  const foreign = await reach(host, { hostArgs: FILL, password: "pass東京word" });
  assertRefused(await foreign.open(), /did not take the password/);
  assert.deepEqual(tries(foreign), ["substitute ALICE I902", "substitute ALICE I902"]);
});

test("a check learns the panel, and says when given positions are not its own", async (t) => {
  const way = await practise(t, { simulate: BARE, hostArgs: ["--panel", "8,30/9,30"] });
  const report = await gateway.cli("host", "check", way.name);
  assert.match(report, /ok +Sign-on panel +Its fields are at 5,25\/6,25/);
  assert.match(report, /warning +Panel positions +The gateway is set to 8,30\/9,30/);
  const shown = await gateway.json("host", "show", way.name);
  assert.deepEqual([shown.learned_panel, shown.fill_panel], ["5,25/6,25", null]);
  await way.open("approve\nboss[tab]Hushhush\n");
  assert.deepEqual(
    way.host.events("input").map(({ screen }) => screen),
    ["menu"],
  );
});

test("a panel that has moved since it was learned is learned again", async (t) => {
  const identity = ["--identity", `${gateway.folder}/moving.pem`, ...WITH_BOB];
  const way = await practise(t, { level: 2, simulate: identity });
  await gateway.cli("host", "check", way.name);
  await way.host.program.stop();
  const listen = ["--listen", way.host.address];
  const host = await startHost(t, { level: 2, simulate: [...listen, ...identity, ...BARE] });
  await way.open(`90\n${AS_BOB}`);
  assert.deepEqual(tries({ host }), ["substitute ALICE I902"]);
  assert.equal((await gateway.json("host", "show", way.name)).learned_panel, "5,25/6,25");
});

test("an application's own prompt works, and the name typed there is audited", async (t) => {
  const way = await practise(t, { level: 2 });
  const session = await way.open("approve\nboss[tab]Hushhush\napprove\nboss[tab]Hushhush\n");
  assert.match(session.stdout, /Approved by BOSS.*Approved by BOSS/s);
  await waitFor(async () => (await entries(way, "session.end")).length);
  const [entry, ...others] = await entries(way, "session.prompt");
  assert.deepEqual([entry.user, entry.profile, others], ["ann", "ALICE", []]);
  assert.match(entry.detail, /^BOSS was typed with a password/);
  assert.doesNotMatch(JSON.stringify(await gateway.audit()), /Hushhush/i);
  assert.equal(way.host.events("sign-on").filter(({ method }) => method === "none").length, 1);
});

test("a name typed on a panel that the host is set to show is audited", async (t) => {
  const way = await practise(t, { level: 2, simulate: WITH_BOB, hostArgs: ["--show-panel"] });
  assert.match((await way.open(`90\n${AS_BOB}`)).stdout, /User: +BOB/);
  const [entry] = await waitFor(async () => {
    const found = await entries(way, "session.prompt");
    return found.length && found;
  });
  assert.match(entry.detail, /^BOB /);
});

for (const [name, request] of [
  ["line", OPTION_1],
  ["menu", "[sysreq]\n1\n"],
]) {
  test(`option 1 on the System Request ${name} keeps the job, and shows the way back`, async (t) => {
    const way = await practise(t, { level: 2, simulate: [...BARE, ...WITH_BOB] });
    const session = await way.open(`2\n1001[fieldexit]Marlin${request}${AS_BOB}${OPTION_1}`);
    assert.match(session.stdout + session.stderr, /press SysReq, type 1 and press Enter/);
    assert.match(session.stdout.split("Sign On").pop(), /Enter an Order.*Marlin/s);
    assert.deepEqual(tries(way), ["substitute ALICE I902"]);
  });
}

test("a host that is set for filling gives the second job, and a sign-off ends each", async (t) => {
  const way = await practise(t, { level: 2, simulate: MOVED, hostArgs: FILL });
  const session = await way.open(`2\n1001[fieldexit]Marlin${OPTION_1}90\n[f3]\n90\n`);
  assert.match(session.stdout, /Enter an Order.*Main Menu.*Marlin.*Main Menu/s);
  assert.match(session.stderr, /You have signed off/);
  assert.doesNotMatch(session.stdout, /Sign On/);
  assert.deepEqual(tries(way), ["substitute ALICE I902", "panel ALICE I902"]);
  assert.match((await entries(way, "secret.use"))[1].detail, /for a second job in session/);
});

test("a second job that needs a typed password is refused, and the first is kept", async (t) => {
  const way = await practise(t, { level: 2, hostArgs: FILL, password: null });
  const session = await way.open(`${HOST_PASSWORD}\nhalf typed${OPTION_1}${OPTION_1}`);
  assert.match(session.stdout + session.stderr, /There is no second job.*needs the password/s);
  assert.match(session.stdout.split("Sign On").pop(), /half typed/);
});

async function dial(t, way) {
  const tunnel = await startTunnel(t, gateway, user, `${way.name}:23`);
  return Emulator.connect(t, tunnel.port);
}

const optionOne = (emulator) => emulator.send(record(ebcdic("1"), { flags: 4, opcode: 0 }));

test("an emulator is kept from signing on at the panel, and can go back", async (t) => {
  const way = await practise(t, { level: 2, simulate: [...MOVED, ...WITH_BOB] });
  const emulator = await dial(t, way);
  await emulator.waitFor("Main Menu");
  optionOne(emulator);
  await emulator.waitFor("You cannot sign on here");
  emulator.press("enter", { "5,25": "BOB", "6,25": "Second2" });
  await emulator.waitFor("You cannot sign on here");
  optionOne(emulator);
  await emulator.waitFor("IMAGE");
  emulator.press("enter", { "21,7": "90" });
  emulator.press("enter", { "5,25": "BOB", "6,25": "Second2" });
  await emulator.waitFor("You have signed off");
  assert.deepEqual(tries(way), ["substitute ALICE I902"]);
});

test("an emulator answers the host's query itself, and gets its second job", async (t) => {
  const way = await practise(t, { level: 2, simulate: AS_SHIPPED, hostArgs: FILL });
  const emulator = await dial(t, way);
  await emulator.waitFor("Main Menu");
  optionOne(emulator);
  await emulator.waitFor("Main Menu");
  assert.doesNotMatch(emulator.records.map(textOf).join(), /Sign On/);
  // A display that has no windows is sent a whole screen, with the company's heading.
  emulator.send(record([], { flags: 0x40, opcode: 0 }));
  assert.match(textOf(await emulator.waitFor("Attention")), /System: PRACTICE/);
});

test("an emulator is told why there is no sign-on", async (t) => {
  const emulator = await dial(t, await practise(t, { level: 2, simulate: AS_SHIPPED }));
  assert.match(await causeOf(gateway, textOf(await emulator.waitFor("reference"))), /QRMTSIGN/);
  assert.doesNotMatch(emulator.records.map(textOf).join(), /COPYRIGHT/);
});

test("--show-panel on a host as shipped costs one try, however many sessions follow", async (t) => {
  const way = await practise(t, { level: 2, simulate: AS_SHIPPED, hostArgs: ["--show-panel"] });
  for (let session = 0; session < 3; session++) {
    assert.match((await way.open(`alice[tab]${HOST_PASSWORD}\n`)).stdout, /Main Menu/);
    await gateway.tryCli("host", "check", way.name);
  }
  assert.equal(tries(way).filter((it) => it.startsWith("substitute")).length, 1);
  assert.equal(await way.suspended(), null);
});

test("a mapping that calls a program gets no second job without it", async (t) => {
  const mappingArgs = ["--program", "APPROVE"];
  const way = await practise(t, { level: 2, hostArgs: FILL, mappingArgs });
  const session = await way.open(OPTION_1);
  assert.match(session.stdout + session.stderr, /no second job.*program/s);
  assert.deepEqual(tries(way), ["substitute ALICE I902"]);
});

const COPYRIGHT = "(C) COPYRIGHT IBM CORP. 1980";
const PANEL = prompt(6, "User", COPYRIGHT);
const MENU = screen(text(1, 2, "Main Menu"), field(21, 7));
const SAVE = record([4, 2], { opcode: 4 });
const BOB = { "6,30": "BOB", "7,30": "Second2" };

test("a first screen that only looks like the panel is not given the password", async (t) => {
  const host = await startScriptedHost(t, PANEL, [prompt(10, "Clerk", COPYRIGHT)]);
  const way = await reach(host, { hostArgs: FILL });
  assertRefused(await way.open(), /nothing was typed.*10,30\/11,30/s);
  assert.doesNotMatch(host.heard.join(), /ALICE/);
});

test("one first screen that is the panel does not stop a bypass that has worked", async (t) => {
  const records = [MENU];
  const way = await reach(await startScriptedHost(t, PANEL, records), {
    hostArgs: ["--show-panel"],
  });
  assertSignedOn(await way.open());
  records[0] = PANEL;
  assert.match((await way.open()).stdout, /COPYRIGHT/);
  records[0] = MENU;
  assertSignedOn(await way.open());
});

test("a filled panel that comes back is a refusal, whatever its last line says", async (t) => {
  const other = (lastLine) => prompt(10, "Name", lastLine);
  const host = await startScriptedHost(t, MENU, [other(COPYRIGHT), other("No.")]);
  const way = await reach(host, { hostArgs: FILL });
  assertRefused(await way.open(), /did not accept it.*is suspended/s);
});

test("a request before the first screen does not pass for an emulator's sign-on", async (t) => {
  const host = await startScriptedHost(t, PANEL, [record([], { opcode: 0x0a }), PANEL]);
  const way = await reach(host);
  const told = textOf(await (await dial(t, way)).waitFor("reference"));
  assert.match(await causeOf(gateway, told), /QRMTSIGN/);
  assert.equal(await workedAt(way), null);
});

for (const [name, records, misbehave] of [
  ["a key with a bad cursor", [MENU, PANEL], (emulator) => emulator.send(record([0, 0, 0xf1]))],
  ["System Request", [MENU, PANEL], optionOne],
  [
    "a saved screen that looks like a query's reply",
    [MENU, SAVE, PANEL],
    async (emulator) => {
      const send = emulator.send.bind(emulator);
      emulator.send = (bytes) => send(bytes[9] === 4 ? record([0, 0, 0x88, 1]) : bytes);
      optionOne(emulator);
      await emulator.waitFor("You cannot sign on here");
    },
  ],
]) {
  test(`an emulator cannot slip another profile in after ${name}`, async (t) => {
    const host = await startScriptedHost(t, PANEL, records);
    const way = await reach(host);
    const emulator = await dial(t, way);
    await emulator.waitFor("Main Menu");
    emulator.socket.cork();
    const misbehaved = misbehave(emulator);
    if (misbehaved) emulator.socket.uncork();
    await misbehaved;
    emulator.press("enter", BOB);
    // This always passes, so the host has had all that came before it.
    emulator.send(record([], { flags: 0x40, opcode: 0 }));
    emulator.socket.uncork();
    await waitFor(() => host.heard.length >= records.length);
    assert.doesNotMatch(host.heard.join(), /BOB/);
  });
}
