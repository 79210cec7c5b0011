// `gate5250 upgrade`: a new process takes the ports while the old one drains.

import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { adminOf } from "../support/api.js";
import { openConnection } from "../support/connection.js";
import { BINARY, Gateway, startGateway } from "../support/gateway.js";
import { firstExit, stopped, upgrade } from "../support/handover.js";
import { startPostgres } from "../support/postgres.js";
import { END_OF_JOB, scs, startPrinter } from "../support/printer-host.js";
import { freePort, run, start, temporaryFolder, waitFor } from "../support/process.js";
import { ssh, startSsh } from "../support/ssh.js";
import { sshTerminal } from "../support/tmux.js";
import { openSocket, webSignIn } from "../support/websocket.js";

async function openAs(t, gateway, name) {
  const user = await gateway.addUser(name);
  const browser = await webSignIn(gateway, user);
  const client = await openSocket(t, gateway, browser);
  await client.shows("Main Menu");
  return { ...(await client.event("attached")), user, browser, client };
}

function script(gateway, name, text) {
  const file = join(gateway.folder, name);
  writeFileSync(file, `#!/bin/sh\n${text}\n`, { mode: 0o700 });
  return file;
}

/** Each gives the gateway's settings, and a way to run SQL behind its back. */
const databases = {
  async SQLite() {
    const program =
      "import sqlite3, sys; sqlite3.connect(sys.argv[1], 60).executescript(sys.argv[2])";
    const sql = (text, { dataDir }) =>
      run(["python3", "-c", program, join(dataDir, "gate5250.db"), text]);
    return { settings: {}, sql };
  },
  async PostgreSQL(t) {
    const { url, sql } = await startPostgres(t);
    return { settings: { database_url: url }, sql };
  },
};

/** What a later version's migration of this name could leave. */
function laterMigration(version, description) {
  const tables = "audit hosts live_sessions mappings printers recordings secrets tokens users";
  const columns = [...tables.split(" "), "user_groups"].map(
    (table) => `ALTER TABLE ${table} ADD COLUMN later_${version} TEXT;`,
  );
  return `${columns.join("")}
    INSERT INTO _sqlx_migrations (version, description, success, checksum, execution_time)
    SELECT ${version}, '${description}', success, checksum, 0 FROM _sqlx_migrations WHERE version = 1;`;
}

for (const [name, open] of Object.entries(databases)) {
  test(`on ${name}, old sessions are resumed, watched and revoked through the new process`, async (t) => {
    const gateway = await startGateway(t, await open(t));
    const admin = await adminOf(gateway);
    const ann = await openAs(t, gateway, "ann");
    const bob = await openAs(t, gateway, "bob");
    const cat = await openAs(t, gateway, "cat");
    ann.client.press("1");
    await waitFor(() => ann.client.screen.applied === 1);

    const old = await upgrade(gateway);
    assert.deepEqual([old.pid, old.draining, old.sessions], [gateway.program.pid, true, 3]);
    const fresh = await ssh(gateway, bob.user, { input: "90\n" });
    assert.match(fresh.stdout, /Main Menu/, fresh.stderr);
    assert.equal(await gateway.metric("sessions_opened_total"), 1);
    assert.deepEqual(
      (await gateway.json("status")).map(({ pid, draining }) => [pid, draining]),
      [
        [old.replaced_by, false],
        [old.pid, true],
      ],
    );

    ann.client.socket.terminate();
    await waitFor(async () => (await gateway.json("session", "list")).some((s) => s.detached_at));
    const terminal = await sshTerminal(t, gateway, ann.user);
    await terminal.waitFor(/===> 1/);
    await terminal.press("Enter");
    await terminal.waitFor("Work with Customers");

    const watcher = await openSocket(t, gateway, admin, { type: "watch", session: bob.session });
    bob.client.press("1", "enter");
    await watcher.shows("Work with Customers");
    await admin.delete(`/live-sessions/${bob.session}`);
    assert.match((await bob.client.event("ended")).text, /ended by root/);
    await admin.patch("/users/cat", { disabled: true });
    await cat.client.event("ended");
    await gateway.host.event("closed", ({ device }) => device === cat.device);

    await gateway.cli("drain", "--pid", old.pid, "--deadline", "30m");
    await terminal.waitFor("Maintenance ends this session in 30m");
    await gateway.cli("mapping", "remove", "ann", "prod");
    assert.equal(await firstExit(gateway), 0);
    assert.equal((await fetch(`${gateway.url}/readyz`)).status, 200);
    await gateway.cli("audit", "verify");
  });

  test(`on ${name}, a version runs on a later database only if that is marked compatible`, async (t) => {
    const { settings, sql } = await open(t);
    const gateway = await startGateway(t, { settings });
    const admin = await adminOf(gateway);
    await openAs(t, gateway, "ann");
    await gateway.cli("group", "add", "clerks");
    await admin.withToken("script", { scopes: ["read"] });
    const lists = "hosts live-sessions mappings printers secrets tokens users groups".split(" ");
    // Enough rounds for each of the pool's connections to have prepared each query.
    const read = async () => {
      // The driver prepares a refused query again, but it cannot inside a transaction.
      const change = () => admin.patch("/groups/clerks", { description: "Day shift" });
      await Promise.all(Array.from({ length: 12 }, change));
      const all = () => Promise.all(lists.map((list) => admin.get(`/${list}`)));
      await Promise.all(["/audit", "/recordings"].map(admin.get));
      return Promise.all(Array.from({ length: 12 }, all));
    };
    const before = await read();
    await sql(laterMigration(9000, "notes compatible"), gateway);
    assert.deepEqual(await read(), before);

    // This is going back: the new process does not know the latest migration.
    await upgrade(gateway);
    await openAs(t, gateway, "bob");

    await sql(laterMigration(9001, "sealed notes"), gateway);
    const refused = await gateway.tryCli("upgrade");
    assert.match(refused.stderr, /the upgrade failed: .*written by a newer gate5250/);
    assert.equal((await fetch(`${gateway.url}/readyz`)).status, 200);
  });
}

