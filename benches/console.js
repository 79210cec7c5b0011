// Measures the console's lists and searches with many users. It asserts no time.
// Usage: [GATE5250_BIN=target/dist/gate5250] node benches/console.js [USERS] [postgres]

import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { adminOf } from "../tests/support/api.js";
import { startGateway } from "../tests/support/gateway.js";
import { startPostgres } from "../tests/support/postgres.js";
import { scoped } from "../tests/support/process.js";

const RUNS = 21;
const users = Number(process.argv[2] ?? 10_000);

await scoped(async (scope) => {
  const database = process.argv[3] === "postgres" ? await startPostgres(scope) : undefined;
  const gateway = await startGateway(scope, { settings: { database_url: database?.url } });
  const rows = Array.from(
    { length: users },
    (_, n) => `user${n},prod,P${n},Secret${n},team${n % 100}`,
  );
  const csv = join(gateway.folder, "users.csv");
  writeFileSync(csv, ["user,host,profile,password,groups", ...rows].join("\n"));
  await gateway.cli("import", csv);
  const admin = await adminOf(gateway);

  const variants = ["", `offset=${users - 50}`, `text=user${users - 1}`, "text=nothing"];
  const lists = ["users", "mappings", "secrets", "audit"];
  const paths = lists.flatMap((list) => variants.map((query) => `/${list}?${query}`));
  paths.push(
    "/groups",
    "/users?group=team7",
    "/users/user7",
    "/secrets?suspended=true",
    "/audit?user=user7",
  );
  const results = {};
  for (const path of paths) {
    const times = [];
    let answer;
    for (let run = 0; run < RUNS; run++) {
      const start = performance.now();
      answer = await admin.get(path);
      times.push(Number((performance.now() - start).toFixed(1)));
    }
    times.sort((a, b) => a - b);
    results[path] = {
      matches: answer.total ?? 1,
      "median ms": times[RUNS >> 1],
      "worst ms": times.at(-1),
    };
  }
  console.table(results);
});
