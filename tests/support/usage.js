// What a process is using, as Linux's /proc shows it.

import { readdirSync, readFileSync } from "node:fs";

export const descriptors = (pid) => readdirSync(`/proc/${pid}/fd`).length;

/** The time that its threads have spent running, in milliseconds. */
export function cpuTime(pid) {
  const of = (thread) => parseInt(readFileSync(`/proc/${pid}/task/${thread}/schedstat`, "utf8"));
  return readdirSync(`/proc/${pid}/task`).reduce((sum, thread) => sum + of(thread), 0) / 1e6;
}

export function residentKib(pid) {
  return Number(readFileSync(`/proc/${pid}/status`, "utf8").match(/VmRSS:\s+(\d+)/)[1]);
}