test("a backup from a later version is not restored", async (t) => {
  const gateway = new Gateway(t);
  await gateway.cli("group", "add", "clerks");
  const later = temporaryFolder(t);
  await gateway.cli("backup", join(later, "gate5250.db"));
  const { sql } = await databases.SQLite();
  await sql(laterMigration(9000, "sealed notes"), { dataDir: later });
  const refused = await gateway.tryCli("restore", join(later, "gate5250.db"));
  assert.match(refused.stderr, /cannot be restored: .*written by a newer gate5250/);
});

test("other nodes reach the sessions of every process at one link address", async (t) => {
  const link = `127.0.0.1:${await freePort()}`;
  const settings = { database_url: (await startPostgres(t)).url, link_listen: link };
  const gateway = await startGateway(t, { settings });
  const other = await gateway.addNode();
  const people = [await openAs(t, gateway, "ann")];
  const second = (await upgrade(gateway, "--pid", gateway.program.pid)).replaced_by;
  const resume = async (node, { browser, session }) => {
    const client = await openSocket(t, node, browser, { type: "resume", session });
    await client.shows("Main Menu");
    return client;
  };
  // The second process passes this on, and must go on doing so when it is replaced in turn.
  const passedOn = await resume(other, people[0]);
  people.push(await openAs(t, gateway, "bob"));
  await upgrade(gateway, "--pid", second);
  people.push(await openAs(t, gateway, "cat"));
  passedOn.press("f5");
  await gateway.host.event("input");

  for (const person of people) {
    await resume(gateway, person);
    (await resume(other, person)).send({ type: "quit" });
  }
  assert.equal(await firstExit(gateway), 0);
  await stopped(gateway, second);
});

test("a new program that fails in any way leaves the old one serving", async (t) => {
  const gateway = await startGateway(t);
  const ann = await openAs(t, gateway, "ann");
  const withSetting = (name, value) =>
    script(gateway, name, `${name}=${value} exec ${BINARY} "$@"`);
  const pipe = join(gateway.folder, "pipe");
  await run(["mkfifo", pipe]);
  const stalls = `GATE5250_WEB_TLS=true GATE5250_TLS_CERTIFICATE_FILE=${pipe} exec ${BINARY} "$@"`;
  const failures = [
    [join(gateway.folder, "missing"), /cannot run .*missing: No such file/],
    [script(gateway, "crashes", "kill -KILL $$"), /ended with signal: 9/],
    [script(gateway, "other", "exit 0"), /ended before it was ready/],
    [script(gateway, "hangs", "exec sleep 600"), /not ready in 1s/, "1s"],
    [script(gateway, "stalls", stalls), /not ready in 3s/, "3s"],
    [withSetting("GATE5250_HOLD_TIME", "never"), /ended with exit status: 1/],
    [withSetting("GATE5250_MASTER_KEY", "ab".repeat(32)), /failed: .*not the one that sealed/],
    [withSetting("GATE5250_DATA_DIR", join(gateway.folder, "new")), /another data directory/],
    [withSetting("GATE5250_SSH_HOST_KEY_FILE", "/no/key"), /failed: .*\/no\/key/],
    [withSetting("GATE5250_SSH_LISTEN", `127.0.0.1:${gateway.host.port}`), /another program has/],
  ];
  for (const [program, cause, timeout = "2m"] of failures) {
    const failed = await gateway.tryCli("upgrade", "--program", program, "--timeout", timeout);
    assert.deepEqual([failed.status, cause.test(failed.stderr)], [1, true], failed.stderr);
    const [only, ...others] = await gateway.json("status");
    assert.deepEqual([only.pid, only.draining, others], [gateway.program.pid, false, []]);
  }
  ann.client.press("1", "enter");
  await ann.client.shows("Work with Customers");
  assert.match((await ssh(gateway, ann.user, { input: "90\n" })).stdout, /Main Menu/);
  assert.equal(await gateway.metric("sessions_opened_total"), 2);
  await upgrade(gateway);
});

