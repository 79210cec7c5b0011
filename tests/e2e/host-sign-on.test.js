// Signing on to a host: each form of credential, each refusal, and never a locked profile.

import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { HOST_PASSWORD, startHost } from "../support/gateway.js";
import { assertRefused, assertSignedOn, startDesk } from "../support/sign-on.js";
import { ssh, startSsh } from "../support/ssh.js";
import { totp } from "../support/totp.js";

const { gateway, user, reach, practise } = await startDesk({ after });
const KEY = "GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ";
const PROMPT = ["--factor", "prompt"];

for (const level of [0, 1, 2, 3, 4]) {
  test(`a substitute signs on at password level ${level}`, async (t) => {
    const way = await practise(t, { level });
    assertSignedOn(await way.open());
    assert.equal((await way.host.event("sign-on")).method, "substitute");
  });
}

test("numeric names work at level 0, and any script at level 4", async (t) => {
  const numeric = { profile: "1234", password: "5678", simulate: ["--profile", "Q1234:Q5678"] };
  assertSignedOn(await (await practise(t, { level: 0, ...numeric })).open());
  const password = "Grüße aus 東京";
  const simulate = ["--profile", `BOB:${password}`];
  assertSignedOn(await (await practise(t, { profile: "bob", password, simulate })).open());
});

test("a password that the level cannot take is refused when it is entered", async (t) => {
  await assert.rejects(practise(t, { level: 1, password: "ELEVENCHARS" }), /at most 10/);
  await assert.rejects(practise(t, { level: 3, password: "*star" }), /cannot start with \*/);
});

test("a clear password goes only when it is asked for, and only over TLS", async (t) => {
  const way = await practise(t, { hostArgs: ["--clear-password"] });
  assertSignedOn(await way.open());
  assert.equal((await way.host.event("sign-on")).method, "clear");
  const plain = { simulate: ["--plain"], hostArgs: ["--plain", "--clear-password"] };
  await assert.rejects(practise(t, plain), /needs TLS/);
});

test("the host gets the code page's variables, the job's and the operator's", async (t) => {
  const job = ["--library", "qgpl", "--menu", "main", "--program", "BENCH"];
  const way = await practise(t, {
    hostArgs: ["--ccsid", 273, "--device", "{user}{nn}", "--variable", "Site=x'000102FF03'"],
    mappingArgs: [...job, "--variable", "KBDTYPE=AGE"],
  });
  assert.match((await way.open()).stdout, /Benchmark 00000001/);
  assert.deepEqual((await way.host.event("sign-on")).variables, {
    USER: "ALICE",
    DEVNAME: "ANN01",
    IBMSENDCONFREC: "YES",
    KBDTYPE: "AGE",
    CODEPAGE: "273",
    CHARSET: "697",
    IBMCURLIB: "QGPL",
    IBMIMENU: "MAIN",
    IBMPROGRAM: "BENCH",
    Site: "\0\x01\x02\xff\x03",
  });
});

test("a typed factor reaches the host in each kind of CCSID", async (t) => {
  const factor = "Äpfel-".repeat(10) + "1234";
  const host = await startHost(t, { level: 2, simulate: ["--fixed-factor", `ALICE:${factor}`] });
  for (const ccsid of [1208, 13488, 273]) {
    const way = await reach(host, { hostArgs: ["--factor-ccsid", ccsid], mappingArgs: PROMPT });
    assertSignedOn(await way.open(`${factor}\n`));
    assertRefused(await way.open(`${factor}5\n`), /64 characters/);
  }
  const ccsids = host.events("sign-on").map(({ variables }) => variables.IBMAFCCSID);
  assert.deepEqual(ccsids, ["1208", "13488", "273"]);
});

test("a stored factor never sends one code twice", async (t) => {
  const desk = await startDesk(t, { totp: true });
  const keyFile = join(desk.gateway.folder, "totp-key");
  writeFileSync(keyFile, KEY);
  const way = await desk.practise(t, {
    simulate: ["--totp", `ALICE:${KEY}`],
    mappingArgs: ["--factor", "stored", "--totp-key-file", keyFile],
  });
  assertSignedOn(await way.open());
  assertSignedOn(await way.open());
  assert.deepEqual(way.codes(), ["I902", "I902"]);
});

test("one mistyped factor is forgiven, and a second in a row is not", async (t) => {
  const way = await practise(t, { simulate: ["--totp", `ALICE:${KEY}`], mappingArgs: PROMPT });
  assertRefused(await way.open("x\n"), /\(0004\)/);
  assertSignedOn(await way.open(`${totp(KEY).replace(/.../, "$& ")}\n`));
  assertRefused(await way.open("x\n"), /\(0004\)/);
  assert.equal(await way.suspended(), null);
  assertRefused(await way.open("x\n"), /\(0008\)/);
  assertRefused(await way.open("x\n"), /suspended/);
  assert.deepEqual(way.codes(), ["0004", "I902", "0004", "0008"]);
});

test("a mapping with no password asks for it", async (t) => {
  const way = await practise(t, { password: null });
  assertSignedOn(await way.open(`${HOST_PASSWORD}\n`));
});

test("a wrong password is tried once, however many ask at the same time", async (t) => {
  const way = await practise(t, { password: "Stale1", simulate: ["--delay", "300ms"] });
  for (const outcome of await Promise.all([1, 2, 3, 4, 5].map(() => way.open()))) {
    assertRefused(outcome, /0004/);
  }
  assert.deepEqual(way.codes(), ["0004"]);
  const replace = ["mapping", "set", user.name, way.name, "--password-stdin"];
  await gateway.cli(...replace, { input: HOST_PASSWORD });
  assertSignedOn(await way.open());
});

