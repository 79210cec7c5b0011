// Real key presses in the windows of three browsers, which see each key before the page does.

import assert from "node:assert/strict";
import { test } from "node:test";
import { choose, launchBrowser, openHost, signIn, startChromium } from "../support/browser.js";
import { startFirefox } from "../support/firefox.js";
import { startGateway } from "../support/gateway.js";
import { defer, waitFor } from "../support/process.js";
import { startWebKit } from "../support/webkit.js";

const X_NAMES = {
  Ctrl: "ctrl",
  Alt: "alt",
  Shift: "shift",
  Enter: "Return",
  NumpadEnter: "KP_Enter",
  NumpadAdd: "KP_Add",
  NumpadSubtract: "KP_Subtract",
  ControlLeft: "Control_L",
  Backspace: "BackSpace",
  PageUp: "Prior",
  PageDown: "Next",
  Minus: "minus",
  Equal: "equal",
};

const xName = (word) =>
  X_NAMES[word] ?? (word.length === 1 ? word.toLowerCase() : word.replace("Arrow", ""));

/** Gives a function that checks what the page sends to the gateway while some keys are pressed. */
async function watchInput(browser) {
  await browser.evaluate(() => {
    const { send } = WebSocket.prototype;
    const { dataset } = document.body;
    WebSocket.prototype.send = function (message) {
      const { type, keys, text } = JSON.parse(message);
      if (keys || type === "paste") dataset.sent += ` ${keys?.join(" ") ?? `paste:${text.trim()}`}`;
      send.call(this, message);
    };
  });
  return async (act, expected) => {
    await browser.evaluate(() => (document.body.dataset.sent = ""));
    await (typeof act === "string" ? browser.display.strokes(act) : act());
    // This key comes last, and shows that the terminal still has the keyboard.
    await browser.display.press("End");
    const sent = await browser.until(() => document.body.dataset.sent.match(/^(.*) end$/)?.[0]);
    assert.equal(sent.trim(), `${expected} end`.trim(), String(act));
  };
}

async function makeRightCtrlEnter(browser, look) {
  await browser.display.press("ctrl+k");
  await browser.click("#add-enter");
  await browser.waitForText("#key-news", "Press the new key");
  await browser.display.press("Control_R");
  await browser.waitForText("#key-news", "Right Ctrl is now Enter.");
  await look?.();
  await browser.display.press("Escape");
  await browser.waitForFocus("#input");
}

const browsers = { Firefox: startFirefox, WebKit: startWebKit, Chromium: startChromium };

