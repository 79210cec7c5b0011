// A disk that a test can fill.

import assert from "node:assert/strict";
import { appendFileSync, mkdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { start, temporaryFolder } from "./process.js";

/** A small file system in a mount namespace of its own, and the command that enters it. */
export async function smallDisk(t) {
  const folder = join(temporaryFolder(t), "disk");
  mkdirSync(folder);
  const mount = 'mount -t tmpfs -o size=8m tmpfs "$0" && echo mounted && exec cat';
  const holder = start(t, ["unshare", "--map-root-user", "--mount", "sh", "-c", mount, folder], {
    input: null,
  });
  await holder.waitFor(() => holder.stdout);
  const fromOutside = `/proc/${holder.pid}/root${folder}`;
  const filler = join(fromOutside, "filler");
  return {
    folder,
    fromOutside,
    enter: ["nsenter", "--target", holder.pid, "--user", "--mount", "--preserve-credentials"],
    fill: () => assert.throws(() => appendFileSync(filler, Buffer.alloc(8 << 20)), /ENOSPC/),
    free: () => rmSync(filler),
  };
}
