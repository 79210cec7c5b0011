import assert from "node:assert/strict";
import { after, test } from "node:test";
import { Screen } from "../../web/screen/screen.js";
import {
  DESKTOP,
  PHONE,
  assertAccessible,
  cellPoint,
  choose,
  launchBrowser,
  newPage,
  openHost,
  screenRows,
  screenshot,
  signIn,
  waitForScreen,
  waitForText,
} from "../support/browser.js";
import { startGateway } from "../support/gateway.js";
import { waitFor } from "../support/process.js";

const browser = await launchBrowser();
after(() => browser.close());
const gateway = await startGateway({ after });
await gateway.addHost("tokyo", gateway.host, "--ccsid", "1399");

let users = 0;

/** A new user at the menu. `sent()` gives what the host has had from their display. */
async function atMenu(t, { host = "prod", device = DESKTOP } = {}) {
  const user = await gateway.addUser(`clerk${++users}`, { mapped: false });
  await gateway.addMapping(user.name, host, "--device", "{user}{n}");
  const permissions = ["clipboard-read", "clipboard-write"];
  const page = await newPage(t, browser, gateway.url, { ...device, permissions });
  const received = [];
  page.on("websocket", (socket) =>
    socket.on("framereceived", ({ payload }) => received.push(payload)),
  );
  await signIn(page, user);
  await openHost(page, host);
  const display = `${user.name.toUpperCase()}1`;
  const sent = () => gateway.host.events("input").filter(({ device }) => device === display);
  return { page, keyboard: page.keyboard, user, display, sent, received };
}

const click = async (page, ...cell) => page.mouse.click(...(await cellPoint(page, ...cell)));
const cursorAt = (page, place) => waitForText(page, "#position", place);

async function paste(page, text) {
  await page.evaluate((text) => navigator.clipboard.writeText(text), text);
  await page.keyboard.press("Control+V");
}

/** The colour at a point of a cell, given as shares of its width and height. */
function colourAt(page, row, column, across, down) {
  return page.locator("#canvas").evaluate(
    (canvas, [x, y]) => {
      const [left, top] = [(x * canvas.width) / 80, (y * canvas.height) / 24].map(Math.floor);
      return canvas.getContext("2d").getImageData(left, top, 1, 1).data.slice(0, 3).join();
    },
    [column - 1 + across, row - 1 + down],
  );
}

test("a clerk keys an order, and the hidden field never reaches the browser", async (t) => {
  const { page, keyboard, sent, received } = await atMenu(t);
  await choose(page, 2, "Enter an Order");
  await keyboard.type("1001");
  await keyboard.press("Control+Enter");
  await keyboard.type("Zoë <b>[x]</b>");
  await keyboard.press("Tab");
  await keyboard.type("rop-9");
  await keyboard.press("Tab");
  await keyboard.type("12");
  await keyboard.press("NumpadSubtract");
  await click(page, 14, 28);
  await keyboard.type("Zebra4Quartz");
  await cursorAt(page, "16/028");
  await keyboard.type("Leave it at the quay");
  await waitForScreen(page, "Leave it at the quay");
  await screenshot(page, "browser-order");
  await keyboard.press("Enter");

  await waitForScreen(page, "Order 70001 accepted: -12 x ROP-9 for 001001 Zoë <b>[x]</b>");
  await waitFor(() => sent().at(-1).fields["14,28"] === "Zebra4Quartz");
  const browserHad = new Screen();
  for (const frame of received.filter(Buffer.isBuffer)) {
    browserHad.apply(frame);
    const row = browserHad.lines()[13];
    if (row.includes("Approval code")) assert.match(row, /^ +Approval code[ .]+Does not show$/);
  }
  assert.match(browserHad.lines()[13], /Approval code/);
});

