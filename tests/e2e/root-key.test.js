// Replacing the root key, after a master key and a backup have leaked.

import assert from "node:assert/strict";
import { existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { Client, adminOf } from "../support/api.js";
import { makeCertificate } from "../support/certificate.js";
import { BINARY, Gateway, PROFILE, environment, startGateway } from "../support/gateway.js";
import { keytab } from "../support/keytab.js";
import { startPostgres } from "../support/postgres.js";
import { start, waitFor } from "../support/process.js";
import { databaseFile, sqlite } from "../support/sqlite.js";
import { ssh } from "../support/ssh.js";
import { authenticator } from "../support/totp.js";

/** All the values of each column of bytes that has any, in hexadecimal. */
async function storedBytes(file) {
  const columns = await sqlite(
    file,
    `SELECT t.name, c.name FROM sqlite_schema t, pragma_table_info(t.name) c
    WHERE t.type = 'table' AND c.type = 'BYTEA'`,
  );
  const found = {};
  for (const [table, name] of columns.split("\n").map((line) => line.split("|"))) {
    const values = await sqlite(file, `SELECT hex(${name}) FROM ${table} WHERE length(${name})`);
    if (values) found[`${table}.${name}`] = values.split("\n");
  }
  return found;
}

test("a new root key leaves nothing under the old one, loses nothing, and can be killed", async (t) => {
  const gateway = await startGateway(t);
  const path = (name) => join(gateway.folder, name);
  const ann = await gateway.addUser("ann", { totp: true, mappingArgs: ["--printer", "PRT01"] });
  await gateway.cli("printer", "add", "PRT01", "prod", "--owner", "ann");
  const admin = await adminOf(gateway);
  const robot = await admin.withToken("robot", { scopes: ["read"] });
  await gateway.cli("user", "add", "cat");
  const invitation = (await gateway.cli("user", "invite", "cat")).match(/\/invit\S+/)[0];
  const bob = await Client.signIn(gateway, await gateway.addUser("bob"));
  const code = authenticator((await bob.post("/account/totp")).key);
  const { recovery_codes } = await bob.put("/account/totp", { code: await code() });
  writeFileSync(path("keytab"), keytab("ann@EXAMPLE.COM", "k".repeat(32)));
  writeFileSync(path("totp"), "GEZDGNBVGY3TQOJQ");
  const secret = (name, ...args) =>
    gateway.cli("secret", "add", name, "prod", "--profile", PROFILE, ...args);
  await secret("ticket", "--kerberos", "ann@EXAMPLE.COM", "--keytab", "keytab");
  await secret("code", "--factor=stored", "--totp-key-file=totp", "--password-file=totp");
  const { file, key } = await makeCertificate(gateway.folder, "client");
  await gateway.addHost("other", gateway.host, "--client-cert", file, "--client-key", key);
  await waitFor(async () => /connected|ready/i.test(await gateway.cli("printer", "list")));
  await ssh(gateway, ann, { answers: [await ann.code()], input: "6\n" });
  const job = await waitFor(async () =>
    (await gateway.json("print", "list")).find((job) => job.ended_at),
  );
  const rotate = ["key", "rotate", "--root"];
  assert.match((await gateway.tryCli(...rotate)).stderr, /Stop it first/);
  await gateway.stop();

  const look = () =>
    Promise.all([
      gateway.cli("print", "get", job.id),
      gateway.cli("recording", "search", "Main Menu"),
    ]);
  const [views, { anchor }] = [await look(), await gateway.json("audit", "verify")];
  const certificate = join(gateway.dataDir, "web-self-signed.pem");
  writeFileSync(certificate, "leaked");
  await gateway.cli("backup", "leaked");
  const before = await storedBytes(databaseFile(gateway));
  const leakedKey = (await gateway.cli(...rotate)).match(/old key is now (\S+)\. /)[1];
  const disk = readFileSync(databaseFile(gateway));
  const remaining = Object.keys(before).filter((column) =>
    before[column].some((value) => disk.includes(Buffer.from(value, "hex"))),
  );
  assert.deepEqual(remaining, ["audit.mac"]);
  assert.ok(Object.keys(before).length >= 16, Object.keys(before).join());
  assert.ok(!existsSync(certificate));

  const next = join(gateway.dataDir, "master.key.next");
  for (const delay of [0, 3, 10, 30, 100]) {
    rmSync(next, { force: true });
    const rotation = start(t, [BINARY, ...rotate], { env: environment(gateway.settings) });
    while (rotation.status === undefined && !existsSync(next)) await new Promise(setImmediate);
    await sleep(delay);
    await rotation.stop("SIGKILL");
    assert.deepEqual(await look(), views);
  }
  await gateway.cli(...rotate);

  await gateway.start();
  assert.match((await ssh(gateway, ann)).stderr, /HOST IDENTIFICATION HAS CHANGED/);
  rmSync(path("known_hosts"));
  assert.match((await ssh(gateway, ann, { answers: [await ann.code()] })).stdout, /Main Menu/);
  await robot.get("/users");
  await bob.get("/account");
  assert.match((await ssh(gateway, bob, { answers: [recovery_codes[0]] })).stdout, /Main Menu/);
  assert.equal((await new Client(gateway).fetch("GET", invitation)).status, 200);
  await gateway.cli("audit", "verify", "--anchor", anchor);

  await gateway.stop();
  const report = await gateway.cli("restore", "leaked", "--key-file", leakedKey);
  assert.match(report, /brought back a root key that was replaced/);
});

test("a node on another machine stops a change of root key, or is stopped by it", async (t) => {
  const { url } = await startPostgres(t);
  const settings = { database_url: url, master_key: "ab".repeat(32), node_timeout: "2s" };
  const [node, desk] = [new Gateway(t, { settings }), new Gateway(t, { settings })];
  await node.start();
  const admin = await adminOf(node);
  const rotate = ["key", "rotate", "--root", "--new-key-file", "new.key"];
  desk.settings.node_timeout = "1h";
  assert.match((await desk.tryCli(...rotate)).stderr, /Stop every node first/);

  node.program.child.kill("SIGSTOP");
  desk.settings.node_timeout = "2s";
  await waitFor(async () => (await desk.tryCli(...rotate)).status === 0);
  node.program.child.kill("SIGCONT");
  const late = await admin.fetch("POST", "/api/v1/users", { name: "bob" });
  assert.ok(late.status >= 400, late.text);
  await waitFor(async () => (await fetch(`${node.url}/readyz`)).status === 503);
  Object.assign(desk.settings, { master_key: undefined, master_key_file: "new.key" });
  await desk.cli("audit", "verify");
});
