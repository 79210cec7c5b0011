// IBM's own client, JTOpen, against the practice host's sign-on and command servers. The gateway's
// clients share code with the practice host, so only this shows that the host speaks as an IBM i.

import assert from "node:assert/strict";
import { join } from "node:path";
import { after, test } from "node:test";
import { HOST_PASSWORD, PROFILE, ROOT, startHost } from "../support/gateway.js";
import { orderArgs } from "../support/orders.js";
import { start } from "../support/process.js";
import { startDesk } from "../support/sign-on.js";

const DRIVER = join(ROOT, "tests/support/Drive.java");
const JAVA = ["java", "-XX:TieredStopAtLevel=1", "-Duser.timezone=UTC"];
const java = start({ after }, [...JAVA, "-cp", "/usr/share/java/jt400.jar", DRIVER], {
  input: null,
});
let asked = 0;

/** A function that has JTOpen do one thing as this profile, and gives what it reports. */
const as =
  (host, profile, password) =>
  (...order) => {
    const index = asked++;
    const words = [host.sign_on_port, host.command_port, profile, password, ...order];
    java.child.stdin.write(`${words.join("\t")}\n`);
    return java.waitFor(() => java.stdout.split("\n").slice(0, -1)[index], `JTOpen's ${order[0]}`);
  };

const startPlain = (t, level, ...orders) =>
  startHost(t, { level, simulate: ["--plain", ...orderArgs(...orders)] });

// Debian's JTOpen is older than level 4, which the conformance vectors judge instead.
const NEW_PASSWORDS = {
  0: ["ROSE4HIP", "NINECHAR5"],
  1: ["TEN$#@_CH1", "SHORT1"],
  2: ["exactly10!", "Søren-пароль-2"],
  3: ["7 seeds, Mixed Case, and longer than three blocks", "eleven-1234"],
};

for (const [level, [first, second]] of Object.entries(NEW_PASSWORDS)) {
  test(`at level ${level}, JTOpen signs on, changes passwords and calls programs`, async (t) => {
    const host = await startPlain(
      t,
      level,
      { values: { QPWDEXPITV: "30" } },
      { profile: "RECON", password: "POWER3FUL", authorities: ["*SECADM"], grants: [PROFILE] },
    );
    const { expires } = await host.profile(PROFILE);
    assert.equal(await as(host, PROFILE, HOST_PASSWORD)("sign-on"), `7.6 ${expires}`);
    assert.equal(await as(host, PROFILE, HOST_PASSWORD)("change", first), "changed");
    assert.equal((await host.profile(PROFILE, { age_days: 30 })).password, first);
    assert.equal(await as(host, PROFILE, first)("sign-on"), "PASSWORD_EXPIRED");
    assert.equal(await as(host, PROFILE, first)("change", second), "changed");
    assert.equal((await host.profile(PROFILE)).password, second);

    const recon = as(host, "RECON", "POWER3FUL");
    assert.equal(await recon("value", "QPWDLVL"), level);
    assert.equal(await recon("set-password", PROFILE, "TAKEN9OVER"), "called");
    assert.match(await as(host, PROFILE, "TAKEN9OVER")("sign-on"), /^7\.6 /);
  });
}

test("JTOpen understands each refusal of a new password as the practice host means it", async (t) => {
  const host = await startPlain(t, 2);
  const alice = as(host, PROFILE, HOST_PASSWORD);
  for (const [values, password, refusal] of [
    [{}, HOST_PASSWORD, "PASSWORD_NEW_PREVIOUSLY_USED"],
    [{}, "short", "PASSWORD_NEW_TOO_SHORT"],
    [{ QPWDMINLEN: "1" }, "alice", "PASSWORD_NEW_USERID"],
    [{ QPWDPOSDIF: "1" }, "Tbcdef", "PASSWORD_NEW_SAME_POSITION"],
    [{ QPWDLMTREP: "2" }, "aabcde", "PASSWORD_NEW_CONSECUTIVE_REPEAT_CHARACTER"],
    [{ QPWDLMTREP: "1" }, "abacde", "PASSWORD_NEW_REPEAT_CHARACTER"],
    [{ QPWDLMTAJC: "1" }, "abc12d", "PASSWORD_NEW_ADJACENT_DIGITS"],
    [{ QPWDRQDDGT: "1" }, "abcdef", "PASSWORD_NEW_NO_NUMERIC"],
    [{ QPWDMAXLEN: "8" }, "abcdefgh9", "PASSWORD_NEW_TOO_LONG"],
    [{ QPWDRULES: "*DGTLMTFST" }, "1bcdef", "PASSWORD_VALUE_NOT_VALID"],
    [{ QPWDCHGBLK: "24" }, "abcdef", "PASSWORD_CHANGE_NOT_ALLOWED"],
  ]) {
    await host.order({ values });
    assert.equal(await alice("change", password), refusal);
  }
  assert.equal(await alice("sign-on"), "7.6 never");
});