test("an error says which key frees the keyboard, and the left Ctrl key does", async (t) => {
  const { page, keyboard } = await atMenu(t);
  await choose(page, 2, "Enter an Order");
  await keyboard.type("x");
  await waitForText(page, "#keyboard", /\(0010\)\. Press Reset \(Left Ctrl\)/);
  await waitForText(page, "#speech", "Press Reset");
  await assertAccessible(page);
  await screenshot(page, "browser-error");
  await keyboard.press("ControlLeft");
  await waitForText(page, "#keyboard", "Ready");

  await keyboard.press("Enter");
  await waitForScreen(page, "A customer number is required.");
  await keyboard.press("Tab");
  await waitForText(page, "#keyboard", "Ready");
  await keyboard.press("Insert");
  await waitForText(page, "#status", "Insert");
});

test("keys typed while the host is busy are played in order, and SysReq and Attn work", async (t) => {
  const { page, keyboard } = await atMenu(t);
  await keyboard.type("9 600\n7\n");
  await waitForText(page, "#status", /Waiting for the host.*2 typed ahead/s);
  await keyboard.press("ControlLeft");
  await keyboard.press("Shift+Escape");
  await waitForText(page, "#keyboard", "System Request");
  await choose(page, 2, "The last request was ended.");

  await keyboard.type("9 1\n7\n2\n123456");
  await keyboard.press("Tab");
  await keyboard.type("Ahead\n");
  await waitForScreen(page, "accepted: 0 x  for 123456 Ahead");
  await page.getByText("Message waiting").waitFor();
  await keyboard.press("Escape");
  await waitForScreen(page, "Attention");
});

test("a paste flows through the fields and never sends Enter", async (t) => {
  const { page, sent } = await atMenu(t);
  await choose(page, 2, "Enter an Order");
  await click(page, 7, 28);
  await paste(page, "“Bo’s” yard\trop-1\r\n");
  await waitForScreen(page, `"Bo's" yard`);
  await waitForScreen(page, "ROP-1");

  await click(page, 16, 28);
  await paste(page, "日本");
  await waitForText(page, "#notice", /code page|CCSID/);
  await screenshot(page, "browser-notice");
  await paste(page, "x".repeat(10_001));
  await waitForText(page, "#notice", "at most 10000 characters");
  assert.deepEqual(
    sent().map(({ screen }) => screen),
    ["menu"],
  );
});

test("the wheel pages, a window is drawn, and legends can be clicked", async (t) => {
  const { page, keyboard } = await atMenu(t);
  await choose(page, 1, "Anchor Bay Boatyard");
  await page.mouse.move(...(await cellPoint(page, 10, 40)));
  await page.mouse.wheel(0, 120);
  await waitForScreen(page, "001014");
  await keyboard.press("PageUp");
  await waitForScreen(page, "Anchor Bay Boatyard");

  await choose(page, 5, "Customer Details");
  const rows = await screenRows(page);
  const top = rows.findIndex((row) => row.includes("┌"));
  const [row, column] = [top + 2, rows[top].indexOf("┌") + 1];
  const edge = await Promise.all(
    [0, 0.5, 0.99].map((down) => colourAt(page, row, column, 0.5, down)),
  );
  assert.equal(new Set(edge).size, 1, "the frame is an unbroken line");
  assert.notEqual(edge[0], await colourAt(page, row, column, 0, 0.5));
  await screenshot(page, "browser-window");
  await keyboard.press("F12");
  await waitFor(async () => !(await screenRows(page)).join().includes("Customer Details"));

  const legends = await screenRows(page);
  const legendRow = legends.findIndex((text) => text.includes("F3=Exit"));
  await click(page, legendRow + 1, legends[legendRow].indexOf("F3=Exit") + 6);
  await waitForScreen(page, "Main Menu");
});

test("selection fields take the mouse and the space bar", async (t) => {
  const { page, keyboard } = await atMenu(t);
  await choose(page, 3, "Delivery Options");
  await click(page, 9, 11);
  await click(page, 15, 11);
  await keyboard.press("ArrowDown");
  await keyboard.press("Space");
  await page.getByRole("button", { name: "Tail lift, check box, selected" }).waitFor();
  await screenshot(page, "browser-choices");
  await keyboard.press("Enter");
  await waitForScreen(page, "Delivery: Express, Signature, Tail lift.");
});