test("each refusal has its cause and remedy, and a judged password is suspended", async (t) => {
  const refusals = [
    ["0001", /system error.*QSYSOPR/s, false],
    ["0002", /does not know the profile.*mapping/s, true],
    ["0003", /is disabled.*CHGUSRPRF/s, true],
    ["0005", /has expired.*Change it/s, true],
    ["0008", /one more bad try/, true],
    ["2702", /no description of the device.*QAUTOVRT/s, false],
    ["8901", /varied off.*VRYCFG/s, false],
    ["8940", /\(8940\).*QAUTOVRT/s, false],
    ["I904", /\(I904\)/, false],
    ["I906", /automatic sign-on \(I906\).*QRMTSIGN/s, false],
    ["7777", /not documented \(7777\)/, false],
  ];
  const simulate = refusals.flatMap(([code]) => ["--answer", `P${code}:${code}`]);
  const host = await startHost(t, { level: 2, simulate });
  for (const [code, reason, suspends] of refusals) {
    const way = await reach(host, { profile: `P${code}` });
    assertRefused(await way.open(), reason);
    assert.equal(Boolean(await way.suspended()), suspends, code);
  }
  await host.program.waitFor(() => host.events("closed").length === refusals.length);
});

test("I901 and I903 are sign-ons too", async (t) => {
  for (const code of ["I901", "I903"]) {
    const way = await practise(t, { level: 2, simulate: ["--answer", `ALICE:${code}`] });
    assertSignedOn(await way.open());
  }
});

test("a busy device leads to the next name, at the cost of no try", async (t) => {
  const simulate = ["--busy", "WS1,WS2", "--totp", `ALICE:${KEY}`];
  const way = await practise(t, { simulate, hostArgs: ["--device", "WS{n}"], mappingArgs: PROMPT });
  assertSignedOn(await way.open(`${totp(KEY)}\n`));
  const story = way.host.events().map(({ event, device }) => `${event} ${device}`);
  assert.deepEqual(story.slice(1, 4), ["busy WS1", "busy WS2", "sign-on WS3"]);
});

test("a pool that is all busy is a refusal, which leaves the secret alone", async (t) => {
  const way = await practise(t, { simulate: ["--busy", "A,B"], hostArgs: ["--device", "A,B"] });
  for (let round = 0; round < 3; round++) assertRefused(await way.open(), /device/i);
  assert.equal(way.host.events("busy").length, 6);
  assert.equal(await way.suspended(), null);
});

test("two sessions get two names, and a name is free again after a sign-off", async (t) => {
  const way = await practise(t, { hostArgs: ["--device", "WS{n}"] });
  const first = startSsh(t, gateway, user, { login: way.login });
  await first.waitFor(() => first.stdout.includes("Main Menu"));
  assert.match((await way.open("90\n")).stdout, /WS2/);
  await way.host.event("closed", ({ device }) => device === "WS2");
  assert.match((await way.open()).stdout, /WS2/);
  assert.deepEqual(way.host.events("busy"), []);
});

test("a varied-off name is passed over, rests, and is shown to the admin", async (t) => {
  const simulate = ["--varied-off", "WS01,WS02", "--busy", "WS03"];
  const way = await practise(t, { level: 2, simulate, hostArgs: ["--device", "WS{nn}"] });
  assert.match((await way.open("90\n")).stdout, /WS04/);
  const bob = await gateway.addUser("bob", { mapped: false });
  await gateway.addMapping("bob", way.name);
  assertSignedOn(await ssh(gateway, bob, { input: "" }));
  assert.equal(way.host.events("varied-off").length, 2);
  const { device_faults } = await gateway.json("host", "show", way.name);
  const faults = device_faults.map(({ device, code }) => `${device} ${code}`);
  assert.deepEqual(faults.sort(), ["WS01 8901", "WS02 8901"]);
  assert.match(await gateway.cli("host", "check", way.name), /Device +.*WS01.*\n.*VRYCFG/);
});

test("names and level 0 passwords are taken as the host spells them", async (t) => {
  const simulate = ["--profile", "S@REN:PAY$1"];
  for (const forced of [[], ["--force-sign-on"]]) {
    const host = await startHost(t, { level: 0, simulate: [...simulate, ...forced] });
    for (const [ccsid, profile, password] of [
      [277, "søren", "PAYÅ1"],
      [277, "S@REN", "PAY$1"],
      [285, "S@REN", "pay£1"],
    ]) {
      const hostArgs = ["--ccsid", ccsid, "--fill-panel"];
      const way = await reach(host, { hostArgs, profile, password });
      const login = `${way.login}+${profile}`;
      assertSignedOn(await ssh(gateway, user, { login, input: "" }));
      await gateway.cli("mapping", "show", user.name, way.name, "--profile", profile);
    }
  }
});

test("a mapping's code page and terminal type are the session's", async (t) => {
  const way = await practise(t, { level: 2, mappingArgs: ["--ccsid", 939] });
  assert.match((await way.open("5\n")).stdout, /届け先の登録/);
  const narrow = ["--ccsid", "", "--terminal-type", "IBM-3179-2"];
  await gateway.cli("mapping", "set", user.name, way.name, ...narrow);
  assert.match((await way.open("4\n")).stdout, /no 132-column mode/);
  const seen = way.host.events("sign-on").map((it) => [it.terminal_type, it.variables.CODEPAGE]);
  assert.deepEqual(seen, [
    ["IBM-5555-C01", "1027"],
    ["IBM-3179-2", "37"],
  ]);
});