test("JTOpen reads and enables a profile that bad tries disabled, if it has the authority", async (t) => {
  const host = await startPlain(
    t,
    2,
    { values: { QPWDRULES: "*MINLEN8 *DGTMIN1", QPWDEXPITV: "30" } },
    { profile: PROFILE, groups: ["CLERKS", "NIGHT", "STORE"], text: "Order desk", expired: true },
    { profile: "RECON", password: "Power3ful", authorities: ["*ALLOBJ", "*SECADM"] },
    { profile: "PLAIN", password: "Plain4user" },
    { profile: "NOPASS" },
  );
  const wrong = as(host, PROFILE, "wrong");
  assert.equal(await wrong("sign-on"), "PASSWORD_INCORRECT");
  assert.equal(await wrong("change", "Rose4hips"), "PASSWORD_INCORRECT_USERID_DISABLE");
  assert.equal(await wrong("sign-on"), "USERID_DISABLE");
  assert.equal(await as(host, "NOPASS", "any")("sign-on"), "PASSWORD_NONE");

  const [recon, plain] = [as(host, "RECON", "Power3ful"), as(host, "PLAIN", "Plain4user")];
  const enable = `QSYS/CHGUSRPRF USRPRF(${PROFILE}) STATUS(*ENABLED)`;
  for (const [who, order, report] of [
    [plain, ["users"], "PLAIN"],
    [plain, ["user", PROFILE], "CPF9802"],
    [plain, ["run", enable], "false CPF2292"],
    [plain, ["set-password", PROFILE, "Rose4hips"], "CPF2292"],
    [plain, ["value", "QPWDRULES"], "*MINLEN8 *DGTMIN1"],
    [plain, ["value", "QMAXSIGN"], "000003"],
    [plain, ["NOSUCH"], "ObjectDoesNotExistException"],
    [recon, ["users"], "ALICE NOPASS PLAIN RECON"],
    [recon, ["user", PROFILE], "*DISABLED|3|false|true|0||CLERKS|NIGHT STORE|Order desk"],
    [recon, ["user", "RECON"], "*ENABLED|0|false|false|-1|*ALLOBJ *SECADM|*NONE||"],
    [recon, ["set-password", PROFILE, "Rose4hips"], "CPF22E3"],
    [recon, ["run", enable], "true CPC2205"],
    [recon, ["set-password", PROFILE, "no-digits"], "CPF4AA7"],
    [recon, ["set-password", PROFILE, "Rose4hips"], "called"],
  ]) {
    assert.equal(await who(...order), report, `${order}\n${java.stderr}`);
  }
  const { password, enabled, expired, bad_tries } = await host.profile(PROFILE);
  assert.deepEqual([password, enabled, expired, bad_tries], ["Rose4hips", true, false, 0]);
});

test("Telnet warns of expiry, and shares passwords and bad tries with the servers", async (t) => {
  const host = await startPlain(t, 2, { profile: PROFILE, interval_days: 30, age_days: 25 });
  const { reach } = await startDesk(t);
  const way = await reach(host, { hostArgs: ["--plain"] });
  assert.match((await way.open("\n")).stdout, /Sign-on Information.*expires: [45].*Main Menu/s);

  assert.equal(await as(host, PROFILE, HOST_PASSWORD)("change", "Rose4hip"), "changed");
  assert.equal(await as(host, PROFILE, "wrong")("sign-on"), "PASSWORD_INCORRECT");
  await way.open();
  await host.profile(PROFILE, { expired: true });
  await (await reach(host, { hostArgs: ["--plain"], password: "Rose4hip" })).open();
  await host.event("sign-on", ({ code }) => code === "0005");
  assert.deepEqual(way.codes(), ["I902", "0008", "0005"]);
});

test("a stalled change takes effect when it is released, and not before", async (t) => {
  const host = await startPlain(t, 2);
  const fault = await host.fault("change", "before", "stall");
  const change = as(host, PROFILE, HOST_PASSWORD)("change", "Rose4hip");
  await fault.happened();
  assert.equal((await host.profile(PROFILE)).password, HOST_PASSWORD);
  await host.release();
  assert.equal(await change, "changed");
  await assert.rejects(host.order({ expired: true }), /name the profile/);
  await assert.rejects(host.order({ values: { QPWDMAXLEN: "long" } }), /QPWDMAXLEN cannot be/);
});
