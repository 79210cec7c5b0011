// From each client, through the gateway's MFA and the host's, to the menu of each kind of host.

import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { launchBrowser, newPage, openHost, signIn } from "../support/browser.js";
import { startFirefox } from "../support/firefox.js";
import { Gateway, PROFILE, startHost } from "../support/gateway.js";
import { sshTerminal } from "../support/tmux.js";

const HOST_KEY = "GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ";
const HOSTS = {
  forbids: {
    simulate: ["--force-sign-on", "--panel-at", "5,25"],
    flags: ["--fill-panel"],
    method: "panel",
  },
  allows: { simulate: [], flags: [], method: "substitute" },
};

const gateway = new Gateway({ after }, { settings: { require_mfa: true } });
const keyFile = join(gateway.folder, "host-totp-key");
writeFileSync(keyFile, HOST_KEY);
await gateway.start();

const CLIENTS = {
  async openssh(t, user, host) {
    const terminal = await sshTerminal(t, gateway, user, { login: `${user.name}+${host}` });
    await terminal.waitFor("Verification code:");
    await terminal.type(`${await user.code()}\r`);
    await terminal.waitFor("Main Menu");
  },

  async chromium(t, user, host) {
    const browser = await launchBrowser();
    const page = await newPage(t, browser, gateway.url);
    t.after(() => browser.close());
    await signIn(page, { ...user, code: await user.code() });
    await openHost(page, host);
  },

  async firefox(t, user, host) {
    const firefox = await startFirefox(t, gateway.url);
    await firefox.signIn(user);
    await firefox.openHost(host);
    await firefox.screenshot(`firefox-${host}`);
  },
};

for (const [client, reachMenu] of Object.entries(CLIENTS)) {
  for (const [kind, { simulate, flags, method }] of Object.entries(HOSTS)) {
    test(`${client} reaches the menu of a host that ${kind} the bypass`, async (t) => {
      const name = `${client}-${kind}`;
      const host = await startHost(t, {
        simulate: [...simulate, "--totp", `${PROFILE}:${HOST_KEY}`],
      });
      await gateway.addHost(name, host, ...flags);
      const user = await gateway.addUser(name, { totp: true, mapped: false });
      await gateway.addMapping(name, name, "--factor", "stored", "--totp-key-file", keyFile);

      await reachMenu(t, user, name);
      const last = host.events("sign-on").at(-1);
      assert.deepEqual([last.method, last.profile], [method, PROFILE]);
      const opened = (await gateway.audit()).filter(({ action }) => action === "session.open");
      assert.equal(opened.filter((entry) => entry.host === name).length, 1);
    });
  }
}