test("Japanese is typed through an input method", async (t) => {
  const { page, keyboard } = await atMenu(t, { host: "tokyo" });
  await choose(page, 5, "届け先の登録");
  const ime = await page.context().newCDPSession(page);
  const compose = (text) =>
    ime.send("Input.imeSetComposition", {
      text,
      selectionStart: text.length,
      selectionEnd: text.length,
    });
  await compose("やまだ");
  await screenshot(page, "browser-composing");
  await ime.send("Input.insertText", { text: "山田" });
  await keyboard.press("Tab");
  await compose("とうきょう");
  await ime.send("Input.insertText", { text: "東京" });
  await keyboard.type("1-2\n");
  await waitForScreen(page, "登録しました");
  const rows = await screenRows(page);
  assert.match(rows[13], /氏名 +山田$/);
  assert.match(rows[15], /住所 +東京 ?1-2$/);
  await screenshot(page, "browser-japanese");
});

test("a rectangle is copied, by the mouse or the keyboard", async (t) => {
  const { page, keyboard } = await atMenu(t);
  const clipboard = () => page.evaluate(() => navigator.clipboard.readText());
  await page.mouse.move(...(await cellPoint(page, 9, 14)));
  await page.mouse.down();
  await page.mouse.move(...(await cellPoint(page, 7, 6)));
  await page.mouse.up();
  await screenshot(page, "browser-selection");
  await keyboard.press("Control+C");
  await waitFor(async () => (await clipboard()) === "1. Work w\n2. Enter\n3. Choose");

  await click(page, 7, 9);
  await cursorAt(page, "07/009");
  for (const arrow of ["Right", "Down"]) await keyboard.press(`Shift+Arrow${arrow}`);
  await keyboard.press("Control+C");
  await waitFor(async () => (await clipboard()) === "Wo\nEn");
});

test("the grid fills any window in whole pixels, at 80 and 132 columns", async (t) => {
  const { page } = await atMenu(t);
  const fits = (rows, columns) =>
    page.waitForFunction(
      ([rows, columns]) => {
        const canvas = document.getElementById("canvas");
        const room = canvas.parentElement.getBoundingClientRect();
        const { width, height } = canvas.getBoundingClientRect();
        const spare = [(room.width - width) / columns, (room.height - height) / rows];
        const crisp = width === canvas.width && !(width % columns) && !(height % rows);
        return crisp && Math.min(...spare) >= 0 && Math.min(...spare) < 2;
      },
      [rows, columns],
    );
  for (const [width, height] of [
    [777, 555],
    [1920, 1000],
    [1280, 800],
  ]) {
    await page.setViewportSize({ width, height });
    await fits(24, 80);
  }
  await choose(page, 4, "End of report");
  await fits(27, 132);
  await screenshot(page, "browser-wide");
});

test("the theme, ruler and keys follow the user to another browser", async (t) => {
  const { page, keyboard, user } = await atMenu(t);
  const ground = (page) => colourAt(page, 19, 40, 0.5, 0.5);
  for (const [theme, colour] of [
    ["contrast", "0,0,0"],
    ["green", "0,0,0"],
    ["light", "253,253,250"],
  ]) {
    await page.getByLabel("Theme").selectOption(theme);
    await page.locator(`html[data-theme=${theme}]`).waitFor({ state: "attached" });
    assert.equal(await ground(page), colour);
    await page.getByLabel("Terminal", { exact: true }).focus();
    await assertAccessible(page);
    await screenshot(page, `browser-theme-${theme}`);
  }
  await keyboard.press("Control+Home");
  await keyboard.press("Control+K");
  await page.getByRole("button", { name: "Add a key for F1", exact: true }).click();
  await keyboard.press("q");
  await waitForText(page, "#key-news", "types a character");
  await page.getByRole("button", { name: "Add a key for F1", exact: true }).click();
  await keyboard.press("ControlRight");
  await waitForText(page, "#key-news", "Right Ctrl is now F1.");
  await assertAccessible(page);
  await screenshot(page, "browser-keys");

  const other = await newPage(t, browser, gateway.url);
  await signIn(other, user);
  await openHost(other);
  assert.equal(await ground(other), "253,253,250");
  assert.notEqual(await colourAt(other, 19, 7, 0, 0.5), "253,253,250", "the ruler shows");
  await other.keyboard.press("ControlRight");
  await waitForScreen(other, "Type an option's number");
});

