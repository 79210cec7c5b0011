// An X display without a monitor, and a keyboard and mouse on it that programs take for real ones.

import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { attempt, defer, run, start, waitFor } from "./process.js";

const OUTPUT = fileURLToPath(new URL("../output/", import.meta.url));

/** Given these by name, xdotool presses the left key too. */
const KEY_CODES = { Control_R: 105, Shift_R: 62, Alt_R: 108 };

/** A display that lasts as long as `t`. It has no window manager, so call `focus` before typing. */
export async function startDisplay(t, { width = 1280, height = 900 } = {}) {
  const screen = ["-screen", 0, `${width}x${height}x24`];
  // Without -noreset, the layout and the lock keys are forgotten whenever the last client leaves.
  const server = start(t, ["Xvfb", "-displayfd", 1, "-nolisten", "tcp", "-noreset", ...screen]);
  // Only a gentle end removes the display's socket.
  defer(t, () => server.stop());
  const number = await server.waitFor(() => server.stdout.match(/^(\d+)\n/)?.[1], "a display");
  return new Display(t, `:${number}`, width, height);
}

class Display {
  constructor(t, name, width, height) {
    Object.assign(this, { t, name, width, height });
    this.env = { ...process.env, DISPLAY: name, GDK_BACKEND: "x11", LC_ALL: "C.UTF-8" };
  }

  /** Starts a program on this display. `options.env` holds further variables. */
  start(command, options = {}) {
    return start(this.t, command, { ...options, env: { ...this.env, ...options.env } });
  }

  xdotool(...args) {
    return run(["xdotool", ...args], { env: this.env });
  }

  /** Waits for a window whose class matches a pattern, gives it the keyboard, and gives its id. */
  async focus(windowClass) {
    const search = ["xdotool", "search", "--onlyvisible", "--class", windowClass];
    const find = async () => (await attempt(search, { env: this.env })).stdout.split("\n")[0];
    const window = await waitFor(find, `a window of the class ${windowClass}`);
    await this.xdotool("windowfocus", "--sync", window);
    return window;
  }

  /** Makes a window as large as the display. */
  fill(window) {
    return this.xdotool("windowmove", window, 0, 0, "windowsize", window, this.width, this.height);
  }

  /** Presses and releases keys in turn, by their X names: `press("Tab", "shift+F2", "KP_Add")`. */
  press(...keys) {
    return this.xdotool("key", ...keys.map((key) => KEY_CODES[key] ?? key));
  }

  /**
   * Moves keys down (+) and up (-) in this order, as in `strokes("+a +Control_R -a -Control_R")`.
   * A number is a pause in milliseconds.
   */
  strokes(sequence) {
    const steps = sequence.split(" ").flatMap((step) => {
      if (/^\d+$/.test(step)) return ["sleep", step / 1000];
      const key = step.slice(1);
      return [step[0] === "+" ? "keydown" : "keyup", "--delay", 0, KEY_CODES[key] ?? key];
    });
    return this.xdotool(...steps);
  }

  /**
   * Types text. A line feed is the Enter key, and a tab is the Tab key. A character that the
   * layout lacks may be lost.
   */
  type(text) {
    return this.xdotool("type", "--", text.replaceAll("\n", "\r"));
  }

  /** Clicks a point of the display. */
  click(x, y) {
    return this.xdotool("mousemove", Math.round(x), Math.round(y), "click", 1);
  }

  /** Changes the keyboard's layout, such as to "de". */
  layout(name) {
    return run(["setxkbmap", name], { env: this.env });
  }

  /** Saves the whole display as tests/output/NAME.png, and gives the file's path. */
  async screenshot(name) {
    mkdirSync(OUTPUT, { recursive: true });
    const file = join(OUTPUT, `${name}.png`);
    await run(["import", "-silent", "-window", "root", file], { env: this.env });
    return file;
  }
}
