// Other people's clients: xterm and PuTTY with real key presses, and Paramiko.

import assert from "node:assert/strict";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { ROOT, startGateway } from "../support/gateway.js";
import { attempt, run, temporaryFolder, waitFor } from "../support/process.js";
import { ssh, sshCommand } from "../support/ssh.js";
import { openTerminal } from "../support/tmux.js";
import { startDisplay } from "../support/xvfb.js";

/** Frequent keep-alives show that each client answers them. */
const KEEP_ALIVE = 3;
const gateway = await startGateway(
  { after },
  { hostArgs: ["--device", "{user}{n}"], settings: { ssh_keep_alive: `${KEEP_ALIVE}s` } },
);
const outlastKeepAlives = () => sleep(5 * KEEP_ALIVE * 1000);

/** By its code, since for the name xdotool would change Num Lock. */
const KEYPAD = { minus: 82, plus: 86 };

await ssh(gateway, await gateway.addUser("first"), { command: ["hosts"] });
const KNOWN_HOSTS = join(gateway.folder, "known_hosts");

/** Each starts a window on a white background that logs its output, and gets as far as signing in. */
const CLIENTS = {
  async xterm(display, user, log) {
    const looks = ["-bg", "white", "-fg", "black", "-fa", "DejaVu Sans Mono", "-fs", 11];
    const command = `${sshCommand(gateway, user).join(" ")} | tee ${log}; head -n 1 > ${log}.after`;
    display.start(["xterm", ...looks, "-geometry", "80x25", "-e", "sh", "-c", command]);
    await display.focus("xterm");
  },

  async putty(display, user, log, folder) {
    mkdirSync(join(folder, "sessions"));
    const settings = ["FontName=client:DejaVu Sans Mono 11", "TermHeight=25"];
    const colours = ["Colour0=0,0,0", "Colour2=255,255,255"];
    writeFileSync(join(folder, "sessions/white"), [...settings, ...colours, ""].join("\n"));
    writeFileSync(join(folder, "password"), user.password);
    const [fingerprint] = (await run(["ssh-keygen", "-lf", KNOWN_HOSTS])).match(/SHA256:\S+/);
    const trust = ["-hostkey", fingerprint, "-pwfile", join(folder, "password")];
    const where = ["-ssh", "-P", gateway.sshPort, `${user.name}@127.0.0.1`];
    const command = ["putty", "-load", "white", "-sessionlog", log, ...trust, ...where];
    display.start(command, { env: { HOME: folder, PUTTYDIR: folder } });
    await display.focus("putty");
  },
};

let users = 0;

async function atMenu(t, client) {
  const user = await gateway.addUser(`u${++users}x`);
  const folder = temporaryFolder(t);
  const log = join(folder, "log");
  const display = await startDisplay(t, { width: 800, height: 520 });
  await CLIENTS[client](display, user, log, folder);
  // What the client is sent is played in tmux too, where it can be read.
  const copy = await openTerminal(t, ["sh", "-c", `stty -echo; tail -c +1 -F ${log} 2>/dev/null`]);
  await copy.waitFor("Main Menu");
  return { display, copy, log };
}

for (const client of Object.keys(CLIENTS)) {
  test(`in ${client}, the keypad's - and + are Field- and Field+`, async (t) => {
    const { display, copy } = await atMenu(t, client);
    await display.type("2\n");
    await copy.waitFor("Enter an Order");
    // Num Lock is off for the first two orders, and on for the others.
    for (const [quantity, keys] of [
      ["-11", [KEYPAD.minus]],
      ["12", [KEYPAD.plus]],
      ["-13", ["Num_Lock", KEYPAD.minus]],
      ["14", [KEYPAD.plus]],
    ]) {
      await display.type(`1001\tZoe\tabc\t${quantity.replace("-", "")}`);
      await display.press(...keys, "Return");
      await copy.waitFor(` ${quantity} x ABC`);
    }
  });

  test(`in ${client}, Alt and Esc work with Caps Lock on or off`, async (t) => {
    const { display, copy, log } = await atMenu(t, client);
    await display.type("2\n");
    await copy.waitFor("Enter an Order");
    await display.press("7", "alt+x", "Caps_Lock", "z", "Escape", "x", "p", "alt+x", "5");
    await display.press("Escape", "m", "Caps_Lock", "Return");
    await copy.waitFor("-5 x P for 000007 Z");
    await outlastKeepAlives();
    await display.press("x");
    await copy.waitFor("Press Reset");
    const picture = await display.screenshot(`ssh-${client}-white`);
    const brightness = ["convert", picture, "-crop", "600x400+50+20", "-format", "%[fx:mean]"];
    assert.ok(Number(await run([...brightness, "info:"])) < 0.2, "the screen is drawn on black");

    if (client !== "xterm") return;
    await display.press("alt+z");
    await copy.waitFor("The session is held");
    const typed = async () => {
      await display.press("alt+x", "Return");
      return (await attempt(["cat", `${log}.after`])).stdout;
    };
    assert.equal(await waitFor(typed), "ø\n", "Alt is as it was before");
  });
}

test("xterm's list of keys has its shifted keys, and they work", async (t) => {
  const { display, copy } = await atMenu(t, "xterm");
  await display.press("alt+question");
  const list = await copy.waitFor(/New Line .*Shift\+Enter/);
  assert.match(list, /F13 +Shift\+F1 +Esc !/);
  assert.doesNotMatch(list, /Keypad|Pause|Shift\+Esc|Shift\+Insert/);
  await display.screenshot("ssh-xterm-keys");
  await display.press("space", "shift+F2");
  await gateway.host.event("input", ({ device, key }) => {
    return device === `U${users}X1` && /f14/i.test(key);
  });
});

test("PuTTY's list of keys has none that PuTTY sends as another", async (t) => {
  const { display, copy } = await atMenu(t, "putty");
  await display.press("alt+question");
  const list = await copy.waitFor("Any key returns");
  assert.match(list, /F13 +Esc !/);
  assert.doesNotMatch(list, /Shift\+(?!Tab)|Ctrl\+\w\w|Keypad|Pause/);
  await display.screenshot("ssh-putty-keys");
});

test("the manual's Paramiko example gets through a password and a code", async () => {
  const { password, code } = await gateway.addUser("ann", { totp: true });
  const [, example] = readFileSync(join(ROOT, "docs/ssh.md"), "utf8").match(/```python\n([^`]+)/);
  const script = example
    .replace('("gateway", 2222)', `("127.0.0.1", ${gateway.sshPort})`)
    .replace("[gateway]:2222", `[127.0.0.1]:${gateway.sshPort}`)
    .replace("channel = ", `import time; time.sleep(${5 * KEEP_ALIVE})\n$&`);
  // With no terminal of its own, getpass reads standard input.
  const options = { cwd: gateway.folder, detached: true, input: `${password}\n${await code()}\n` };
  assert.match(await run(["/usr/bin/python3", "-c", script], options), /^prod +ALICE/);
});
