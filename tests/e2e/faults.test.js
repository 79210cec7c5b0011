// What goes wrong under a running gateway: its machine, its database, its disk and its clients.

import assert from "node:assert/strict";
import { test } from "node:test";
import { openCounter } from "../support/cluster.js";
import { exchange, openConnection } from "../support/connection.js";
import { smallDisk } from "../support/disk.js";
import { Gateway, startGateway } from "../support/gateway.js";
import { startPostgres } from "../support/postgres.js";
import { run, start, waitFor } from "../support/process.js";
import { ssh, startSsh } from "../support/ssh.js";
import { descriptors, residentKib } from "../support/usage.js";
import { openSocket, webSignIn } from "../support/websocket.js";

const BENCH = ["--program", "BENCH"];

/** The event that answers a request for a new session: `attached` or `ended`. */
async function tryToOpen(t, gateway, browser) {
  const { events } = await openSocket(t, gateway, browser);
  return waitFor(() => events.find(({ type }) => type === "attached" || type === "ended"));
}

const status = async (url) => (await fetch(url)).status;

test("SIGTERM stops accepting, tells the users, closes the host connections and exits 0", async (t) => {
  const gateway = await startGateway(t);
  const ann = await gateway.addUser("ann");
  const client = await openSocket(t, gateway, await webSignIn(gateway, ann));
  await client.shows("Main Menu");
  const terminal = startSsh(t, gateway, ann, { flags: ["-tt"] });
  await terminal.waitFor(() => terminal.stdout.includes("Main Menu"));
  client.press("1", "enter");
  await client.shows("Anchor Bay Boatyard");

  assert.equal(await gateway.stop("SIGTERM"), 0);
  assert.match((await client.event("ended")).text, /shutting down/);
  await terminal.ended;
  assert.match(terminal.stdout + terminal.stderr, /shutting down/);
  await waitFor(() => gateway.host.events("closed").length === 2);
  assert.doesNotMatch(gateway.log, /"WARN"(?!,"message":"require_mfa is off)|"ERROR"/);
  assert.match(await gateway.cli("recording", "search", "Anchor Bay"), /ann/);
  assert.equal((await gateway.audit()).filter(({ action }) => action === "session.end").length, 2);
});

test("SIGTERM is not held up past the grace time by a host, a database and clients that hang", async (t) => {
  const postgres = await startPostgres(t);
  const settings = { database_url: postgres.url, shutdown_grace: "5s" };
  const gateway = await startGateway(t, { settings });
  const client = await openSocket(
    t,
    gateway,
    await webSignIn(gateway, await gateway.addUser("ann")),
  );
  await client.shows("Main Menu");
  await openConnection(t, gateway.sshPort);
  await openConnection(t, gateway.webPort, { send: "GET / HT" });
  client.socket.pause();
  gateway.host.program.child.kill("SIGSTOP");
  const lock = start(t, ["psql", "-X", postgres.url], { input: null });
  lock.child.stdin.write("BEGIN; LOCK gateway, nodes;\n");
  await lock.waitFor(() => lock.stdout.includes("LOCK TABLE"));

  const stopped = gateway.stop("SIGTERM");
  await gateway.logged("stopping");
  assert.equal(await status(`${gateway.metricsUrl}/readyz`), 503);
  await assert.rejects(openConnection(t, gateway.sshPort), /ECONNREFUSED/);
  await assert.rejects(openConnection(t, gateway.webPort), /ECONNREFUSED/);
  await waitFor(() => gateway.program.status !== undefined, "the exit", 25_000);
  assert.equal(await stopped, 0);
  await gateway.logged(/grace time/);
});

test("after kill -9 the gateway starts again, with the device free and the audit chain whole", async (t) => {
  const gateway = await startGateway(t, {
    settings: { max_sessions_per_user: 1 },
    hostArgs: ["--device", "ONLY"],
  });
  const browser = await webSignIn(gateway, await gateway.addUser("ann"));
  assert.equal((await tryToOpen(t, gateway, browser)).device, "ONLY");
  await gateway.stop("SIGKILL");
  await gateway.start();
  assert.equal((await tryToOpen(t, gateway, browser)).device, "ONLY");
  await gateway.cli("audit", "verify");
});

test("kill -9 of one node leaves the other's sessions alone, and its leases expire", async (t) => {
  const settings = { database_url: (await startPostgres(t)).url, node_timeout: "8s" };
  const doomed = await startGateway(t, { settings, hostArgs: [...BENCH, "--device", "ONE,TWO"] });
  const survivor = await doomed.addNode();
  const browser = await webSignIn(doomed, await doomed.addUser("ann"));
  assert.equal((await tryToOpen(t, doomed, browser)).device, "ONE");
  const counter = await openCounter(t, survivor, browser);
  assert.match((await tryToOpen(t, survivor, browser)).text, /device/i);

  await doomed.stop("SIGKILL");
  await waitFor(
    async () => (await counter.next()) && (await tryToOpen(t, survivor, browser)).device === "ONE",
  );
  await counter.next();
  await survivor.cli("audit", "verify");
});

test("PostgreSQL crashes under load: live sessions go on, new ones are refused and then recover", async (t) => {
  const postgres = await startPostgres(t);
  const gateway = await startGateway(t, {
    settings: { database_url: postgres.url },
    hostArgs: BENCH,
  });
  const ann = await gateway.addUser("ann");
  const browser = await webSignIn(gateway, ann);
  const counters = await Promise.all(
    Array.from({ length: 10 }, () => openCounter(t, gateway, browser)),
  );
  const round = () => Promise.all(counters.map((counter) => counter.next()));
  let loaded = true;
  t.after(() => (loaded = false));
  const load = (async () => {
    while (loaded) await round();
  })();
  await waitFor(() => counters[0].frames.length > 10);

  await postgres.stop("SIGQUIT");
  await waitFor(async () => (await status(`${gateway.url}/readyz`)) === 503);
  assert.equal(await status(`${gateway.url}/healthz`), 200);
  const page = await fetch(gateway.url, { headers: { cookie: browser.cookie } });
  assert.equal(page.status, 503);
  assert.match(await page.text(), /database/);
  const refused = await ssh(gateway, ann);
  assert.match(refused.stderr, /database/);
  const duringOutage = counters[0].screen.lines()[0].trim();
  await waitFor(() => counters[0].screen.lines()[0].trim() !== duringOutage);

  await postgres.start();
  await waitFor(async () => (await status(`${gateway.url}/readyz`)) === 200);
  await (await openCounter(t, gateway, browser)).next();
  loaded = false;
  await load;
  await round();
  await waitFor(() => gateway.cli("recording", "search", duringOutage), "the outage's screens");
  await gateway.cli("audit", "verify");

  await gateway.cli("user", "set", "ann", "--disable");
  for (const counter of counters) await counter.event("ended");
});

test("a client that stops reading costs no memory, and gets the latest screen later", async (t) => {
  const gateway = await startGateway(t, { settings: { record_sessions: false }, hostArgs: BENCH });
  const browser = await webSignIn(gateway, await gateway.addUser("ann"));
  const [deaf, other] = [
    await openCounter(t, gateway, browser),
    await openCounter(t, gateway, browser),
  ];
  deaf.socket.pause();
  const before = residentKib(gateway.program.pid);
  let pressed = 0;
  while (pressed < 2000) {
    deaf.press(...Array(500).fill("enter"));
    pressed += 500;
    await waitFor(async () => (await gateway.metric("host_response_seconds_count")) >= pressed);
    await other.next();
  }
  assert.ok(residentKib(gateway.program.pid) - before < 4096);
  deaf.socket.resume();
  await deaf.shows("Benchmark 00002001");
});

test("on a full disk live sessions go on, nobody signs on unaudited, and nothing is lost", async (t) => {
  const disk = await smallDisk(t);
  const gateway = await startGateway(t, {
    settings: { data_dir: disk.folder },
    wrapper: disk.enter,
    hostArgs: BENCH,
  });
  const browser = await webSignIn(gateway, await gateway.addUser("ann"));
  const counter = await openCounter(t, gateway, browser);

  disk.fill();
  const signOns = gateway.host.events("sign-on").length;
  const refusal = await tryToOpen(t, gateway, browser);
  assert.match(refusal.text, /database|disk/);
  assert.equal(gateway.host.events("sign-on").length, signOns);
  await counter.next();
  await gateway.logged(/recording/);
  await waitFor(async () => (await status(`${gateway.url}/readyz`)) === 503);
  const command = await gateway.tryCli("user", "add", "bob");
  assert.match(command.stderr, /full/);

  disk.free();
  await waitFor(async () => (await status(`${gateway.url}/readyz`)) === 200);
  await openCounter(t, gateway, browser);
  await counter.next();
  await waitFor(() => gateway.cli("recording", "search", "Benchmark 00000002"));
  await gateway.cli("audit", "verify");
});

test("with no descriptors left, clients are told so, and afterwards every listener accepts", async (t) => {
  const gateway = await startGateway(t, { hostArgs: BENCH });
  const ann = await gateway.addUser("ann");
  const browser = await webSignIn(gateway, ann);
  const counter = await openCounter(t, gateway, browser);
  const { pid } = gateway.program;
  const limit = descriptors(pid) + 20;
  await run(["prlimit", "--pid", pid, `--nofile=${limit}`]);

  const hogs = [];
  while (hogs.length < 60) hogs.push(await openConnection(t, gateway.sshPort));
  await waitFor(() =>
    hogs.some(({ received }) => received.includes("run out of file descriptors")),
  );
  for (const port of [gateway.webPort, Number(new URL(gateway.metricsUrl).port)]) {
    await waitFor(async () =>
      /503.*file descriptors/s.test(
        await exchange(t, port, { send: "GET /readyz HTTP/1.0\r\n\r\n" }),
      ),
    );
  }
  await counter.next();

  for (const { socket } of hogs) socket.destroy();
  await waitFor(() => descriptors(pid) < limit - 10);
  await waitFor(async () => (await status(`${gateway.metricsUrl}/readyz`)) === 200);
  await openCounter(t, gateway, browser);
  assert.match((await ssh(gateway, ann)).stdout, /Benchmark/);
});

test("the gateway raises its own limit on descriptors", async (t) => {
  const gateway = await new Gateway(t, { wrapper: ["prlimit", "--nofile=64:1000"] }).start();
  assert.match(
    await run(["prlimit", "--pid", gateway.program.pid, "--nofile", "-o", "SOFT"]),
    /1000/,
  );
});
