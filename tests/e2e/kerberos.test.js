// Signing on with tickets from a real MIT KDC, which the practice host verifies through GSS.

import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { REALM, startKdc } from "../support/kerberos.js";
import { temporaryFolder } from "../support/process.js";
import { assertRefused, assertSignedOn, startDesk } from "../support/sign-on.js";

const file = { after };
const kdc = await startKdc(file);
const usualDesk = await startDesk(file, { env: kdc.env });
const hostKeytab = await kdc.addWithKeytab("krbsvr400/127.0.0.1");
const robotKeytab = await kdc.addWithKeytab("robot");
const ROBOT = `robot@${REALM}`;

/** A host that maps `principal` to `profiles`, and a mapping that signs on as that principal. */
function kerberised(t, principal, { desk = usualDesk, hostArgs, ...options } = {}) {
  const { keytab, password = null, profiles = ["ALICE"], accepts = hostKeytab } = options;
  const mapped = profiles.flatMap((profile) => ["--principal", `${principal}:${profile}`]);
  return desk.practise(t, {
    env: kdc.env,
    simulate: ["--keytab", accepts, ...mapped],
    hostArgs,
    mappingArgs: ["--kerberos", principal, ...(keytab ? ["--keytab", keytab] : [])],
    password,
  });
}

const badTries = (name) => kdc.log().match(RegExp(`PREAUTH_FAILED: ${name}@`, "g"))?.length ?? 0;

test("a keytab in the vault signs on, with no password or profile sent", async (t) => {
  const way = await kerberised(t, ROBOT, { keytab: robotKeytab });
  assertSignedOn(await way.open());
  assertSignedOn(await way.open());
  const { method, profile, variables } = await way.host.event("sign-on");
  assert.deepEqual([method, profile, variables.USER], ["kerberos", "ALICE", undefined]);
});

test("a principal's password signs on, stored or typed", async (t) => {
  const [principal, password] = [`carol@${REALM}`, "correct horse"];
  await kdc.admin("addprinc", "-pw", password, principal);
  assertSignedOn(await (await kerberised(t, principal, { password })).open());
  assertSignedOn(await (await kerberised(t, principal)).open(`${password}\n`));
});

test("a password that the KDC refuses is tried once", async (t) => {
  await kdc.admin("addprinc", "-pw", "new one", "dave");
  const way = await kerberised(t, `dave@${REALM}`, { password: "old one" });
  assertRefused(await way.open(), /KDC refused dave@/);
  assertRefused(await way.open(), /suspended/);
  assert.equal(badTries("dave"), 1);
  assert.deepEqual(way.codes(), []);
});

test("a keytab whose key has been changed is tried once", async (t) => {
  const way = await kerberised(t, `erin@${REALM}`, { keytab: await kdc.addWithKeytab("erin") });
  assertSignedOn(await way.open());
  await kdc.admin("cpw", "-randkey", "erin");
  assertRefused(await way.open(), /KDC refused erin@/);
  assertRefused(await way.open(), /suspended/);
  assert.equal(badTries("erin"), 1);
});

test("a keytab of another principal is refused when it is entered", async (t) => {
  await assert.rejects(kerberised(t, ROBOT, { keytab: hostKeytab }), /no key for robot@/);
});

test("the startup codes have their Kerberos meanings", async (t) => {
  const otherKeytab = await kdc.addWithKeytab("krbsvr400/elsewhere");
  const cases = [
    [{ profiles: [] }, /to no profile \(0004\)/],
    [{ profiles: ["ALICE", "BOB"] }, /more than one profile \(0005\)/],
    [{ profiles: ["BOB"] }, /profile that does not exist \(0006\)/],
    [{ accepts: otherKeytab }, /\(D000\).*krbsvr400/s],
  ];
  for (const [options, reason] of cases) {
    const way = await kerberised(t, ROBOT, { keytab: robotKeytab, ...options });
    assertRefused(await way.open(), reason);
    assert.equal(await way.suspended(), null);
  }
});

test("a host may have a service principal of its own", async (t) => {
  const options = { keytab: robotKeytab, hostArgs: ["--kerberos-service", "krbsvr400/prod"] };
  const unknown = await kerberised(t, ROBOT, options);
  assertRefused(await unknown.open(), /does not know the host's principal, krbsvr400\/prod@/);
  const accepts = await kdc.addWithKeytab("krbsvr400/prod");
  assertSignedOn(await (await kerberised(t, ROBOT, { ...options, accepts })).open());
});

test("without the GSS library the error names its package, and passwords work", async (t) => {
  const libraries = temporaryFolder(t);
  writeFileSync(join(libraries, "libgssapi_krb5.so.2"), "");
  const desk = await startDesk(t, { env: { LD_LIBRARY_PATH: libraries } });
  const way = await kerberised(t, ROBOT, { keytab: robotKeytab, desk });
  assertRefused(await way.open(), /libgssapi-krb5-2/);
  assertSignedOn(await (await desk.practise(t)).open());
});

test("a KDC that is down is a refusal, which leaves the secret alone", async (t) => {
  const way = await kerberised(t, ROBOT, { keytab: robotKeytab });
  await kdc.program.stop();
  assertRefused(await way.open(), /No Kerberos ticket.*krb5\.conf/s);
  assert.equal(await way.suspended(), null);
});