for (const [name, startBrowser] of Object.entries(browsers)) {
  test(name, async (t) => {
    const gateway = await startGateway(t);
    const user = await gateway.addUser("ann", { totp: true, admin: true });
    const browser = await startBrowser(t, gateway.url);
    const { display } = browser;
    // WebKit's own small browser takes these keys before any page sees them.
    const reachesPage = (key) => name !== "WebKit" || !/^(F5|F11|F12|Shift\+F3)$/.test(key);
    const picture = (page) => browser.screenshot(`${name.toLowerCase()}-${page}`);

    await browser.goto("/sign-in");
    await picture("sign-in");
    await browser.signIn(user);
    await browser.goto("/console/hosts/prod");
    await browser.waitForText("h1", "prod");
    await picture("console");
    await browser.goto("/");
    await browser.openHost();
    await makeRightCtrlEnter(browser, () => picture("keys"));

    /** Each part starts on a new page, at an empty order of a new session. */
    const part = (title, work) =>
      t.test(title, async () => {
        await browser.goto("/");
        await browser.evaluate(() => sessionStorage.clear());
        for (const { id } of await gateway.json("session", "list")) {
          await gateway.cli("session", "end", id);
        }
        await waitFor(async () => !(await gateway.json("session", "list")).length);
        await browser.openHost();
        await browser.choose(2, "Enter an Order");
        await work(await watchInput(browser));
      });

    await part("Shift+Tab stays in the terminal", async (sends) => {
      await sends(() => display.press("Tab", "shift+Tab"), "tab backtab");
      await display.type("1001\tBo");
      await browser.waitForScreen("Bo");
      await picture("terminal");
    });

    await part("right Ctrl is Enter though the keys around it overlap it", async (sends) => {
      await sends("+1 +Control_R -1 -Control_R", "1 enter");
      await sends("+Control_R +2 -Control_R -2", "enter 2");
      await sends("+1 +Control_R -1 +d +v -Control_R -d -v", "1 enter d v");
      await sends("+Control_R +Down -Control_R -Down", "enter down");
      await sends("+Shift_L +a +Control_R -a -Shift_L -Control_R", "A enter");
      await sends("+Control_R +Shift_L -Control_R +a -a -Shift_L", "enter A");
      await sends("+Control_L +Control_R -Control_L -Control_R", "reset enter");
    });

    await part("chords with either Ctrl key are still chords", async (sends) => {
      await sends("+Control_R +e -e -Control_R", "eraseeof");
      await sends("+Control_R 700 +e -Control_R -e", "eraseeof");
      await sends("+Control_L +e -Control_L -e", "eraseeof");
      await sends("+Control_R +Shift_L -Control_R -Shift_L", "");
      await sends("+Shift_L +Control_R -Control_R +Control_R -Shift_L -Control_R", "");
      await sends("+Shift_L +Right -Right -Shift_L +Control_R +c -c -Control_R", "");
      await sends("+Control_R +v -v -Control_R", "paste:");
      await sends("+Control_L +v -Control_L -v", "paste:");
    });

    await part("left Ctrl resets an error though the next key overlaps it", async (sends) => {
      for (const [keys, sent] of [
        ["+Control_L +1 -Control_L -1", "reset 1"],
        ["+Control_L +Left -Control_L -Left", "reset left"],
        ["+x +Control_L -x -Control_L", "x reset"],
      ]) {
        await display.type("x");
        await browser.waitForText("#keyboard", "(0010)");
        await sends(keys, sent);
        await browser.waitForText("#keyboard", "Ready");
      }
    });

    await part("left Ctrl leaves the browser its chords in insert mode", async (sends) => {
      await display.press("Insert");
      await browser.waitForText("#insert", "Insert");
      await browser.evaluate(() =>
        addEventListener("keydown", ({ key, defaultPrevented }) => {
          if (key === "0") document.body.dataset.taken = defaultPrevented;
        }),
      );
      await sends("+Control_L +0 -0 -Control_L", "");
      assert.equal(await browser.evaluate(() => document.body.dataset.taken), "false");
    });

    await part("AltGr and dead keys type, in hidden fields too", async (sends) => {
      await display.layout("de");
      try {
        for (const [field, box] of [
          ["Approval code", "#unseen-input"],
          ["Notes", "#input"],
        ]) {
          await browser.goToField(field);
          await browser.waitForFocus(box);
          await sends("+Alt_R +q -q +e -e -Alt_R", "@ €");
          await sends("+dead_acute -dead_acute 500 +e -e", "é");
          assert.ok(await browser.evaluate(() => document.getElementById("notice").hidden));
        }
        await sends("+Alt_R +8 -8 +Tab -Alt_R -Tab", "[ tab");
      } finally {
        await display.layout("us");
      }
    });

    await part("keys return to the terminal from each control", async (sends) => {
      const keys = () => display.press("l", "F4", "Tab");
      const theme = (name) =>
        browser.until((name) => document.documentElement.dataset.theme === name, name);
      const listIs = (open) =>
        !CSS.supports("selector(:open)") ||
        document.querySelector("#theme").matches(":open") === open;
      const list = async (...choice) => {
        await browser.click("#theme");
        await browser.until(listIs, true);
        await picture("themes");
        await display.press(...choice);
        await browser.until(listIs, false);
      };
      await list("Escape");
      await sends(keys, "l f4 tab");
      await list("Down", "Return");
      await theme("light");
      await sends(keys, "l f4 tab");

      // While the host's error shows, a Ctrl that comes up first is Reset, and the M a letter.
      const leave = async (...then) => {
        await display.strokes("+Control_L +m -m -Control_L");
        await browser.waitForFocus("#show-keys");
        await display.press(...then);
      };
      await leave(...Array(5).fill("Tab"));
      await browser.waitForFocus("#ruler");
      await sends(() => display.press("space", "Tab"), "tab");
      await sends(() => leave("Escape", "Tab"), "tab");
      await sends(() => leave("l"), "l");
      await leave(...Array(8).fill("Tab"));
      await browser.waitForFocus("#theme");
      await sends(() => display.press("F4"), "f4");

      for (const opener of ["#show-keys", "#new", "#sessions .close"]) {
        await browser.click(opener);
        await browser.waitForFocus("dialog *");
        await display.press("Escape");
        await sends(keys, "l f4 tab");
      }
    });

    await part("after a sign-off, the keys are not the browser's", async () => {
      await display.press("F3");
      await browser.waitForScreen("Main Menu");
      await display.press("F3");
      await browser.waitForText("#panel-title", "Session ended");
      await display.press(
        ...["F3", "F5", "F12", "slash", "alt+Left", "Return"].filter(reachesPage),
      );
      await display.press("ctrl+k");
      await browser.waitForFocus("#keys *");
      assert.ok(await browser.evaluate(() => WebSocket.prototype.send.name !== "send"), "reloaded");
      await display.press("Escape");
      await browser.waitForFocus("#panel-card");
      await picture("ended");
      await display.press("Tab", "Tab", "Return");
      await browser.waitForFocus("#input");
      await browser.waitForText("#keyboard", "Ready");
      await browser.choose(1, "Work with Customers");
    });

    await part("the browser keeps none of the default keys", async (sends) => {
      const actions = await browser.evaluate(async () => {
        const main = document.querySelector('script[src$="main.js"]').src;
        return (await import(new URL("keymap.js", main).href)).ACTIONS;
      });
      // These keys are kept from the gateway, since some would end the session.
      await browser.evaluate(() => {
        WebSocket.prototype.send = (message) =>
          (document.body.dataset.sent += ` ${JSON.parse(message).keys}`);
      });
      const pairs = actions
        .filter(({ name }) => !/^(page:|end$)/.test(name))
        .flatMap(({ name, chords }) => chords.map((chord) => [name, chord]))
        .filter(([, chord]) => !/^(F(1[3-9]|2\d)|Meta)/.test(chord) && reachesPage(chord));
      await sends(
        () => display.press(...pairs.map(([, chord]) => chord.replace(/\w+/g, xName))),
        pairs.map(([name]) => name).join(" "),
      );
    });
  });
}