test("every 5250 key can be reached on a laptop", async (t) => {
  const { page, keyboard } = await atMenu(t);
  const beyondReach = await page.evaluate(async () => {
    const main = document.querySelector('script[src$="main.js"]').src;
    const { ACTIONS } = await import(new URL("keymap.js", main));
    const chords = ACTIONS.flatMap(({ chords }) => chords);
    const onLaptop = (chord) => !/Numpad|Pause|Insert|Home|End|Page|Delete|F\d/.test(chord);
    return {
      twice: chords.filter((chord, index) => chords.indexOf(chord) !== index),
      missing: ACTIONS.filter(({ chords }) => !chords.some(onLaptop)).map(({ name }) => name),
    };
  });
  assert.deepEqual(beyondReach, { twice: [], missing: [] });

  await keyboard.press("Alt+Shift+Equal");
  await waitForScreen(page, "F24");
  await keyboard.press("Control+K");
  await page.getByRole("button", { name: "F1", exact: true }).click();
  await waitForScreen(page, "Type an option's number");
});

test("on other layouts, a character is not taken for the US key in its place", async (t) => {
  const { page } = await atMenu(t);
  const chords = await page.evaluate(async () => {
    const main = document.querySelector('script[src$="main.js"]').src;
    const { chordOf } = await import(new URL("chords.js", main));
    const alt = (key, code) => chordOf(new KeyboardEvent("keydown", { key, code, altKey: true }));
    return { french: alt(",", "KeyM"), dvorak: alt(".", "KeyE"), german: alt("Dead", "Equal") };
  });
  assert.deepEqual(chords, { french: "Alt+Comma", dvorak: "Alt+Period", german: "Alt+Equal" });
});

test("on a Mac, Option types its characters, and Ctrl+Option is Alt", async (t) => {
  const { page, keyboard } = await atMenu(t);
  await page.addInitScript(() =>
    Object.defineProperty(navigator, "platform", { value: "MacIntel" }),
  );
  await page.reload();
  await waitForScreen(page, "Main Menu");
  /** Whether the page leaves a key to the browser, which then types its character. */
  const types = (option, key, code, shiftKey = false) =>
    page.evaluate(
      (keys) =>
        keys
          .map((key) => ({ ...key, altKey: true, bubbles: true, cancelable: true }))
          .every((key) => document.activeElement.dispatchEvent(new KeyboardEvent("keydown", key))),
      [
        { key: "Alt", code: option },
        { key, code, shiftKey },
      ],
    );
  for (const key of [
    ["€", "Digit2"],
    ["£", "Digit3"],
    ["§", "Digit6"],
    ["€", "Digit2", true],
    ["ą", "KeyA"],
    ["€", "KeyR"],
    ["Dead", "KeyA"],
  ]) {
    assert.ok(await types("AltLeft", ...key), `${key}`);
  }
  assert.ok(await types("AltRight", "ç", "KeyC"));
  assert.ok(!(await types("AltLeft", "®", "KeyR")), "left Option with R is still Reset");

  await keyboard.press("Control+Alt+1");
  await waitForScreen(page, "Type an option's number");
  await keyboard.press("Control+K");
  await page.getByRole("button", { name: "Remove Ctrl+Option+2 from F2" }).waitFor();
});

test("what an extension fills in is not sent to the host", async (t) => {
  const { page, keyboard, sent } = await atMenu(t);
  await page.locator("#input").evaluate((box) => {
    box.value = "kestrel";
    box.dispatchEvent(new InputEvent("input", { inputType: "insertText", bubbles: true }));
  });
  await keyboard.type("2\n");
  assert.deepEqual(Object.values((await waitFor(() => sent()[0])).fields), ["2"]);
});

