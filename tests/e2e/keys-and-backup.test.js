import assert from "node:assert/strict";
import { copyFileSync, existsSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { BINARY, Gateway, environment, startGateway } from "../support/gateway.js";
import { startPostgres } from "../support/postgres.js";
import { start, waitFor } from "../support/process.js";
import { ssh } from "../support/ssh.js";

const keyFile = (gateway) => join(gateway.dataDir, "master.key");
const names = async (gateway) => (await gateway.json("user", "list")).map((user) => user.name);

async function assertSignsOn(gateway, user, options) {
  const client = await ssh(gateway, user, options);
  assert.match(client.stdout, /Main Menu/, client.stderr);
}

async function assertFails(gateway, args, words) {
  const { status, stderr } = await gateway.tryCli(...args);
  assert.equal(status, 1);
  assert.match(stderr, words);
}

test("a missing, wrong or damaged master key stops the gateway, and no new one is made", async (t) => {
  const gateway = new Gateway(t);
  await gateway.cli("user", "add", "ann");
  const key = readFileSync(keyFile(gateway), "utf8");
  rmSync(keyFile(gateway));
  await assertFails(gateway, ["serve"], /master key .* is missing/);
  assert.ok(!existsSync(keyFile(gateway)));
  for (const [content, words] of [
    ["ab".repeat(32), /not the one that sealed/],
    ["", /does not hold a master key/],
  ]) {
    writeFileSync(keyFile(gateway), content, { mode: 0o600 });
    await assertFails(gateway, ["serve"], words);
    assert.equal(readFileSync(keyFile(gateway), "utf8"), content);
  }
  gateway.env.GATE5250_MASTER_KEY = Buffer.from(key.trim(), "hex").toString("base64");
  assert.deepEqual(await names(gateway), ["ann"]);
});

test("a key in the variable never reaches the disk, and is rotated through a file", async (t) => {
  const gateway = new Gateway(t, { env: { GATE5250_MASTER_KEY: "cd".repeat(32) } });
  await gateway.cli("user", "add", "ann");
  assert.ok(!existsSync(keyFile(gateway)));
  await assertFails(gateway, ["key", "rotate"], /--new-key-file/);
  await gateway.cli("key", "rotate", "--new-key-file", "new.key");
  await assertFails(gateway, ["user", "list"], /not the one that sealed/);
  gateway.env.GATE5250_MASTER_KEY = readFileSync(join(gateway.folder, "new.key"), "utf8");
  assert.deepEqual(await names(gateway), ["ann"]);
});

test("a running gateway goes on through rotations, some of them killed halfway", async (t) => {
  const gateway = await startGateway(t);
  const ann = await gateway.addUser("ann");
  const first = readFileSync(keyFile(gateway), "utf8");
  const next = `${keyFile(gateway)}.next`;
  for (let round = 0; round < 5; round++) {
    rmSync(next, { force: true });
    const rotation = start(t, [BINARY, "key", "rotate"], { env: environment(gateway.settings) });
    while (rotation.status === undefined && !existsSync(next)) await new Promise(setImmediate);
    await rotation.stop("SIGKILL");
    await gateway.cli("audit", "verify");
  }
  await gateway.cli("key", "rotate");
  assert.notEqual(readFileSync(keyFile(gateway), "utf8"), first);
  await assertSignsOn(gateway, ann);
  await gateway.stop();
  await assertSignsOn(await gateway.start(), ann);
});

test("a running gateway is backed up, and comes back on an empty machine", async (t) => {
  const gateway = await startGateway(t);
  const ann = await gateway.addUser("ann");
  await assertSignsOn(gateway, ann);
  await gateway.cli("backup", "monday");
  await assertFails(gateway, ["backup", "monday"], /exists/);
  await assertFails(gateway, ["restore", "monday"], /Stop it first/);
  const backup = readFileSync(join(gateway.folder, "monday"), "latin1");
  const key = readFileSync(keyFile(gateway), "utf8").trim();
  assert.ok(!backup.includes("PRIVATE KEY") && !backup.includes(key));

  await gateway.stop();
  renameSync(keyFile(gateway), join(gateway.folder, "kept.key"));
  rmSync(gateway.dataDir, { recursive: true });
  await assertFails(gateway, ["restore", "monday"], /is missing.*--key-file/);
  await gateway.cli("restore", "monday", "--key-file", "kept.key");
  // The client remembers the gateway's host key, and would refuse another.
  await assertSignsOn(await gateway.start(), ann);
  await gateway.cli("audit", "verify");
});

test("a restore keeps what it replaces, and a bad backup replaces nothing", async (t) => {
  const gateway = await new Gateway(t).start();
  const path = (name) => join(gateway.folder, name);
  await gateway.cli("user", "add", "ann");
  await gateway.cli("backup", "monday");
  copyFileSync(keyFile(gateway), path("monday.key"));
  await gateway.cli("key", "rotate");
  await gateway.cli("user", "add", "bob");
  // This leaves the latest changes in SQLite's log.
  await gateway.stop("SIGKILL");

  const whole = readFileSync(path("monday"));
  for (const content of ["", "user,host\n".repeat(99), whole.subarray(0, whole.length / 2)]) {
    writeFileSync(path("bad"), content);
    await assertFails(gateway, ["restore", "bad"], /bad cannot be restored/);
  }
  await assertFails(gateway, ["restore", "monday"], /not the one.*key\.previous-.*--key-file/);
  const report = await gateway.cli("restore", "monday", "--key-file", "monday.key");
  assert.deepEqual(await names(gateway), ["ann"]);

  gateway.settings.database_url = `sqlite:${report.match(/is now (.*)\.$/m)[1]}`;
  assert.deepEqual(await names(gateway), ["ann", "bob"]);
});

test("a SQLite gateway moves to PostgreSQL whole", async (t) => {
  const [gateway, postgres] = await Promise.all([startGateway(t), startPostgres(t)]);
  const ann = await gateway.addUser("ann", { totp: true, mappingArgs: ["--printer", "PRT01"] });
  await gateway.cli("printer", "add", "PRT01", "prod", "--owner", "ann");
  await waitFor(async () => /connected|ready/i.test(await gateway.cli("printer", "list")));
  await assertSignsOn(gateway, ann, { answers: [await ann.code()], input: "6\n" });
  const [job] = await waitFor(async () => {
    const jobs = await gateway.json("print", "list");
    return jobs[0]?.ended_at && jobs;
  });
  const copy = ["--database-url", postgres.url, "copy-database"];
  await assertFails(gateway, copy, /Stop it first/);
  await gateway.stop();

  const views = [
    "user show ann --json",
    "mapping list --json",
    "host list --json",
    "recording search Menu",
    `print get ${job.id} --format text`,
  ];
  const look = () => Promise.all(views.map((view) => gateway.cli(...view.split(" "))));
  const [before, trail] = [await look(), await gateway.audit()];
  assert.ok(before.every((view) => view.length > 20));
  await gateway.cli(...copy);
  await assertFails(gateway, copy, /in use already/);

  gateway.settings.database_url = postgres.url;
  const copied = await gateway.audit();
  assert.deepEqual([copied.slice(0, trail.length), copied.length], [trail, trail.length + 1]);
  assert.deepEqual(await look(), before);
  await assertSignsOn(await gateway.start(), ann, { answers: [await ann.code()] });
  await gateway.cli("audit", "verify");
  await assertFails(gateway, ["backup", "monday"], /pg_dump/);
});
