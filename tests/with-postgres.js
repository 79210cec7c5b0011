// Runs a command with GATE5250_TEST_POSTGRES naming a PostgreSQL server that lasts as long as it.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { startPostgres } from "./support/postgres.js";
import { scoped } from "./support/process.js";

await scoped(async (t) => {
  const { url } = await startPostgres(t);
  const [command, ...args] = process.argv.slice(2);
  const env = { ...process.env, GATE5250_TEST_POSTGRES: url };
  const [code] = await once(spawn(command, args, { env, stdio: "inherit" }), "exit");
  process.exitCode = code ?? 1;
});
