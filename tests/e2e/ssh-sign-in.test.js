// Signing in with OpenSSH, and each way of being refused.

import assert from "node:assert/strict";
import { connect } from "node:net";
import { join } from "node:path";
import { after, test } from "node:test";
import { launchBrowser } from "../support/browser.js";
import { HOST_PASSWORD, PROFILE, startGateway } from "../support/gateway.js";
import { run, waitFor } from "../support/process.js";
import { causeOf } from "../support/reference.js";
import { ssh, startTunnel } from "../support/ssh.js";
import { sshTerminal } from "../support/tmux.js";
import { authenticator } from "../support/totp.js";

const UNTHROTTLED = { throttle_addresses: false, throttle_users: false };
const gateway = await startGateway({ after }, { settings: UNTHROTTLED });
const HOSTS = { command: ["hosts"] };

function assertSignedIn({ status, stdout, stderr }) {
  assert.equal(status, 0, stderr);
  assert.match(stdout, /^prod +ALICE/);
}

function assertDenied({ status, stdout, stderr }) {
  assert.deepEqual([status, stdout], [255, ""]);
  assert.match(stderr, /Permission denied/);
}

async function newKey(name, ...flags) {
  const keyFile = join(gateway.folder, name);
  await run(["ssh-keygen", "-q", "-N", "", "-f", keyFile, ...flags]);
  return keyFile;
}

test("a key and a code lead to the main menu, and signing off leads back", async (t) => {
  const ann = await gateway.addUser("ann", { totp: true });
  const terminal = await sshTerminal(t, gateway, ann);
  await terminal.waitFor("Verification code:");
  await terminal.type(`${await ann.code()}\r`);
  await terminal.waitFor("Main Menu");
  assert.equal(await terminal.state("alternate_on"), "1");
  assert.deepEqual(await terminal.cursor(), [21, 7]);

  await terminal.type("90\r");
  const { status, text } = await terminal.ended();
  assert.equal(status, 0);
  assert.match(text, /This session is recorded\.\nYou have signed off\./);
  assert.doesNotMatch(text, /Main Menu/);
  for (const mode of ["alternate_on", "mouse_any_flag", "keypad_flag"]) {
    assert.equal(await terminal.state(mode), "0", mode);
  }
  assert.equal(await terminal.state("wrap_flag"), "1");
});

for (const method of ["password", "keyboard-interactive"]) {
  test(`a password by ${method}, then a code`, async () => {
    const { name, password, code } = await gateway.addUser(`by-${method}`, { totp: true });
    const flags = ["-o", `PreferredAuthentications=${method},keyboard-interactive`];
    const answers = [password, await code()];
    const result = await ssh(gateway, { name }, { ...HOSTS, flags, answers });
    assertSignedIn(result);
    assert.match(result.prompts.join("|"), /password: \|.*Verification code: $/i);
  });
}

for (const [type, bits] of [
  ["ecdsa", 256],
  ["ecdsa", 384],
  ["ecdsa", 521],
  ["rsa", 3072],
]) {
  test(`an ${type} key of ${bits} bits`, async () => {
    const name = `${type}${bits}`;
    const keyFile = await newKey(name, "-t", type, "-b", bits);
    await gateway.cli("user", "add", name, "--ssh-key", `${keyFile}.pub`);
    await gateway.addMapping(name, "prod");
    assertSignedIn(await ssh(gateway, { name, keyFile }, HOSTS));
    if (type !== "rsa") return;
    const signing = (algorithm) => ({ ...HOSTS, flags: [`-oPubkeyAcceptedKeyTypes=${algorithm}`] });
    assertSignedIn(await ssh(gateway, { name, keyFile }, signing("rsa-sha2-256")));
    assertDenied(await ssh(gateway, { name, keyFile }, signing("ssh-rsa")));
  });
}

test("someone else's key is refused, and audited", async () => {
  const { name } = await gateway.addUser("bea");
  const keyFile = await newKey("other", "-t", "ed25519");
  assertDenied(await ssh(gateway, { name, keyFile }, { ...HOSTS, flags: ["-oBatchMode=yes"] }));
  const isRefusal = (entry) => entry.user === name && /refus/.test(entry.action);
  await waitFor(async () => (await gateway.audit()).some(isRefusal));
});

