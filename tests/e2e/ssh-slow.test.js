// People who take their time, and clients that have gone. The pauses are real, so they overlap.

import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, describe, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { Emulator } from "../support/emulator.js";
import { HOST_PASSWORD, PROFILE, startGateway } from "../support/gateway.js";
import { startTunnel } from "../support/ssh.js";
import { sshTerminal } from "../support/tmux.js";
import { authenticator } from "../support/totp.js";

const gateway = await startGateway({ after });
const MENU = { flags: ["-t"], command: ["menu"] };

/** Longer than a silent client is given once it has signed in, which by default is 80 s. */
const pause = () => sleep(105_000);

async function answerSlowly(terminal, prompt, answer) {
  await terminal.waitFor(prompt);
  await pause();
  await terminal.type(`${await answer()}\r`);
}

async function withoutHostPassword(name) {
  const user = await gateway.addUser(name, { mapped: false });
  await gateway.cli("mapping", "add", name, "prod", "--profile", PROFILE);
  return user;
}

async function dial(t, through, user, options) {
  const { port } = await startTunnel(t, through, user, "prod:23", options);
  return Emulator.connect(t, port);
}

describe("a pause", { concurrency: true }, () => {
  test("at the password", async (t) => {
    const { name, password } = await gateway.addUser("ann");
    const terminal = await sshTerminal(t, gateway, { name });
    await answerSlowly(terminal, "Password:", () => password);
    await terminal.waitFor("Main Menu");
  });

  test("at the code", async (t) => {
    const bea = await gateway.addUser("bea", { totp: true });
    const terminal = await sshTerminal(t, gateway, bea);
    await answerSlowly(terminal, "Verification code:", bea.code);
    await terminal.waitFor("Main Menu");
  });

  test("at enrolment, beyond the time that a stranger has", async (t) => {
    const settings = { require_mfa: true, sign_in_timeout: "90s" };
    const strict = await startGateway(t, { settings });
    const terminal = await sshTerminal(t, strict, await strict.addUser("cal"));
    const [key] = (await terminal.waitFor("Verification code:")).match(/^[A-Z2-7 ]{26,}$/m);
    await answerSlowly(terminal, "Verification code:", authenticator(key));
    await terminal.waitFor("Press Enter");
    await terminal.press("Enter");
    await terminal.waitFor("Main Menu");
  });

  test("at the code is limited too", async (t) => {
    const brisk = await startGateway(t, { settings: { sign_in_timeout: "30s" } });
    const dee = await brisk.addUser("dee", { totp: true });
    const terminal = await sshTerminal(t, brisk, dee);
    await answerSlowly(terminal, "Verification code:", dee.code);
    assert.equal((await terminal.ended()).status, 255);
  });

  test("at the menu", async (t) => {
    const terminal = await sshTerminal(t, gateway, await gateway.addUser("eve"), MENU);
    await answerSlowly(terminal, "Choose a session", () => "1");
    await terminal.waitFor("Main Menu");
  });

  test("at the host's password", async (t) => {
    const terminal = await sshTerminal(t, gateway, await withoutHostPassword("fay"));
    await answerSlowly(terminal, "IBM i password", () => HOST_PASSWORD);
    await terminal.waitFor("Main Menu");
  });

  test("at a tunnel's question, while the gateway's code grows old", async (t) => {
    const key = "GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ";
    const simulate = ["--totp", `${PROFILE}:${key}`];
    const own = await startGateway(t, { simulate, settings: { mfa_freshness: "60s" } });
    const gil = await own.addUser("gil", { totp: true, mapped: false });
    const keyFile = join(own.folder, "totp");
    writeFileSync(keyFile, key);
    const factor = ["--factor", "stored", "--totp-key-file", keyFile];
    await own.cli("mapping", "add", "gil", "prod", "--profile", PROFILE, ...factor);
    const emulator = await dial(t, own, gil, { answers: [await gil.code()] });
    await emulator.waitFor("IBM i password");
    await pause();
    emulator.press("enter", { "7,34": HOST_PASSWORD });
    await emulator.waitFor("Verification code");
    emulator.press("enter", { "14,34": await gil.code() });
    await emulator.waitFor("Main Menu");
  });

  for (const [name, ending, end] of [
    ["hal", "a sign-off", (emulator) => emulator.press("enter", { "21,7": "90" })],
    ["ivy", "a revocation", () => gateway.cli("user", "set", "ivy", "--disable")],
  ]) {
    test(`at a tunnel's last screen, after ${ending}`, async (t) => {
      const emulator = await dial(t, gateway, await gateway.addUser(name));
      await emulator.waitFor("Main Menu");
      await end(emulator);
      await emulator.waitFor("Press Enter to close");
      await pause();
      assert.equal(emulator.closed, false);
      await emulator.dismiss();
    });
  }
});
