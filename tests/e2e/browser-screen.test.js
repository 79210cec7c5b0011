// Spreadsheets, editing, history, and how the screen looks, in the browser.

import assert from "node:assert/strict";
import { existsSync, readdirSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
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
import { complete, visit } from "../support/console.js";
import { startFirefox } from "../support/firefox.js";
import { startGateway } from "../support/gateway.js";
import { temporaryFolder, waitFor } from "../support/process.js";
import { readSpreadsheet } from "../support/spreadsheet.js";
import { ssh } from "../support/ssh.js";
import { sshTerminal } from "../support/tmux.js";

const browser = await launchBrowser();
after(() => browser.close());
const gateway = await startGateway({ after });

let users = 0;
async function newUser() {
  const user = await gateway.addUser(`clerk${++users}`, { mappingArgs: ["--device", "{user}{n}"] });
  const isOwn = ({ device }) => device === `${user.name.toUpperCase()}1`;
  return { user, sent: () => gateway.host.events("input").filter(isOwn) };
}

async function atMenu(t, device = DESKTOP) {
  const { user, sent } = await newUser();
  const permissions = ["clipboard-read", "clipboard-write"];
  const page = await newPage(t, browser, gateway.url, { ...device, permissions });
  await signIn(page, user);
  await openHost(page);
  const clipboard = () => page.evaluate(() => navigator.clipboard.readText());
  return { page, keyboard: page.keyboard, user, sent, clipboard };
}

/** Checks the workbook of the practice host's ledger, and the keys that fetched it. */
async function assertLedger(file, sent) {
  const [headings, ...rows] = await readSpreadsheet(file);
  assert.deepEqual(headings, ["Entry", "Date", "Description", "Amount", "Ref"]);
  const entries = Array.from({ length: 500 }, (_, index) => `${index + 1}`.padStart(6, "0"));
  assert.deepEqual(
    rows.map(([entry]) => entry),
    entries,
  );
  assert.deepEqual(rows[0].slice(1, 4), ["2031-01-01", "Anchor, galvanised, 12 kg", 24905.87]);
  assert.deepEqual(
    [4, 13, 22, 31, 40].map((index) => rows[index][2]),
    ["=1+2", "+44 20 7946 0000", "-see credit note", "@SUM(1,2)", '"Gull" & <Tern>'],
  );
  rows.forEach(([, , , amount, reference], index) => {
    assert.equal(typeof amount, "number");
    assert.equal(amount < 0, index % 7 === 3);
    assert.match(reference, index % 5 === 2 ? /^$/ : /^\d{4}$/);
  });
  const keys = sent().filter(({ screen }) => screen === "ledger");
  assert.deepEqual(
    keys.map(({ key, fields }) => [key, fields]),
    Array(35).fill(["pagedown", {}]),
  );
}

test("Chromium collects 500 rows, and a spreadsheet opens them in the right columns", async (t) => {
  const { page, keyboard, sent, clipboard } = await atMenu(t);
  await choose(page, 10, "Sales Ledger");
  await keyboard.press("Alt+Shift+C");
  await waitForText(page, "#notice", "Copied 14 rows in 5 columns.");
  const lines = (await clipboard()).split("\n");
  assert.match(lines[1], /^000001\t2031-01-01\tAnchor, galvanised, 12 kg\t24905\.87\t\d{4}$/);
  assert.match(lines[5], /\t'=1\+2\t/);

  await keyboard.type("4");
  await waitForScreen(page, /4 +000001/);
  await keyboard.press("Alt+L");
  await waitForText(page, "#notice", /Page Down would send|when the keyboard is ready/);
  await keyboard.press("Control+Z");
  await waitForScreen(page, /^ +000001/);
  await page.mouse.click(...(await cellPoint(page, 10, 30)), { button: "right" });
  await page.getByRole("menu").waitFor();
  await assertAccessible(page);
  await screenshot(page, "screen-menu");
  await page.getByRole("menuitem", { name: "Collect the list" }).click();
  await waitForText(
    page,
    "#collected",
    "500 rows in 5 columns, from 36 pages. The list has ended.",
  );
  await assertAccessible(page);
  await screenshot(page, "screen-collected");
  const [download] = await Promise.all([page.waitForEvent("download"), keyboard.press("Enter")]);
  const file = join(temporaryFolder(t), download.suggestedFilename());
  await download.saveAs(file);
  await assertLedger(file, sent);

  await page.getByRole("dialog").getByRole("button", { name: "Copy" }).click();
  await waitFor(async () => (await clipboard()).trimEnd().split("\n").length === 501);
  await keyboard.press("Escape");
  await keyboard.press("F3");
  await waitForScreen(page, "Main Menu");
});

test("Firefox collects them too, with the keyboard alone", async (t) => {
  const { user, sent } = await newUser();
  const firefox = await startFirefox(t, gateway.url);
  const folder = temporaryFolder(t);
  await firefox.evaluateInChrome((folder) => {
    const { prefs } = globalThis.Services;
    prefs.setStringPref("browser.download.dir", folder);
    prefs.setIntPref("browser.download.folderList", 2);
    prefs.setBoolPref("browser.download.alwaysOpenPanel", false);
  }, folder);
  await firefox.signIn(user);
  await firefox.openHost();
  await firefox.choose(10, "Sales Ledger");
  await firefox.display.press("alt+shift+c");
  await firefox.waitForText("#notice", "Copied 14 rows in 5 columns.");
  await firefox.display.press("Menu");
  await firefox.waitForFocus("[role=menuitem]");
  await firefox.display.press("Down", "Down", "Down", "Down");
  await firefox.screenshot("screen-firefox-menu");
  await firefox.display.press("Return");
  await firefox.waitForText("#collected", "500 rows in 5 columns");
  await firefox.screenshot("screen-firefox-collected");
  await firefox.display.press("Return");
  const file = join(folder, "prod-list.xlsx");
  await waitFor(() => existsSync(file) && statSync(file).size && readdirSync(folder).length === 1);
  await assertLedger(file, sent);
});

test("collecting shows its progress, and stops when asked", async (t) => {
  const { user, sent } = await newUser();
  const page = await newPage(t, browser, gateway.url);
  let pageKeys = 0;
  await page.routeWebSocket("**/terminal/socket", (socket) => {
    const server = socket.connectToServer();
    socket.onMessage((text) => (text.includes("pagedown") && ++pageKeys > 2) || server.send(text));
  });
  await signIn(page, user);
  await openHost(page);
  await choose(page, 10, "Sales Ledger");
  await page.keyboard.press("Alt+L");
  await waitForText(page, "#collected", "Read 42 rows on 3 of at most 1000 pages");
  await assertAccessible(page);
  await page.keyboard.press("Escape");
  await waitForText(page, "#collected", /42 rows.*You stopped.*may not be the whole list/);
  assert.deepEqual([pageKeys, sent().length], [3, 3]);
});

test("a word is selected, cut and brought back, and hidden text is left alone", async (t) => {
  const { page, keyboard, sent, clipboard } = await atMenu(t);
  await choose(page, 2, "Enter an Order");
  await keyboard.type("123456\tAnn Lee Ross");
  await waitForScreen(page, "Ann Lee Ross");
  await page.mouse.click(...(await cellPoint(page, 14, 28)));
  await keyboard.type("Zebra");
  await page.mouse.dblclick(...(await cellPoint(page, 7, 33)));
  await keyboard.press("Control+X");
  await waitForScreen(page, /Ann {5}Ross/);
  assert.equal(await clipboard(), "Lee");
  await keyboard.press("Control+A");
  await keyboard.press("Control+X");
  await waitFor(async () => !/123456|Ann/.test((await screenRows(page)).join()));
  assert.doesNotMatch(await clipboard(), /Zebra/);
  await keyboard.press("Control+Z");
  await keyboard.press("Control+Z");
  await waitForScreen(page, "Ann Lee Ross");
  await keyboard.press("Enter");
  await waitForScreen(page, "for 123456 Ann Lee Ross");
  assert.equal((await waitFor(() => sent()[1])).fields["14,28"], "Zebra");
  await keyboard.press("Control+Z");
  await waitForText(page, "#notice", "nothing to undo");

  await keyboard.press("Control+H");
  await waitForText(page, "#history", /Screen 2 of 2.*123456.*Ann Lee Ross/s);
  assert.doesNotMatch(await page.locator("#history").textContent(), /Zebra/);
  await assertAccessible(page);
  await screenshot(page, "screen-history");
  await keyboard.press("PageUp");
  await waitForText(page, "#history", /Screen 1 of 2.*Main Menu/s);
  const stored = await page.evaluate(() => JSON.stringify([localStorage, sessionStorage]));
  assert.doesNotMatch(stored, /Main Menu/);
  assert.equal(sent().length, 2);
});

test("earlier screens go when the screen is blanked", async (t) => {
  const { page, keyboard, user } = await atMenu(t);
  await choose(page, 1, "Work with Customers");
  await keyboard.press("Control+H");
  await waitForText(page, "#history", "Main Menu");
  await gateway.cli("user", "set", user.name, "--disable");
  await page.locator("#history").waitFor({ state: "detached" });
  await page.getByRole("button", { name: "More" }).click();
  await page.getByRole("menuitem", { name: "Earlier screens", disabled: true }).waitFor();
});

test("closing a tab asks only while there is unsent typing", async (t) => {
  const { page, keyboard } = await atMenu(t);
  await choose(page, 2, "Enter an Order");
  const asks = () =>
    page.evaluate(() => !dispatchEvent(new Event("beforeunload", { cancelable: true })));
  assert.equal(await asks(), false);
  await page.mouse.click(...(await cellPoint(page, 14, 28)));
  await keyboard.type("Zebra");
  await page.getByRole("button", { name: /^Close prod/ }).click();
  await page.getByText("You have typing that has not been sent").waitFor();
  await page.getByRole("button", { name: "Cancel" }).click();
  const [dialog] = await Promise.all([
    page.waitForEvent("dialog"),
    page.close({ runBeforeUnload: true }),
  ]);
  assert.equal(dialog.type(), "beforeunload");
  await dialog.dismiss();
  await keyboard.press("F3");
  await waitForScreen(page, "Main Menu");
  assert.equal(await asks(), false);
});

test("colours come from a dropped session file, and follow the user with their font size", async (t) => {
  const { page, user } = await atMenu(t);
  const hod = `\ufeff[Host On-Demand Session File][4.00]\r\n[ColorRemap]\r\nfGN=${0xcc9900}\r\noSI=1\r\n`;
  const drop = async (name, bytes) => {
    const dataTransfer = await page.evaluateHandle(
      ([name, bytes]) => {
        const transfer = new DataTransfer();
        transfer.items.add(new File([new Uint8Array(bytes)], name));
        return transfer;
      },
      [name, [...bytes]],
    );
    await page.dispatchEvent("#canvas", "drop", { dataTransfer });
  };
  const paints = (page, colour) =>
    page.waitForFunction((colour) => {
      const { width, height } = document.getElementById("canvas");
      const context = document.getElementById("canvas").getContext("2d");
      return context.getImageData(0, 0, width, height).data.join().includes(colour);
    }, colour);
  await drop("notes.hod", Buffer.from("Dear Ann"));
  await waitForText(page, "#notice", "notes.hod cannot be read as");
  await drop("ORDERS.HOD", Buffer.from(hod, "utf16le"));
  await waitForText(page, "#colour-news", /Took 1 colour from ORDERS.HOD.*Skipped oSI/);
  await paints(page, "204,153,0,255");
  await assertAccessible(page);
  await screenshot(page, "screen-colours");

  const file = join(temporaryFolder(t), "dark.hod");
  writeFileSync(file, "[ColorRemap]\nfGN=13408512\nfBL=64\n");
  await page.locator("#colours [type=file]").setInputFiles(file);
  await waitForText(page, "#colour-news", "Hard to read on this background: blue.");
  await page.getByLabel("background").fill("#102030");
  await page.getByLabel("Font size", { exact: false }).last().selectOption("20");
  await waitFor(
    async () => (await (await page.request.get("/terminal/preferences")).json()).font_size,
  );

  const other = await newPage(t, browser, gateway.url);
  await signIn(other, user);
  await openHost(other);
  await paints(other, "204,153,0,255");
  await paints(other, "16,32,48,255");
  const { width, height } = await other.locator("#canvas").boundingBox();
  assert.deepEqual([width / 80, height / 24], [12, 25]);
  await other.getByLabel("Theme").selectOption("light");
  await paints(other, "253,253,250,255");
});

test("Firefox's zoom enlarges the grid, and the cursor stays in view", async (t) => {
  const firefox = await startFirefox(t, gateway.url);
  await firefox.signIn((await newUser()).user);
  await firefox.openHost();
  const fitted = await firefox.evaluate(() => document.getElementById("canvas").width);
  const isZoomed = (fitted) => {
    const { top, bottom } = document.getElementById("input").getBoundingClientRect();
    const stage = document.getElementById("stage").getBoundingClientRect();
    const seen = top >= stage.top && bottom <= stage.bottom;
    return seen && document.getElementById("canvas").width > 1.4 * fitted;
  };
  await firefox.display.press(...Array(5).fill("ctrl+plus"));
  await firefox.until(isZoomed, fitted);
  await firefox.screenshot("screen-firefox-zoom");
  await firefox.goto("/terminal");
  await firefox.waitForScreen("Main Menu");
  await firefox.until(isZoomed, fitted);
  await firefox.display.press("ctrl+0");
  await firefox.until((fitted) => document.getElementById("canvas").width === fitted, fitted);
});

test("a host's label and colour show wherever it is chosen or used", async (t) => {
  await gateway.addHost("live", gateway.host, "--label", "TEST", "--colour", "Blue");
  const admin = await newPage(t, browser, gateway.url);
  await signIn(admin, await gateway.addUser("root", { admin: true, mapped: false }));
  await visit(admin, "/console/hosts/live");
  await waitForText(admin, "#view", /TEST.*Blue/s);
  await complete(
    admin,
    "Edit Connection",
    { Label: "PRODUCTION", Colour: { option: "Red" } },
    "Save",
    "Saved",
  );
  for (const [flag, value, why] of [
    ["--colour", "mauve", /one of: red, yellow/],
    ["--label", "x".repeat(17), /at most 16/],
  ]) {
    assert.match((await gateway.tryCli("host", "set", "live", flag, value)).stderr, why);
  }
  const { user } = await newUser();
  await gateway.addMapping(user.name, "live");
  const page = await newPage(t, browser, gateway.url);
  await signIn(page, user);
  await waitForText(page, "a .host-label[data-colour=red]", "PRODUCTION");
  await assertAccessible(page);
  await screenshot(page, "screen-labelled-hosts");
  await openHost(page);
  const frame = () =>
    page
      .locator("main")
      .evaluate((main) => main.clientTop && getComputedStyle(main).borderTopColor);
  assert.equal(await frame(), 0);
  await page.keyboard.press("Control+O");
  await page.getByRole("link", { name: /PRODUCTION/ }).click();
  await waitForText(page, "#host-label", "PRODUCTION");
  await waitForText(page, "#sessions .current", "PRODUCTION");
  assert.match(await page.title(), /^PRODUCTION · live/);
  assert.equal(await frame(), "rgb(255, 92, 84)");
  await waitForScreen(page, "Main Menu");
  await assertAccessible(page);
  await screenshot(page, "screen-label");

  assert.match((await ssh(gateway, user, { command: ["hosts"] })).stdout, /live.*\[PRODUCTION\]/);
  const terminal = await sshTerminal(t, gateway, user);
  await terminal.waitFor(/live +\[PRODUCTION\] +ALICE/);
  await terminal.type("1\r");
  await terminal.waitFor(/Ready.* PRODUCTION/);
  await terminal.screenshot(browser, "screen-label-ssh");
  await terminal.resize(24, 80);
  await waitFor(async () => /PRODUCTION/.test((await terminal.rows()).slice(0, 23).join()));
});

test("a phone reaches the menu from the toolbar", async (t) => {
  const { page } = await atMenu(t, PHONE);
  await choose(page, 1, "Work with Customers");
  await page.getByRole("button", { name: "More", exact: true }).tap();
  await page.getByRole("menu").waitFor();
  await screenshot(page, "screen-phone-menu");
  await page.getByRole("menuitem", { name: "Collect the list" }).tap();
  await waitForText(page, "#collected", "60 rows in 5 columns");
  const headings = await page.locator("#collecting th").allTextContents();
  assert.deepEqual(headings, ["Number", "Name", "City", "Balance", "Status"]);
  await screenshot(page, "screen-phone-collected");
});
