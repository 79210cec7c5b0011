// A clock that is wrong for a while deletes nothing, and blocks nothing once it is right.

import assert from "node:assert/strict";
import { X509Certificate } from "node:crypto";
import { readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { Client } from "../support/api.js";
import { expiry, makeNodes } from "../support/cluster.js";
import { Gateway, PROFILE, startGateway, startHost } from "../support/gateway.js";
import { startPostgres } from "../support/postgres.js";
import { run, temporaryFolder, waitFor } from "../support/process.js";
import { addOldRecording, databaseFile, sqlite } from "../support/sqlite.js";
import { ssh } from "../support/ssh.js";
import { totp } from "../support/totp.js";

const [HOUR, DAY] = [3600, 86_400];

/** `env` gives a program a clock that `set` puts so many seconds ahead, even while it runs. */
async function wrongClock(t) {
  const file = join(temporaryFolder(t), "offset");
  const library = await run(["faketime", "-m", "-f", "+0", "printenv", "LD_PRELOAD"]);
  const clock = {
    env: {
      LD_PRELOAD: library.trim(),
      FAKETIME_TIMESTAMP_FILE: file,
      FAKETIME_NO_CACHE: "1",
      FAKETIME_DONT_FAKE_MONOTONIC: "1",
    },
    set(ahead) {
      writeFileSync(`${file}.new`, `${ahead < 0 ? "" : "+"}${ahead}\n`);
      renameSync(`${file}.new`, file);
      clock.step = () => Math.floor((Date.now() / 1000 + ahead) / 30);
    },
  };
  clock.set(0);
  return clock;
}

test("a sign-on with the clock an hour fast blocks neither factor afterwards", async (t) => {
  const clock = await wrongClock(t);
  const hostKey = "GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ";
  const gateway = new Gateway(t, { env: clock.env });
  const simulate = ["--totp", `${PROFILE}:${hostKey}`];
  await gateway.addHost("prod", await startHost(t, { simulate }));
  writeFileSync(join(gateway.folder, "key"), hostKey);
  const mappingArgs = ["--factor", "stored", "--totp-key-file", "key"];
  const ann = await gateway.addUser("ann", { totp: true, mappingArgs });
  const key = ann.totpUri.match(/secret=(\w+)/)[1];
  clock.set(HOUR);
  await gateway.start();
  const early = await ssh(gateway, ann, { answers: [totp(key, clock.step())] });
  assert.match(early.stderr, /was refused.*suspended/);
  await gateway.stop();

  clock.set(0);
  await gateway.cli("mapping", "release", "ann", "prod");
  await gateway.start();
  const answers = [totp(key, clock.step())];
  const client = await ssh(gateway, ann, { answers });
  assert.match(client.stdout, /Main Menu/, client.stderr);
  assert.match((await ssh(gateway, ann, { answers })).stderr, /denied/, "a code works once");
});

test("a code given while the clock was fast is not fresh afterwards", async (t) => {
  const clock = await wrongClock(t);
  const gateway = await new Gateway(t, { env: clock.env }).start();
  const root = await Client.signIn(
    gateway,
    await gateway.addUser("root", { admin: true, mapped: false }),
  );
  await gateway.stop();
  clock.set(HOUR);
  await gateway.start();
  await root.put("/account/totp", {
    code: totp((await root.post("/account/totp")).key, clock.step()),
  });
  await root.post("/users", { name: "ann" });
  await gateway.stop();
  clock.set(0);
  await gateway.start();
  assert.match((await root.fetch("POST", "/api/v1/users", { name: "bob" })).text, /code_needed/);
});

test("a start with the clock a year ahead deletes no recording, print job or invitation", async (t) => {
  const clock = await wrongClock(t);
  // A node tidies up after its first heartbeat.
  const gateway = await startGateway(t, { env: clock.env, settings: { node_timeout: "3s" } });
  const ann = await gateway.addUser("ann", { mappingArgs: ["--printer", "PRT01"] });
  await gateway.cli("printer", "add", "PRT01", "prod", "--owner", "ann");
  const invitation = (await gateway.cli("user", "invite", "ann")).match(/\/invit\S+/)[0];
  await waitFor(async () => /connected|ready/i.test(await gateway.cli("printer", "list")));
  await ssh(gateway, ann, { input: "6\n90\n" });
  await waitFor(async () => (await gateway.json("print", "list"))[0]?.ended_at);
  await gateway.stop();

  /** Serves until things from 1970 have gone, which shows that the gateway has tidied up. */
  const serveAt = async (ahead) => {
    const sql = (text) => sqlite(databaseFile(gateway), text);
    await addOldRecording(gateway, 1);
    await sql(`INSERT INTO tickets VALUES (x'01', 'old', NULL, x'', 1);
      INSERT INTO print_jobs (id, version, printer_id, device, host_name, node_id, ccsid, state,
        size, parts, summary, started_at, ended_at)
      VALUES (1, 1, 1, 'OLD', 'prod', 1, 37, 'complete', 0, 0, x'', 1, 2)`);
    clock.set(ahead);
    await gateway.start();
    const old = `SELECT 1 FROM recordings WHERE id = 1 UNION SELECT 1 FROM print_jobs WHERE id = 1
      UNION SELECT 1 FROM tickets WHERE purpose = 'old'`;
    await waitFor(async () => !(await sql(old)));
    const left = [await gateway.json("recording", "list"), await gateway.json("print", "list")];
    const { status } = await new Client(gateway).fetch("GET", invitation);
    await gateway.stop();
    return [...left.map((list) => list.length), status === 200];
  };
  assert.deepEqual(await serveAt(365 * DAY), [1, 1, false]);
  assert.match(gateway.log, /the clock went from/);
  assert.deepEqual(await serveAt(365 * DAY), [1, 1, false]);
  assert.deepEqual(await serveAt(0), [1, 1, true]);
  Object.assign(gateway.settings, { recording_retention: "1h", print_retention: "1h" });
  assert.deepEqual(await serveAt(3 * HOUR), [0, 0, true]);
});

test("a certificate that was made a year ahead is made again", async (t) => {
  const clock = await wrongClock(t);
  const gateway = new Gateway(t, { env: clock.env, settings: { web_tls: true } });
  for (const ahead of [365 * DAY, 0]) {
    clock.set(ahead);
    await (await gateway.start()).stop();
    const made = new X509Certificate(readFileSync(join(gateway.dataDir, "web-self-signed.pem")));
    assert.equal(Date.parse(made.validFrom) > Date.now(), ahead > 0);
  }
});

test("a node whose clock is fast expires no other node, and expires itself when it dies", async (t) => {
  const [clock, postgres] = await Promise.all([wrongClock(t), startPostgres(t)]);
  const [right, fast] = await makeNodes(t, postgres, 2, { node_timeout: "6s" });
  fast.env = { ...fast.env, ...clock.env };
  clock.set(HOUR);
  /** Waits until some node has judged the others. */
  const judged = async () => {
    await postgres.sql("INSERT INTO nodes (id, seen_at) VALUES (1, 0)");
    await waitFor(async () => !(await postgres.sql("SELECT id FROM nodes WHERE id = 1")));
  };
  await fast.start();
  await judged();
  await right.start();
  await judged();
  await fast.stop("SIGKILL");
  await expiry(postgres, fast);
  assert.equal((await right.audit()).filter(({ action }) => action === "node.expire").length, 3);
});