test("the terminal's first load takes at most 30 kB of script", async (t) => {
  const { page } = await atMenu(t);
  const sizes = await page.evaluate(() =>
    performance
      .getEntriesByType("resource")
      .filter(({ name }) => name.endsWith(".js"))
      .map(({ encodedBodySize }) => encodedBodySize),
  );
  const total = sizes.reduce((sum, size) => sum + size, 0);
  t.diagnostic(`${total} bytes`);
  assert.ok(sizes.length > 0 && !sizes.includes(0) && total <= 30_000, `${total} of ${sizes}`);
});

test("a screen reader gets rows and fields, and the keyboard has a way out", async (t) => {
  const { page, keyboard } = await atMenu(t);
  await choose(page, 2, "Enter an Order");
  await waitForText(page, "#speech", /Enter an Order.*Customer number, row 6 column 28/);
  await keyboard.press("Tab");
  await waitForText(page, "#speech", "Contact, row 7 column 28, 25 characters: empty");
  assert.match(await page.getByRole("region", { name: "Screen" }).ariaSnapshot(), /Type the order/);
  await page.getByRole("button", { name: /^Approval code.*hidden$/ }).dispatchEvent("click");
  await page.locator("#unseen-input:focus").waitFor();

  await page.locator("#position").click();
  await page.getByRole("button", { name: "Ruler" }).click();
  await page.locator("#unseen-input:focus").waitFor();

  await keyboard.press("Control+M");
  await page.locator("#show-keys:focus").waitFor();
  await keyboard.press("Tab");
  await page.locator("#show-macros:focus").waitFor();
});

test("print screen gives the rows alone, as text", async (t) => {
  const { page, keyboard } = await atMenu(t);
  await page.evaluate(() => (globalThis.print = () => (document.body.dataset.printed = "yes")));
  await keyboard.press("Control+P");
  await page.locator("body[data-printed]").waitFor({ state: "attached" });
  await page.emulateMedia({ media: "print" });
  const words = (text) => text.split(/\s+/).filter(Boolean);
  assert.deepEqual(
    words(await page.locator("body").innerText()),
    words((await screenRows(page)).join(" ")),
  );
  await screenshot(page, "browser-print");
});

test("several sessions run in tabs, and each comes back after a reload", async (t) => {
  const { page, keyboard, display } = await atMenu(t);
  await choose(page, 1, "Work with Customers");
  await keyboard.press("Control+O");
  await page.getByRole("dialog", { name: "New session" }).waitFor();
  await assertAccessible(page);
  await screenshot(page, "browser-new-session");
  await openHost(page);
  await choose(page, 2, "Enter an Order");
  await keyboard.type("4711");
  await keyboard.press("Alt+PageUp");
  await waitForScreen(page, "Work with Customers");
  await screenshot(page, "browser-tabs");

  await page.reload();
  await waitForScreen(page, "Work with Customers");
  await page.getByRole("button", { name: `Close prod · ${display}` }).click();
  await assertAccessible(page);
  await page.getByRole("button", { name: "End it" }).click();
  await gateway.host.event("closed", ({ device }) => device === display);
  await waitForScreen(page, "4711");
  await keyboard.type("42");
  await waitForScreen(page, "471142");

  await page.getByRole("button", { name: "Keys" }).click();
  await page.getByRole("button", { name: "Close", exact: true }).click();
  await keyboard.press("Tab");
  await keyboard.type("Back again");
  await waitForScreen(page, "Back again");
});

test("a phone has a keypad, and a tap places the cursor", async (t) => {
  const { page, keyboard } = await atMenu(t, { device: PHONE });
  const keypad = (name) => page.locator("#keypad").getByRole("button", { name, exact: true }).tap();
  await assertAccessible(page);
  await screenshot(page, "browser-phone");
  await keyboard.insertText("2");
  await keypad("Enter");
  await waitForScreen(page, "Enter an Order");
  await page.touchscreen.tap(...(await cellPoint(page, 7, 30)));
  await cursorAt(page, "07/030");
  assert.equal(await page.locator("#input:focus").getAttribute("inputmode"), "text");
  await page.getByRole("button", { name: "Larger text" }).tap();
  await keyboard.insertText("On the quay");
  await waitForScreen(page, "On the quay");
  await screenshot(page, "browser-phone-larger");
  await page.getByRole("button", { name: "Larger text" }).tap();
  await keypad("F3");
  await waitForScreen(page, "Main Menu");
  await keypad("F1");
  await waitForScreen(page, "Type an option's number");
  await screenshot(page, "browser-phone-window");
});

