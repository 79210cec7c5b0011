// Real Chromium, driven by Playwright, and the steps that most browser tests begin with.

import assert from "node:assert/strict";
import { existsSync, mkdirSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { delimiter, join } from "node:path";
import { fileURLToPath } from "node:url";
import { chromium } from "playwright-core";
import { DesktopBrowser } from "./desktop.js";
import { defer } from "./process.js";
import { startDisplay } from "./xvfb.js";

const PATIENCE_MS = 60_000;
const OUTPUT = fileURLToPath(new URL("../output/", import.meta.url));

export const DESKTOP = { viewport: { width: 1280, height: 800 } };
export const PHONE = {
  viewport: { width: 390, height: 780 },
  deviceScaleFactor: 3,
  isMobile: true,
  hasTouch: true,
};

function findChromium() {
  if (process.env.GATE5250_CHROMIUM) return process.env.GATE5250_CHROMIUM;
  const folders = (process.env.PATH ?? "").split(delimiter);
  const found = ["chromium", "chromium-browser", "google-chrome"]
    .flatMap((name) => folders.map((folder) => join(folder, name)))
    .find(existsSync);
  assert.ok(found, "Chromium is not on PATH. Install it, or set GATE5250_CHROMIUM.");
  return found;
}

/** Starts Chromium. Start one for a test file, and close it in `after`. */
export function launchBrowser(options = {}) {
  return chromium.launch({
    executablePath: findChromium(),
    timeout: 2 * PATIENCE_MS,
    args: ["--disable-gpu", "--disable-quic"],
    ...options,
  });
}

/**
 * Chromium in a window, as a `DesktopBrowser` that lasts as long as `t`. With `questions`,
 * "Leave this page?" waits for an answer.
 */
export async function startChromium(t, baseURL, { questions = false } = {}) {
  const display = await startDisplay(t);
  const browser = await launchBrowser({ headless: false, env: display.env });
  defer(t, () => browser.close());
  const page = await browser.newPage({ viewport: null, ignoreHTTPSErrors: true });
  await display.fill(await display.focus("chrom"));
  const dialogs = [];
  if (questions) page.on("dialog", (dialog) => dialogs.push(dialog));
  const driver = {
    asking: () => dialogs.length > 0,
    stay: () => dialogs.pop().dismiss(),
    navigate: (url) => page.goto(url),
    execute: (script, args) =>
      page.evaluate(`(function () {${script}})(...${JSON.stringify(args)})`),
  };
  return new DesktopBrowser(display, driver, baseURL);
}

/**
 * A page with cookies of its own, closed when test `t` ends. A script error or a breach of the
 * content security policy fails the test.
 */
export async function newPage(t, browser, baseURL, options = DESKTOP) {
  const context = await browser.newContext({ baseURL, ignoreHTTPSErrors: true, ...options });
  context.setDefaultTimeout(PATIENCE_MS);
  const faults = [];
  context.on("weberror", (fault) => faults.push(fault.error().stack));
  context.on("console", (message) => {
    if (message.text().includes("Content Security Policy")) faults.push(message.text());
  });
  t.after(async () => {
    await context.close();
    assert.deepEqual(faults, []);
  });
  return context.newPage();
}

/** Fills in the sign-in form, and the code form if `code` is given. */
export async function signIn(page, { name, password, code }) {
  await page.goto("/sign-in");
  await page.getByLabel("User name").fill(name);
  await page.getByLabel("Password").fill(password);
  await submit(page, "Sign in");
  if (code === undefined) return;
  await page.getByLabel("Code").fill(code);
  await submit(page, "Verify");
}

/** Presses a form's button and waits for the page that answers. */
export async function submit(page, name) {
  await Promise.all([
    page.waitForEvent("load"),
    page.getByRole("button", { name, exact: true }).click(),
  ]);
}

/** Opens a host from the start page, and waits for the practice host's menu. */
export async function openHost(page, host = "prod", firstScreen = "Main Menu") {
  await page.getByRole("link", { name: new RegExp(`^${host} [A-Z]`) }).click();
  await waitForScreen(page, firstScreen);
}

/** Types an option of the practice host's menu, and waits for the screen that it leads to. */
export async function choose(page, option, text) {
  await page.keyboard.type(`${option}\n`);
  // As a string it would ignore letter case, and so match the menu's own line.
  await waitForScreen(page, RegExp(text));
}

/** The middle of a cell in the page. Rows and columns count from 1. */
export async function cellPoint(page, row, column, [rows, columns] = [24, 80]) {
  const { x, y, width, height } = await page.locator("#canvas").boundingBox();
  return [x + ((column - 0.5) * width) / columns, y + ((row - 0.5) * height) / rows];
}

/** Waits until the element that `selector` finds shows `text`. */
export function waitForText(page, selector, text) {
  return page.locator(selector, { hasText: text }).waitFor();
}

/** The terminal's rows, as a screen reader gets them. */
export function screenRows(page) {
  return page.locator("#rows > *").allTextContents();
}

/** Waits until the terminal shows `text`. */
export async function waitForScreen(page, text) {
  try {
    await page.locator("#rows > *", { hasText: text }).first().waitFor({ state: "attached" });
  } catch (cause) {
    const shown = await page.locator("body").innerText();
    throw new Error(`The screen never showed ${text}. The page says:\n${shown}`, { cause });
  }
}

/** Saves tests/output/NAME.png. */
export function screenshot(page, name, options = {}) {
  mkdirSync(OUTPUT, { recursive: true });
  return page.screenshot({ path: join(OUTPUT, `${name}.png`), caret: "initial", ...options });
}

/** Fails if axe-core finds anything serious or critical on the page as it stands. */
export async function assertAccessible(page) {
  const source = createRequire(import.meta.url).resolve("axe-core/axe.min.js");
  await page.evaluate(readFileSync(source, "utf8"));
  const { violations, passes } = await page.evaluate(() => globalThis.axe.run());
  assert.ok(passes.length > 0, "axe-core checked nothing");
  const serious = violations
    .filter(({ impact }) => impact === "serious" || impact === "critical")
    .flatMap(({ id, nodes }) => nodes.map((node) => `${id}: ${node.html} ${node.failureSummary}`));
  assert.deepEqual(serious, []);
}
