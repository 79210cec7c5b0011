// Child processes, folders and waiting, each cleaned up when its test ends.

import { spawn } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

/** Generous, because it is only ever reached by a test that is about to fail. */
export const DEADLINE = 90_000;

const cleanups = new WeakMap();
const running = new Set();
process.on("exit", () => running.forEach((child) => child.kill("SIGKILL")));
process.on("SIGTERM", () => process.exit(143));

/** Runs `cleanup` after `t` (a test, or `{ after }` for a file), the latest first. */
export function defer(t, cleanup) {
  if (!cleanups.has(t)) {
    cleanups.set(t, []);
    t.after(async () => {
      for (const step of cleanups.get(t).reverse()) await step();
    });
  }
  cleanups.get(t).push(cleanup);
}

/** Runs `work(t)` outside a test, and then cleans up as a test would. */
export async function scoped(work) {
  const steps = [];
  try {
    return await work({ after: (step) => steps.push(step) });
  } finally {
    for (const step of steps) await step();
  }
}

/** The first truthy result of `probe`. `what` (text, or a function giving it) explains a failure. */
export async function waitFor(probe, what = String(probe), deadline = DEADLINE) {
  const start = Date.now();
  for (;;) {
    const result = await probe();
    if (result) return result;
    const waited = Date.now() - start;
    if (waited > deadline) {
      throw new Error(`gave up waiting for ${typeof what === "function" ? what() : what}`);
    }
    await sleep(Math.min(250, 10 + waited / 10));
  }
}

export function temporaryFolder(t) {
  const folder = mkdtempSync(join(tmpdir(), "gate5250-test-"));
  defer(t, () => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** For programs that cannot be told to take port 0. */
export async function freePort() {
  const server = createServer();
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  const { port } = server.address();
  await new Promise((resolve) => server.close(resolve));
  return port;
}

/** A running program, with everything that it has written so far. */
export class Program {
  #out = [];
  stderr = "";
  /** The exit code, or the name of the signal, once it has ended. */
  status;

  /** Standard input gets `input` and is closed; with `input: null` it stays open. */
  constructor([command, ...args], { input = "", ...options } = {}) {
    this.name = [command, ...args].join(" ");
    this.child = spawn(command, args.map(String), options);
    this.pid = this.child.pid;
    running.add(this.child);
    this.child.stdout.on("data", (chunk) => this.#out.push(chunk));
    this.child.stderr.setEncoding("utf8").on("data", (text) => (this.stderr += text));
    this.child.on("error", (error) => (this.stderr += error.message));
    // A program need not read its input.
    this.child.stdin.on("error", () => {});
    if (input !== null) this.child.stdin.end(input);
    this.ended = new Promise((resolve) => {
      this.child.on("close", (code, signal) => {
        running.delete(this.child);
        resolve((this.status = code ?? signal));
      });
    });
  }

  get bytes() {
    return Buffer.concat(this.#out);
  }

  get stdout() {
    return this.bytes.toString();
  }

  /** Like `waitFor`, but fails at once, with the program's output, if it ends first. */
  waitFor(probe, what = String(probe)) {
    const report = () =>
      `${what}\n$ ${this.name}\n${this.stdout.slice(-3000)}${this.stderr.slice(-5000)}`;
    return waitFor(async () => {
      const result = await probe();
      if (result || this.status === undefined) return result;
      throw new Error(`ended with ${this.status} before ${report()}`);
    }, report);
  }

  /** Sends `signal` and gives the exit status. */
  stop(signal = "SIGTERM") {
    this.child.kill(signal);
    return this.ended;
  }
}

/** Starts a program that lasts no longer than `t`. */
export function start(t, command, options) {
  const program = new Program(command, options);
  defer(t, () => program.stop("SIGKILL"));
  return program;
}

/** Runs a program to its end, whatever its status. */
export async function attempt(command, options) {
  const program = new Program(command, {
    timeout: 3 * DEADLINE,
    killSignal: "SIGKILL",
    ...options,
  });
  await program.ended;
  return program;
}

/** The output of a program that must succeed. */
export async function run(command, options) {
  const { name, status, stdout, stderr } = await attempt(command, options);
  if (status !== 0) throw new Error(`${name} ended with ${status}\n${stdout}${stderr}`);
  return stdout;
}

/** The objects in text of JSON lines, leaving out other lines and an unfinished last one. */
export function jsonLines(text) {
  const lines = text.split("\n").slice(0, -1);
  return lines.filter((line) => line.startsWith("{")).map((line) => JSON.parse(line));
}