test("text that is still being composed goes before a key that is tapped", async (t) => {
  const { page } = await atMenu(t, { device: PHONE });
  const ime = await page.context().newCDPSession(page);
  await ime.send("Input.imeSetComposition", { text: "2", selectionStart: 1, selectionEnd: 1 });
  await page.locator("#keypad").getByRole("button", { name: "Enter", exact: true }).tap();
  await waitForScreen(page, "Enter an Order");
  await cursorAt(page, "06/028");
});

test("choices, Japanese and a paste work on a phone held sideways", async (t) => {
  const device = { ...PHONE, viewport: { width: 780, height: 390 } };
  const { page, keyboard } = await atMenu(t, { host: "tokyo", device });
  await choose(page, 3, "Delivery Options");
  await page.touchscreen.tap(...(await cellPoint(page, 10, 12)));
  await page.getByRole("button", { name: "Collect at the quay, radio button, selected" }).waitFor();
  await screenshot(page, "browser-phone-choices");
  await page.getByRole("button", { name: "Enter", exact: true }).tap();
  await waitForScreen(page, "Delivery: Collect at the quay.");

  await choose(page, 5, "届け先の登録");
  await page.evaluate(() => navigator.clipboard.writeText("山田"));
  await page.getByRole("button", { name: "Paste" }).tap();
  await waitForScreen(page, "山田");
  await keyboard.insertText("花子");
  await waitForScreen(page, "山田花子");
  await screenshot(page, "browser-phone-japanese");
});

test("the painter draws each attribute and each style of grid line", async (t) => {
  const { page } = await atMenu(t);
  await page.emulateMedia({ reducedMotion: "reduce" });
  await page.evaluate(async () => {
    const main = document.querySelector('script[src$="main.js"]').src;
    const { current } = await import(new URL("tabs.js", main));
    const { screen } = current;
    screen.glyphs.fill(" ");
    screen.styles.fill(0);
    for (let style = 0; style < 32; style++) {
      const at = (1 + (style >> 3) * 2) * 80 + (style & 7) * 10 + 1;
      if ((style & 7) === 7) continue;
      screen.styles.fill(style, at, at + 8);
      screen.glyphs.splice(at, 2, ...(0x20 + style).toString(16));
    }
    screen.gridLines = [0, 1, 2, 3, 4, 5, 6].flatMap((style) => [
      { row: 11 + style, column: 2, length: 30, vertical: false, colour: style, style },
      { row: 11, column: 40 + 4 * style, length: 6, vertical: true, colour: style, style },
    ]);
    dispatchEvent(new Event("resize"));
  });
  await waitForScreen(page, "3e");
  await screenshot(page, "browser-attributes");

  const [black, green, white, red] = ["0,0,0", "47,224,95", "255,255,255", "255,79,79"];
  const [turquoise, yellow, pink, blue] = [
    "79,232,232",
    "247,238,74",
    "255,116,241",
    "125,155,255",
  ];
  const inked = (attribute, across, down) =>
    colourAt(page, 2 + ((attribute - 0x20) >> 3) * 2, (attribute & 7) * 10 + 7, across, down);
  const reversed = [0x21, 0x23, 0x29, 0x31, 0x33, 0x39, 0x3b].map((code) => inked(code, 0.5, 0.5));
  assert.deepEqual(await Promise.all(reversed), [green, white, red, turquoise, yellow, pink, blue]);
  const underlines = [0x20, 0x24, 0x36].map((code) => inked(code, 0.5, 0.95));
  assert.deepEqual(await Promise.all(underlines), [black, green, yellow]);
  const separators = [0x20, 0x30, 0x32].map((code) => inked(code, 0, 0.9));
  assert.deepEqual(await Promise.all(separators), [black, turquoise, yellow]);
  const lines = [colourAt(page, 12, 10, 0.5, 0), colourAt(page, 14, 45, 0, 0.5)];
  assert.deepEqual(await Promise.all(lines), [green, white]);
});