test("someone who is signing in during an upgrade gets their session", async (t) => {
  const gateway = await startGateway(t);
  const ann = await gateway.addUser("ann");
  const menu = startSsh(t, gateway, ann, { command: ["menu"] });
  await menu.waitFor(() => (menu.stdout + menu.stderr).includes("Choose a session"));
  const request = await openConnection(t, gateway.webPort, { send: "GET /readyz HTTP/1.1\r\n" });
  await upgrade(gateway);
  request.socket.write(`host: 127.0.0.1:${gateway.webPort}\r\n\r\n`);
  await waitFor(() => request.closed);
  assert.match(request.received, /^HTTP\/1.1 200 [^]*connection: close/);

  menu.child.stdin.end("1\n90\n");
  assert.deepEqual([await menu.ended, /Main Menu/.test(menu.stdout)], [0, true], menu.stderr);
  assert.equal(await firstExit(gateway), 0);
});

test("an upgrade takes up changed settings, moves the printers, and ends a drain", async (t) => {
  const { gateway, host, link } = await startPrinter(t);

  await link.begin(scs("UNDER WAY\f"));
  await gateway.cli("drain");
  const port = await freePort();
  const moved = `GATE5250_SSH_LISTEN=127.0.0.1:${port} exec ${BINARY} "$@"`;
  await upgrade(gateway, "--program", script(gateway, "moved", moved));
  assert.equal((await fetch(`${gateway.metricsUrl}/readyz`)).status, 200);
  const greeted = await openConnection(t, port);
  await waitFor(() => greeted.received.startsWith("SSH-2.0"));
  await assert.rejects(openConnection(t, gateway.sshPort), /ECONNREFUSED/);

  assert.equal(await link.ask(END_OF_JOB), "complete");
  await (await host.nextLink()).print(scs("NEXT\f"));
  assert.equal(await firstExit(gateway), 0);
});

test("systemd is told of the start, and of each new main process", async (t) => {
  const gateway = new Gateway(t);
  gateway.env.NOTIFY_SOCKET = join(gateway.folder, "notify");
  const listen = `
import socket, struct, sys
server = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
server.setsockopt(socket.SOL_SOCKET, socket.SO_PASSCRED, 1)
server.bind(sys.argv[1])
print("listening")
while True:
    text, [(_, _, sender)], _, _ = server.recvmsg(1000, 100)
    print(struct.unpack("iII", sender)[0], *text.decode().split())`;
  const systemd = start(t, ["python3", "-uc", listen, gateway.env.NOTIFY_SOCKET]);
  await systemd.waitFor(() => systemd.stdout);
  await gateway.start();
  const first = await upgrade(gateway);
  // systemd would not hear of the end of a process whose parent is the old one.
  const parent = readFileSync(`/proc/${first.replaced_by}/status`, "utf8").match(/PPid:\s*(\d+)/);
  assert.notEqual(Number(parent[1]), first.pid);
  const second = await upgrade(gateway);
  await systemd.waitFor(() => systemd.stdout.includes(`MAINPID=${second.replaced_by}`));
  assert.deepEqual(systemd.stdout.trim().split("\n").slice(1), [
    `${first.pid} READY=1 STATUS=Serving`,
    `${first.pid} MAINPID=${second.pid}`,
    `${second.pid} MAINPID=${second.replaced_by}`,
  ]);
});

test("a drained successor keeps the ports for the old sessions, even if it has none", async (t) => {
  const gateway = await startGateway(t);
  const { browser, client, session } = await openAs(t, gateway, "ann");
  const { replaced_by } = await upgrade(gateway);
  await gateway.cli("drain");
  client.socket.terminate();
  // A frozen process is left out, and takes long enough for a successor that was idle to exit.
  gateway.program.child.kill("SIGSTOP");
  const { stdout, stderr } = await gateway.tryCli("status", "--json");
  gateway.program.child.kill("SIGCONT");
  assert.match(stderr, /is left out/);
  assert.deepEqual(
    JSON.parse(stdout).map(({ pid }) => pid),
    [replaced_by],
  );
  const resumed = await openSocket(t, gateway, browser, { type: "resume", session });
  await resumed.shows("Main Menu");
  resumed.send({ type: "quit" });
  await stopped(gateway, replaced_by);
});
