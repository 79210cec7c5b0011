// A real terminal for a program: one tmux server with one pane, and pictures of what it shows.

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { attempt, defer, run, temporaryFolder, waitFor } from "./process.js";
import { sshCommand } from "./ssh.js";

/** Notes the program's process id, and keeps the pane open after it to show how it ended. */
const PANE = `sh -c 'echo $$ > pid; exec "$@"' sh "$@"; echo "[exit $?]"; exec cat`;

/** ssh in a terminal. Takes the options of `sshCommand` and of `openTerminal`. */
export function sshTerminal(t, gateway, user, options = {}) {
  return openTerminal(t, sshCommand(gateway, user, options), options);
}

export async function openTerminal(t, command, { rows = 25, columns = 80, env = {} } = {}) {
  const terminal = new Terminal(temporaryFolder(t));
  const variables = Object.entries({ TERM: "xterm-256color", ...env }).map((pair) =>
    pair.join("="),
  );
  const pane = ["sh", "-c", PANE, "sh", "env", ...variables, ...command];
  defer(t, () => terminal.close());
  await terminal.tmux("new-session", "-d", "-x", columns, "-y", rows, ...pane);
  return terminal;
}

class Terminal {
  constructor(folder) {
    this.folder = folder;
  }

  tmux(...args) {
    return run(...this.#command(args));
  }

  close() {
    return attempt(...this.#command(["kill-server"]));
  }

  /** Types text as it is, escape sequences included. */
  type(text) {
    const bytes = [...Buffer.from(text)].map((byte) => byte.toString(16));
    return this.tmux("send-keys", "-H", ...bytes);
  }

  /** Presses keys by their tmux names, such as `Enter`, `F3`, `BTab`, `C-r` and `NPage`. */
  press(...keys) {
    return this.tmux("send-keys", ...keys);
  }

  /** Pastes as a terminal does, in brackets if the program has asked for them. */
  async paste(text) {
    await run(...this.#command(["load-buffer", "-"], text));
    await this.tmux("paste-buffer", "-p", "-d");
  }

  /** Clicks the left button. Rows and columns count from 1. */
  click(row, column) {
    return this.type(`\x1b[<0;${column};${row}M\x1b[<0;${column};${row}m`);
  }

  resize(rows, columns) {
    return this.tmux("resize-window", "-x", columns, "-y", rows);
  }

  /** Sends the program a signal. `SIGKILL` drops its connection with no goodbye. */
  signal(name) {
    process.kill(Number(readFileSync(join(this.folder, "pid"), "utf8")), name);
  }

  async text() {
    return this.tmux("capture-pane", "-p");
  }

  async rows() {
    return (await this.text()).split("\n").slice(0, -1);
  }

  /** A tmux format, such as `alternate_on` or `pane_title`. */
  async state(name) {
    return (await this.tmux("display-message", "-p", `#{${name}}`)).trim();
  }

  /** `[row, column]`, from 1. */
  async cursor() {
    return [Number(await this.state("cursor_y")) + 1, Number(await this.state("cursor_x")) + 1];
  }

  /** Waits for text, a pattern or a test of the text, and gives the text. */
  async waitFor(wanted) {
    const matches = (text) =>
      typeof wanted === "function" ? wanted(text) : (wanted.test?.(text) ?? text.includes(wanted));
    let text;
    const report = () => `${wanted} in the terminal, which shows:\n${text}`;
    await waitFor(async () => {
      text = await this.text();
      if (matches(text)) return true;
      if (/\[exit \d+\]/.test(text)) throw new Error(`the program ended before ${report()}`);
    }, report);
    return text;
  }

  /** Waits for the program to end: `{ status, text }`. */
  async ended() {
    const text = await this.waitFor(/\[exit \d+\]/);
    return { status: Number(text.match(/\[exit (\d+)\]/)[1]), text };
  }

  /** Saves tests/output/NAME.png, drawn by a browser from `launchBrowser`. */
  async screenshot(browser, name) {
    const { screenshot } = await import("./browser.js");
    const size = [await this.state("pane_width"), await this.state("pane_height")].map(Number);
    const capture = await this.tmux("capture-pane", "-p", "-e", "-N");
    const viewport = { width: size[0] * CELL.width, height: size[1] * CELL.height };
    const page = await browser.newPage({ viewport });
    await page.setContent(picture(capture, await this.cursor()));
    await screenshot(page, name);
    await page.close();
  }

  #command(args, input) {
    const env = { PATH: process.env.PATH, LANG: "C.UTF-8" };
    const server = ["tmux", "-u", "-f", "/dev/null", "-S", join(this.folder, "tmux")];
    return [[...server, ...args], { cwd: this.folder, env, input }];
  }
}

const CELL = { width: 11, height: 21 };
const PALETTE = {
  32: "#3c6",
  33: "#dc4",
  36: "#3cc",
  37: "#ddd",
  91: "#f66",
  94: "#79f",
  95: "#f8e",
};
const WIDE = /[\u1100-\u115f\u2e80-\ud7a3\uf900-\ufaff\uff01-\uff60]/u;

/** HTML for a capture with its colours, each character in its own cell. */
function picture(capture, [cursorRow, cursorColumn]) {
  const place = (row, column, width) =>
    `top:${row * CELL.height}px;left:${column * CELL.width}px;width:${width * CELL.width}px`;
  let [row, column, pen] = [0, 0, {}];
  let html = "";
  for (const [character, codes] of capture.matchAll(/\x1b\[([\d;]*)m|[^]/gu)) {
    if (codes !== undefined) {
      pen = codes.split(";").map(Number).reduce(restyle, pen);
    } else if (character === "\n") {
      [row, column] = [row + 1, 0];
    } else {
      const width = WIDE.test(character) ? 2 : 1;
      const style = `${place(row, column, width)};${ink(pen)}`;
      html += `<div style="${style}">&#${character.codePointAt(0)};</div>`;
      column += width;
    }
  }
  return `<style>
    body { margin: 0; background: #111; font: 18px/${CELL.height}px "DejaVu Sans Mono", monospace }
    div { position: absolute; height: ${CELL.height}px; box-sizing: border-box }
  </style>${html}<div style="${place(cursorRow - 1, cursorColumn - 1, 1)};background:#fff8"></div>`;
}

function restyle(pen, code) {
  if (code === 0) return {};
  if (code === 39 || code in PALETTE) return { ...pen, colour: PALETTE[code] };
  return { ...pen, [code]: true };
}

function ink({ colour = "#ddd", 1: bold, 4: underline, 7: reverse }) {
  return [
    reverse ? `color:#111;background:${colour}` : `color:${colour}`,
    bold ? "font-weight:bold" : "",
    underline ? "border-bottom:1px solid" : "",
  ].join(";");
}
