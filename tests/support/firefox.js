// Debian's Firefox on a display of its own, read through Marionette, which is built into it.

import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { DesktopBrowser } from "./desktop.js";
import { defer, temporaryFolder } from "./process.js";
import { startDisplay } from "./xvfb.js";

const PREFERENCES = {
  "marionette.port": 0,
  // The settings for automation would switch off the password manager and fake the focus.
  "remote.prefs.recommended": false,

  // No name is looked up, so only an address can be reached, and nothing of Firefox's own tries.
  "network.dns.disabled": true,
  "network.trr.mode": 5,
  "network.proxy.type": 0,
  "network.captive-portal-service.enabled": false,
  "network.connectivity-service.enabled": false,
  "services.settings.server": "data:,#remote-settings-dummy/v1",
  "app.normandy.enabled": false,
  "app.update.disabledForTesting": true,
  "browser.newtabpage.enabled": false,
  "browser.newtab.preload": false,
  "browser.region.network.url": "",
  "browser.safebrowsing.update.enabled": false,
  "browser.topsites.contile.enabled": false,
  "datareporting.policy.dataSubmissionEnabled": false,
  "datareporting.usage.uploadEnabled": false,
  "dom.push.connection.enabled": false,
  "extensions.getAddons.cache.enabled": false,
  "extensions.systemAddon.update.enabled": false,
  "extensions.update.enabled": false,
  "media.gmp-manager.updateEnabled": false,
  "telemetry.fog.test.localhost_port": -1,

  // Nothing greets a new user, and few processes start.
  "browser.aboutwelcome.enabled": false,
  "browser.preonboarding.enabled": false,
  "browser.startup.homepage_override.mstone": "ignore",
  "browser.startup.page": 0,
  "termsofuse.bypassNotification": true,
  "browser.ml.enable": false,
  "dom.ipc.processPrelaunch.enabled": false,
};

/**
 * A `DesktopBrowser` that lasts as long as `t`. With `passwords`, it offers to save passwords and
 * fills them in, as it does for people. With `questions`, "Leave this page?" waits for an answer.
 */
export async function startFirefox(t, baseURL, { passwords = false, questions = false } = {}) {
  const display = await startDisplay(t);
  const profile = temporaryFolder(t);
  const preferences = Object.entries({ ...PREFERENCES, "signon.rememberSignons": passwords });
  const lines = preferences.map((pair) => `user_pref(${JSON.stringify(pair).slice(1, -1)});\n`);
  writeFileSync(join(profile, "user.js"), lines.join(""));

  const flags = ["--marionette", "--remote-allow-system-access", "--no-remote"];
  // Marionette answers that question itself, except in a WebDriver BiDi session.
  const bidi = questions && { webSocketUrl: true, unhandledPromptBehavior: { default: "ignore" } };
  if (bidi) flags.push("--remote-debugging-port", 0);
  const program = display.start(["firefox-esr", ...flags, "--profile", profile], {
    // With the first of these, Firefox aborts rather than connect beyond this machine.
    env: { MOZ_DISABLE_NONLOCAL_CONNECTIONS: "1", MOZ_CRASHREPORTER_DISABLE: "1", HOME: profile },
  });
  const portFile = join(profile, "MarionetteActivePort");
  const port = await program.waitFor(
    () => existsSync(portFile) && Number(readFileSync(portFile, "utf8")),
    "Marionette's port",
  );
  const driver = new Marionette(port);
  defer(t, () => driver.socket.destroy());
  await driver.send("WebDriver:NewSession", { acceptInsecureCerts: true, ...bidi });
  const window = await display.focus("firefox");
  await display.fill(window);
  return new Firefox(display, driver, baseURL);
}

class Firefox extends DesktopBrowser {
  /** The result of a function that runs in Firefox's own window, around the page. */
  async evaluateInChrome(work, ...args) {
    await this.driver.send("Marionette:SetContext", { value: "chrome" });
    try {
      return await this.evaluate(work, ...args);
    } finally {
      await this.driver.send("Marionette:SetContext", { value: "content" });
    }
  }
}

/** Each message is its length in bytes, a colon, and JSON. */
class Marionette {
  #waiting = new Map();
  #serial = 0;
  #received = Buffer.alloc(0);

  constructor(port) {
    this.socket = connect(port, "127.0.0.1");
    this.socket.on("data", (chunk) => this.#receive(chunk));
    this.socket.on("error", () => {});
    this.socket.on("close", () => this.#waiting.forEach((settle) => settle({ message: "ended" })));
  }

  navigate(url) {
    return this.send("WebDriver:Navigate", { url });
  }

  asking() {
    return this.send("WebDriver:GetAlertText", {}).then(Boolean, () => false);
  }

  stay() {
    return this.send("WebDriver:DismissAlert", {});
  }

  async execute(script, args) {
    return (await this.send("WebDriver:ExecuteScript", { script, args })).value;
  }

  send(command, parameters) {
    const json = JSON.stringify([0, ++this.#serial, command, parameters]);
    return new Promise((resolve, reject) => {
      const settle = (error, result) =>
        error ? reject(new Error(`Firefox, ${command}: ${error.message}`)) : resolve(result);
      this.#waiting.set(this.#serial, settle);
      this.socket.write(`${Buffer.byteLength(json)}:${json}`, (error) => error && settle(error));
    });
  }

  #receive(chunk) {
    this.#received = Buffer.concat([this.#received, chunk]);
    for (;;) {
      const start = this.#received.indexOf(":") + 1;
      const end = start + parseInt(this.#received.subarray(0, start));
      if (!start || this.#received.length < end) return;
      // The greeting is an object, and has no serial number.
      const { 1: serial, 2: error, 3: result } = JSON.parse(this.#received.subarray(start, end));
      this.#received = this.#received.subarray(end);
      this.#waiting.get(serial)?.(error, result);
      this.#waiting.delete(serial);
    }
  }
}