test("an unknown user looks like a wrong password", async () => {
  await gateway.addUser("cal");
  const seen = [];
  for (const name of ["cal", "zed"]) {
    const result = await ssh(gateway, { name }, { ...HOSTS, answers: Array(9).fill("wrong") });
    assertDenied(result);
    assert.equal(result.prompts.length, 3);
    seen.push(JSON.stringify([result.prompts, result.stderr]).replaceAll(name, "NAME"));
  }
  assert.equal(seen[0], seen[1]);
});

test("a code is needed, may be retyped, and works once", async () => {
  const dee = await gateway.addUser("dee", { totp: true });
  assertDenied(await ssh(gateway, dee, { ...HOSTS, flags: ["-oBatchMode=yes"] }));
  const code = await dee.code();
  const retyped = await ssh(gateway, dee, { ...HOSTS, answers: ["12345", code] });
  assertSignedIn(retyped);
  assert.match(retyped.stderr, /not accepted/);
  assertDenied(await ssh(gateway, dee, { ...HOSTS, answers: [code, code, code] }));
});

test("someone who is throttled is told so", async (t) => {
  const guarded = await startGateway(t);
  const { name, password } = await guarded.addUser("eve");
  const wrong = { ...HOSTS, answers: ["a", "b", "c"] };
  await waitFor(async () => /Too many failed/.test((await ssh(guarded, { name }, wrong)).stderr));
  const result = await ssh(guarded, { name }, { ...HOSTS, answers: [password] });
  assertDenied(result);
  assert.match(result.stderr, /Too many failed attempts/);
});

test("where MFA is required, the first sign-in enrols", async (t) => {
  const strict = await startGateway(t, { settings: { require_mfa: true } });
  const fay = await strict.addUser("fay");
  const terminal = await sshTerminal(t, strict, fay, { rows: 32 });
  const text = await terminal.waitFor("Verification code:");
  // The random key decides the code's size, and so the margin and the look of its corner marks.
  const corners = /^█ █▀▀▀█ █.* █ ▄▄▄ █|^██ █ {3}█ █.* █ ███ █/m;
  assert.match(text, corners, "a code for a dark window, and one for a light");
  const browser = await launchBrowser();
  t.after(() => browser.close());
  await terminal.screenshot(browser, "ssh-enrolment");

  const key = text.match(/^[A-Z2-7 ]{26,}$/m)[0].replaceAll(" ", "");
  await terminal.type(`${await authenticator(key)()}\r`);
  const [, recoveryCode] = (await terminal.waitFor("Press Enter")).match(/once\.\s+(\S+)/);
  await terminal.press("Enter");
  await terminal.waitFor("Main Menu");
  assertSignedIn(await ssh(strict, fay, { ...HOSTS, answers: [recoveryCode] }));
});

test("the host key outlasts a restart, and the banner comes first", async (t) => {
  const own = await startGateway(t, { settings: { ssh_banner: "Staff only." } });
  const gil = await own.addUser("gil");
  assert.match((await ssh(own, gil, HOSTS)).stderr, /Staff only\./);
  await own.stop();
  await own.start();
  assertSignedIn(await ssh(own, gil, { ...HOSTS, flags: ["-oStrictHostKeyChecking=yes"] }));
});

test("a client that does not sign in is dropped, and one that has is not", async (t) => {
  const brisk = await startGateway(t, { settings: { sign_in_timeout: "8s" } });
  const working = await sshTerminal(t, brisk, await brisk.addUser("hal"));
  await working.waitFor("Main Menu");
  const dawdler = await sshTerminal(t, brisk, { name: "hal" });
  await dawdler.waitFor("Password:");
  const silent = connect(brisk.sshPort, "127.0.0.1").resume();
  await waitFor(() => silent.closed);

  await dawdler.type("late\r");
  assert.equal((await dawdler.ended()).status, 255);
  await working.type("2\r");
  await working.waitFor("Enter an Order");
});

test("there is no shell, and other requests are declined without harm", async (t) => {
  const ivy = await gateway.addUser("ivy");
  const shell = await ssh(gateway, ivy, { command: ["sh", "-c", "id"] });
  assert.deepEqual([shell.status, shell.stdout], [2, ""]);
  assert.match(shell.stderr, /It has no shell/);
  const sftp = await ssh(gateway, ivy, { flags: ["-s"], command: ["sftp"] });
  assert.match(sftp.stderr, /subsystem request failed/);

  const socket = join(gateway.folder, "agent");
  const agent = await run(["ssh-agent", "-s", "-a", socket]);
  t.after(() => process.kill(Number(agent.match(/SSH_AGENT_PID=(\d+)/)[1])));
  const forwards = ["-Y", "-A", "-R", `0:127.0.0.1:${gateway.webPort}`];
  const flags = ["-vv", ...forwards, "-oSetEnv=A=b", `-oIdentityAgent=${socket}`];
  const eager = await ssh(gateway, ivy, { ...HOSTS, flags, env: { DISPLAY: ":99" } });
  assertSignedIn(eager);
  assert.match(eager.stderr, /X11 forwarding request failed/);
  assert.match(eager.stderr, /remote port forwarding failed/);
  assert.match(eager.stderr, /request auth-agent-req/);
});

