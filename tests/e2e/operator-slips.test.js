// An operator's slip is not fatal, and does not look like success.

import assert from "node:assert/strict";
import fs from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { adminOf } from "../support/api.js";
import { makeCertificate } from "../support/certificate.js";
import { smallDisk } from "../support/disk.js";
import { BINARY, Gateway, environment, startGateway } from "../support/gateway.js";
import { startPostgres } from "../support/postgres.js";
import { run, start, temporaryFolder, waitFor } from "../support/process.js";
import { addOldRecording, databaseFile, sqlite } from "../support/sqlite.js";
import { openSocket, webSignIn } from "../support/websocket.js";

const names = async (gateway) => (await gateway.json("user", "list")).map((user) => user.name);
const inData = (gateway, name) => join(gateway.dataDir, name);
const keyOf = (gateway) => fs.readFileSync(inData(gateway, "master.key"), "utf8");
const entries = async (gateway, action) =>
  (await gateway.audit()).filter((entry) => entry.action === action);

async function assertRefused(gateway, commands, words) {
  for (const command of commands) {
    const { status, stderr } = await gateway.tryCli(...command.split(" "));
    assert.match(stderr, words, command);
    assert.equal(status, 1, command);
  }
}

async function gatewayWithAnn(t, options) {
  const gateway = new Gateway(t, options);
  await gateway.cli("user", "add", "ann");
  return gateway;
}

test("in the wrong folder, a command that adds nothing fails and leaves nothing", async (t) => {
  const gateway = new Gateway(t, { settings: { data_dir: undefined } });
  const commands = [
    ...["backup monday", "audit verify", "audit export", "key rotate", "compact-database"],
    ...["user list", "user set ann --disable", "host list", "mapping add ann prod --profile A"],
    ...["session list", "recording search x", "print list", "trace ann", "import - --dry-run"],
  ];
  await assertRefused(gateway, commands, /no gateway in \/.*gate5250-data.*--data-dir/);
  assert.deepEqual(fs.readdirSync(gateway.folder), []);
  await gateway.cli("group", "add", "clerks");
  await gateway.cli("audit", "verify");
});

test("a lost database is not replaced by an empty one, and the error's ways out work", async (t) => {
  const gateway = await gatewayWithAnn(t);
  await gateway.cli("backup", "monday");
  const commands = ["serve", "user add bob", "user list"];
  fs.rmSync(databaseFile(gateway));
  await assertRefused(gateway, commands, /master\.key shows.*--database-url.*restore/);
  assert.ok(!fs.existsSync(databaseFile(gateway)));
  fs.writeFileSync(databaseFile(gateway), "");
  await assertRefused(gateway, commands, /master\.key shows/);
  await gateway.cli("restore", "monday");
  assert.deepEqual(await names(gateway), ["ann"]);

  // A key from the settings may be meant for a new gateway, so it alone shows nothing.
  const supplied = await gatewayWithAnn(t, {
    settings: { master_key_file: inData(gateway, "master.key") },
  });
  fs.rmSync(databaseFile(supplied));
  await assertRefused(supplied, commands, /reserve shows.*move that file away/);
  fs.rmSync(`${databaseFile(supplied)}.reserve`);
  await supplied.cli("user", "add", "bob");
});

test("the file that copy-database leaves is refused, and can be brought back on purpose", async (t) => {
  const [gateway, postgres] = await Promise.all([gatewayWithAnn(t), startPostgres(t)]);
  await gateway.cli("backup", "monday");
  const url = postgres.url.replace("@", ":hunter2@");
  await assertRefused(gateway, [`user list --database-url ${url}`], /no gateway in the PostgreSQL/);
  assert.equal(await postgres.sql("SELECT count(*) FROM pg_stat_user_tables"), "0");
  const early = ["serve", "user add bob", "audit verify"].map((c) => `${c} --database-url ${url}`);
  await assertRefused(gateway, early, /no gateway in the PostgreSQL.*copy-database/);
  await gateway.cli("copy-database", "--database-url", url);

  const key = keyOf(gateway);
  await postgres.sql("CREATE DATABASE other");
  const slips = [
    ...["user set ann --disable", "user add bob", "user list", "key rotate", "serve"],
    ...["backup tuesday", "restore monday", "audit verify"],
    `copy-database --database-url ${url.replace(/postgres$/, "other")}`,
  ];
  await assertRefused(gateway, slips, /moved to PostgreSQL \(127\.0\.0\.1:\d+\/postgres\)/);
  assert.equal(keyOf(gateway), key);
  assert.ok(!fs.readFileSync(databaseFile(gateway)).includes("hunter2"));

  // This is how a copy that is killed between its two commits leaves things.
  await postgres.sql("DROP SCHEMA public CASCADE; CREATE SCHEMA public");
  await gateway.cli("copy-database", "--database-url", url);
  await gateway.cli("user", "set", "ann", "--disable", "--database-url", url);

  fs.renameSync(databaseFile(gateway), join(gateway.folder, "moved.db"));
  await gateway.cli("restore", "moved.db");
  assert.deepEqual(await names(gateway), ["ann"]);
});