for (const name of ["Firefox", "Chromium"]) {
  test(`${name} asks before right Ctrl, rolled into W, closes the tab`, async (t) => {
    const gateway = await startGateway(t);
    const browser = await browsers[name](t, gateway.url, { questions: true });
    const { display } = browser;
    await browser.signIn(await gateway.addUser("ann"));
    await browser.openHost();
    await makeRightCtrlEnter(browser);
    for (const keys of ["+Control_R +w -Control_R -w", "+Control_R 1500 +w -w 300 -Control_R"]) {
      await display.strokes(keys);
      await browser.refuseToLeave();
      await browser.waitForFocus("#input");
    }

    // Left Ctrl is Reset, so its chords act at once.
    await browser.evaluate(() => (document.body.dataset.old = true));
    await display.strokes("1500 +Control_L +r -r -Control_L");
    await browser.until(() => !document.body.dataset.old);
    await browser.waitForScreen("Main Menu");
  });
}

test("an input method brings a warning only where the text is hidden", async (t) => {
  const gateway = await startGateway(t);
  const browser = await launchBrowser();
  defer(t, () => browser.close());
  const page = await browser.newPage({ baseURL: gateway.url });
  await signIn(page, await gateway.addUser("ann"));
  await openHost(page);
  await choose(page, 2, "Enter an Order");
  const ime = await page.context().newCDPSession(page);
  const warns = async (field, box, ...steps) => {
    await page.locator("#fields button", { hasText: field }).dispatchEvent("click");
    await page.locator(`${box}:focus`).waitFor();
    for (const text of steps) {
      await ime.send("Input.imeSetComposition", { text, selectionStart: 1, selectionEnd: 1 });
    }
    await ime.send("Input.insertText", { text: steps.at(-1) });
    await page.evaluate(() => new Promise(requestAnimationFrame));
    return page.locator("#notice", { hasText: "input method" }).isVisible();
  };
  assert.equal(await warns("Notes", "#input", "k"), false);
  // A Mac composes an accent like this.
  assert.equal(await warns("Approval code", "#unseen-input", "´", "é"), false);
  assert.equal(await warns("Approval code", "#unseen-input", "ˆ", "ê"), false);
  assert.equal(await warns("Approval code", "#unseen-input", "ｋ", "か"), true);
});