test("the gateway is no general relay", async (t) => {
  const jon = await gateway.addUser("jon");
  const tunnel = await startTunnel(t, gateway, jon, `127.0.0.1:${gateway.webPort}`);
  const socket = connect(tunnel.port, "127.0.0.1").on("error", () => {});
  t.after(() => socket.destroy());
  await tunnel.waitFor(() => /prohibited: You have no access to 127/.test(tunnel.stderr));
});

test("a host that is not granted is refused, with those that are", async (t) => {
  const kim = await gateway.addUser("kim");
  const { status, text } = await (await sshTerminal(t, gateway, kim, { login: "kim+hr" })).ended();
  assert.equal(status, 3);
  assert.match(text, /You have no access to hr\. You can open: prod as ALICE\./);
  const lee = await gateway.addUser("lee", { mapped: false });
  assert.match((await (await sshTerminal(t, gateway, lee)).ended()).text, /no host to open/);
});

test("the host's password and factor are asked for, and not shown", async (t) => {
  const asking = await startGateway(t, { simulate: ["--fixed-factor", `${PROFILE}:246810`] });
  const max = await asking.addUser("max", { mapped: false });
  await asking.cli("mapping", "add", "max", "prod", "--profile", PROFILE, "--factor", "prompt");
  const answer = async (password) => {
    const terminal = await sshTerminal(t, asking, max);
    await terminal.waitFor("IBM i password for ALICE on prod:");
    await terminal.type(`${password}\r246810\r`);
    return terminal;
  };

  assert.equal((await (await answer("")).ended()).status, 2);
  assert.deepEqual(asking.host.events("sign-on"), []);
  const refused = await (await answer("Wrong7seed")).ended();
  assert.equal(refused.status, 3);
  assert.match(refused.text, /0004/);
  assert.doesNotMatch(refused.text, /Wrong7seed|246810/);
  await (await answer(HOST_PASSWORD)).waitFor("Main Menu");
});

test("the host's refusals are given with their remedies", async (t) => {
  const forced = await startGateway(t, { simulate: ["--force-sign-on"] });
  const panel = await (await sshTerminal(t, forced, await forced.addUser("ned"))).ended();
  assert.equal(panel.status, 3);
  assert.match(await causeOf(forced, panel.text.replaceAll("\n", " ")), /QRMTSIGN/);

  await forced.host.program.stop();
  const down = await (await sshTerminal(t, forced, await forced.addUser("oli"))).ended();
  assert.equal(down.status, 3);
  assert.match(await causeOf(forced, down.text.replaceAll("\n", " ")), /refused/);
});

test("a wait for the host is reported, and Ctrl+C gives it up", async (t) => {
  const stalled = await startGateway(t, { simulate: ["--fault", "startup:stall"] });
  const terminal = await sshTerminal(t, stalled, await stalled.addUser("pat"));
  await terminal.waitFor(/Signing on/);
  await terminal.press("C-c");
  const { status, text } = await terminal.ended();
  assert.equal(status, 4);
  assert.match(text, /Cancelled\./);
});

test("older clients find a key exchange and a host key that they know", async (t) => {
  const hostKey = await newKey("host-rsa", "-t", "rsa", "-b", 2048);
  const older = await startGateway(t, { settings: { ssh_host_key_file: hostKey } });
  const quin = await older.addUser("quin");
  const using = (...flags) => ssh(older, quin, { ...HOSTS, flags });
  for (const exchange of ["ecdh-sha2-nistp256", "diffie-hellman-group14-sha256"]) {
    assertSignedIn(await using(`-oKexAlgorithms=${exchange}`, "-caes128-ctr"));
  }
  for (const flag of [
    "-oKexAlgorithms=diffie-hellman-group18-sha512",
    "-oHostKeyAlgorithms=ssh-rsa",
  ]) {
    assert.match((await using(flag)).stderr, /no matching/);
  }
  assert.match((await using("-vvv")).stderr, /will use strict KEX ordering/);
});
