// A gateway's SQLite file, behind its back.

import { join } from "node:path";
import { run } from "./process.js";

export const databaseFile = (gateway) => join(gateway.dataDir, "gate5250.db");

export async function sqlite(file, sql) {
  return (await run(["sqlite3", "-bail", "-cmd", ".timeout 60000", file, sql])).trim();
}

/** Adds a recording of this many MiB that ended in 1970. It cannot be played. */
export function addOldRecording(gateway, mib) {
  return sqlite(
    databaseFile(gateway),
    `INSERT INTO recordings VALUES (1, 'ann', 'prod', 'ALICE', NULL, 'ssh', '127.0.0.1', 1, 2);
    INSERT INTO recording_chunks (recording_id, first_step, steps, format, sealed)
    SELECT 1, value, 1, 1, randomblob(65536) FROM generate_series(0, ${mib * 16 - 1})`,
  );
}