test("every master key that was replaced is kept, and opens the backups of its time", async (t) => {
  const gateway = await gatewayWithAnn(t);
  await gateway.cli("backup", "monday");
  const kept = [];
  for (let round = 0; round < 2; round++) {
    const key = keyOf(gateway);
    kept.push([(await gateway.cli("key", "rotate")).match(/old key is now (\S+)\. /)[1], key]);
  }
  for (const [file, key] of kept) {
    assert.equal(fs.readFileSync(file, "utf8"), key);
    assert.equal(fs.statSync(file).mode & 0o777, 0o600);
  }
  await assertRefused(gateway, [`key rotate --new-key-file ${kept[0][0]}`], /an earlier one/);
  await gateway.cli("restore", "monday", "--key-file", kept[0][0]);
});

const needsRoot = { skip: process.getuid() !== 0 && "only root can act for another user" };

test("what root makes belongs to the service", needsRoot, async (t) => {
  const [uid, gid] = [54321, 54322];
  const gateway = new Gateway(t, { settings: { web_tls: true } });
  fs.chmodSync(gateway.folder, 0o755);
  fs.mkdirSync(gateway.dataDir, { mode: 0o700 });
  fs.chownSync(gateway.dataDir, uid, gid);
  await gateway.cli("user", "add", "ann");
  await (await gateway.start()).stop("SIGKILL");
  await gateway.cli("key", "rotate");
  await gateway.cli("backup", "monday");
  assert.equal(fs.statSync(inData(gateway, "web-self-signed.pem")).uid, uid);
  fs.rmSync(inData(gateway, "web-self-signed.pem"));
  await gateway.cli("restore", "monday");
  for (const name of ["../monday", ...fs.readdirSync(gateway.dataDir)]) {
    const file = fs.statSync(inData(gateway, name));
    assert.deepEqual([name, file.uid, file.mode & 0o777], [name, uid, 0o600]);
  }

  // A key that is kept with the settings is root's, and the service's group reads it.
  const key = (gateway.settings.master_key_file = join(gateway.folder, "kept.key"));
  fs.renameSync(inData(gateway, "master.key"), key);
  fs.chownSync(key, 0, gid);
  fs.chmodSync(key, 0o640);
  await gateway.cli("key", "rotate", "--root");
  const program = join(gateway.folder, "gate5250");
  fs.copyFileSync(BINARY, program);
  const asService = { uid, gid, cwd: gateway.folder, env: environment(gateway.settings) };
  await run([program, "user", "add", "bob"], asService);
});

test("the audit trail tells a 17th network and a second CA", async (t) => {
  const gateway = await gatewayWithAnn(t);
  for (const count of [16, 17]) {
    const networks = Array.from({ length: count }, (_, n) => `--network=10.100.${100 + n}.0/24`);
    await gateway.cli("user", "set", "ann", ...networks);
  }
  const { detail } = (await entries(gateway, "user.change")).at(-1);
  assert.equal(detail, 'networks gained ["10.100.116.0/24"]');

  const [bundle, pems] = [join(gateway.folder, "ca.pem"), []];
  for (let n = 0; n < 5; n++) {
    pems.push(fs.readFileSync((await makeCertificate(gateway.folder, `ca${n}`)).file, "utf8"));
  }
  fs.writeFileSync(bundle, pems.slice(0, 4).join(""));
  await gateway.cli("host", "add", "prod", "127.0.0.1:1", "--password-level", 4, "--ca", bundle);
  fs.writeFileSync(bundle, pems.join(""));
  await gateway.cli("host", "set", "prod", "--ca", bundle);
  const [change] = await entries(gateway, "host.change");
  assert.equal(change.detail.split(pems[4].split("\n").at(-4)).length, 2, change.detail);
});

test("an interrupted backup or restore is not audited, and leaves no copy", async (t) => {
  const gateway = await gatewayWithAnn(t);
  await addOldRecording(gateway, 60);
  const folder = temporaryFolder(t);
  const file = join(folder, "monday");
  const unfinished = (where) => fs.readdirSync(where).filter((name) => /unfinished/.test(name));
  const interrupt = async (command, where, signal) => {
    const program = start(t, [BINARY, command, file], { env: environment(gateway.settings) });
    const hasBegun = () => unfinished(where).some((n) => fs.readdirSync(join(where, n)).length);
    while (program.status === undefined && !hasBegun()) await new Promise(setImmediate);
    await program.stop(signal);
    return program;
  };
  for (const [signal, status] of Object.entries({ SIGINT: 130, SIGTERM: 143 })) {
    const backup = await interrupt("backup", folder, signal);
    assert.match(backup.stderr, /No backup was made/);
    assert.deepEqual([backup.status, fs.readdirSync(folder)], [status, []]);
  }
  await interrupt("backup", folder, "SIGKILL");
  assert.match(fs.readdirSync(folder).join(), /^gate5250-unfinished-\w+$/);
  assert.deepEqual(await entries(gateway, "backup.make"), []);
  await gateway.cli("backup", file);
  assert.deepEqual(fs.readdirSync(folder), ["monday"]);
  assert.equal((await entries(gateway, "backup.make")).length, 1);

  assert.equal((await interrupt("restore", gateway.dataDir, "SIGINT")).status, 130);
  assert.deepEqual(unfinished(gateway.dataDir), []);
  assert.deepEqual(await entries(gateway, "backup.restore"), []);
});

