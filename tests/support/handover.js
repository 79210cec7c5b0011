// Upgrading a gateway, whose new processes write to the first one's log and outlive it.

import { once } from "node:events";
import { defer, jsonLines, waitFor } from "./process.js";

const pidsThatLogged = (gateway, message) =>
  jsonLines(gateway.log)
    .filter((entry) => entry.message === message)
    .map(({ pid }) => pid);

/** Runs `gate5250 upgrade`, and gives the old process's status, whose `replaced_by` is the new. */
export async function upgrade(gateway, ...flags) {
  const old = await gateway.json("upgrade", ...flags);
  adopt(gateway, old.replaced_by);
  return old;
}

/** Makes a process that an upgrade started last no longer than the gateway's test. */
export function adopt(gateway, pid) {
  const kill = () => {
    process.off("exit", kill);
    if (pidsThatLogged(gateway, "stopped").includes(pid)) return;
    try {
      process.kill(pid, "SIGKILL");
    } catch (error) {
      if (error.code !== "ESRCH") throw error;
    }
  };
  process.on("exit", kill);
  defer(gateway.t, kill);
}

/** Waits until that process has stopped in order. */
export function stopped(gateway, pid) {
  return waitFor(
    () => pidsThatLogged(gateway, "stopped").includes(pid),
    () => `process ${pid} to stop, after\n${gateway.log.slice(-3000)}`,
  );
}

/** The first process's exit status. `program.ended` would wait for the later ones too. */
export async function firstExit(gateway) {
  const { child, pid } = gateway.program;
  await stopped(gateway, pid);
  return child.exitCode ?? (await once(child, "exit"))[0];
}