test("the SQLite file shrinks when recordings expire", async (t) => {
  const gateway = await gatewayWithAnn(t, { settings: { recording_retention: "0s" } });
  const isSmall = () => fs.statSync(databaseFile(gateway)).size < 1 << 20;
  await gateway.start();
  await waitFor(async () => (await sqlite(databaseFile(gateway), "PRAGMA auto_vacuum")) === "2");
  await gateway.stop();
  await addOldRecording(gateway, 8);
  assert.ok(!isSmall());
  gateway.settings.recording_retention = "1s";
  await gateway.start();
  await waitFor(isSmall);
});

test("a large file from an earlier version is compacted only when the operator says", async (t) => {
  const gateway = await gatewayWithAnn(t, { settings: { recording_retention: "0s" } });
  await addOldRecording(gateway, 66);
  await (await gateway.start()).logged(/does not shrink.*compact-database/);
  await sqlite(databaseFile(gateway), "DELETE FROM recording_chunks");
  await gateway.cli("compact-database");
  assert.ok(fs.statSync(databaseFile(gateway)).size < 1 << 20);
});

test("on a full disk a user can be disabled, and a backup goes to another disk", async (t) => {
  const disk = await smallDisk(t);
  const settings = { data_dir: disk.folder };
  const gateway = await startGateway(t, { settings, wrapper: disk.enter });
  const reserve = () => fs.statSync(join(disk.fromOutside, "gate5250.db.reserve")).size;
  const whole = reserve();
  const client = await openSocket(
    t,
    gateway,
    await webSignIn(gateway, await gateway.addUser("ann")),
  );
  await client.shows("Main Menu");
  await gateway.cli("user", "add", "bob");
  const admin = await adminOf(gateway);
  const elsewhere = (name) => join(gateway.folder, name);
  /** SQLite's log may have room to spare, which additions use up. */
  const fill = async () => {
    disk.fill();
    await waitFor(async () => (await gateway.tryCli("group", "add", `g${Date.now()}`)).status);
  };

  await fill();
  await gateway.cli("user", "set", "ann", "--disable");
  await client.event("ended");
  await fill();
  await admin.patch("/users/bob", { disabled: true });
  await fill();
  await gateway.cli("backup", elsewhere("monday"));
  disk.fill();
  const beside = await gateway.tryCli("backup", join(disk.folder, "tuesday"));
  assert.match(beside.stderr, /No backup was made.*full/);

  assert.ok(reserve() < whole);
  disk.free();
  await waitFor(() => reserve() === whole);
  await gateway.stop();
  disk.fill();
  await gateway.cli("backup", elsewhere("wednesday"));
  disk.fill();
  await gateway.cli("user", "remove", "ann");
  assert.equal((await entries(gateway, "backup.make")).length, 2);

  const other = new Gateway(t);
  const key = join(disk.fromOutside, "master.key");
  await other.cli("restore", elsewhere("monday"), "--key-file", key);
  assert.equal((await other.json("user", "show", "ann")).disabled, true);
});

test("long commands show their progress at a terminal, and nowhere else", async (t) => {
  const [gateway, postgres] = await Promise.all([gatewayWithAnn(t), startPostgres(t)]);
  fs.writeFileSync(join(gateway.folder, "users.csv"), "user\nbob\n");
  const options = { cwd: gateway.folder, env: { ...environment(gateway.settings), TERM: "xterm" } };
  assert.equal((await gateway.tryCli("backup", "sunday")).stderr, "");
  for (const [command, shown] of [
    ["backup monday", /Backing up \[.*\] \d+%/],
    ["restore monday", /Reading the backup.*Checking the backup/s],
    ["key rotate --root", /Sealing everything again/],
    ["audit verify", /Verifying the audit trail \[=+\] 100%/],
    ["import users.csv", /Importing/],
    ["recording search Menu", /Searching/],
    ["compact-database", /Compacting/],
    [`copy-database --database-url ${postgres.url}`, /Copying the database \[/],
  ]) {
    const atTerminal = ["script", "-qec", `stty cols 80; ${BINARY} ${command}`, "/dev/null"];
    assert.match(await run(atTerminal, { ...options, input: null }), shown);
  }
});

test("the empty gateway that a failed command leaves is not taken for the real one", async (t) => {
  const gateway = new Gateway(t);
  assert.notEqual((await gateway.tryCli("user", "add", "no such name!")).status, 0);
  for (const command of ["backup monday", "audit verify", "key rotate"]) {
    const { status, stderr } = await gateway.tryCli(...command.split(" "));
    assert.match(stderr, /Nothing has ever been added/);
    assert.equal(status, 1);
  }
});
