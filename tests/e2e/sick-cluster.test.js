// One fault at a time in a node, in the network to the database, or in the database.

import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { Client } from "../support/api.js";
import {
  databaseUrl,
  expiry,
  makeNodes,
  openCounter,
  probe,
  readiness,
} from "../support/cluster.js";
import { Gateway, startGateway, startHost } from "../support/gateway.js";
import { startPgBouncer, startPostgres } from "../support/postgres.js";
import { END_OF_JOB, record, scs, startPrinterHost } from "../support/printer-host.js";
import { start, waitFor } from "../support/process.js";
import { webSignIn } from "../support/websocket.js";

const BENCH = ["--device", "WS{nn}", "--program", "BENCH"];

/** Serving nodes that know a host with numbered screens, and the user `ann`. */
async function startCluster(t, count, settings) {
  const [postgres, host] = await Promise.all([startPostgres(t), startHost(t)]);
  const nodes = await makeNodes(t, postgres, count, settings);
  await nodes[0].addHost("prod", host, ...BENCH);
  const ann = await nodes[0].addUser("ann");
  await Promise.all(nodes.map((node) => node.start()));
  return { postgres, host, nodes, ann };
}

/** Stops the node's process as it first sends `text`. `pass` gives what of that still arrives. */
function freezeAt(node, text, pass = (bytes) => bytes) {
  return new Promise((resolve) => {
    node.network.filter = (bytes) => {
      if (!bytes.includes(text)) return bytes;
      node.program.child.kill("SIGSTOP");
      node.network.filter = (bytes) => bytes;
      resolve();
      return pass(bytes);
    };
  });
}

async function leavesHost(host, client) {
  const { device } = await client.event("attached");
  await host.event("closed", (event) => event.device === device);
}

async function addRobot(node, user, name) {
  const access = ["--scope", "sessions", "--mapping", "prod"];
  return new Client(node, {
    token: (await node.cli("token", "add", user, name, ...access)).trim(),
  });
}

const signIn = (node, name, password) =>
  new Client(node).fetch("POST", "/sign-in", new URLSearchParams({ name, password }));

describe("a sick cluster", { concurrency: 3 }, () => {
  test("a node that freezes while it stores a print record holds nobody up", async (t) => {
    const [postgres, host] = await Promise.all([startPostgres(t), startPrinterHost(t)]);
    const [sick, healthy] = await makeNodes(t, postgres, 2);
    await healthy.addHost("prod", host);
    const ann = await healthy.addUser("ann", { mapped: false });
    await healthy.cli("printer", "add", "PRT01", "prod", "--owner", "ann");
    // Each statement is then sent in full each time, so that it can be recognised.
    sick.settings.database_url += "?statement-cache-capacity=0";
    await sick.start();
    const link = await host.nextLink();
    await healthy.start();
    await link.begin(scs("Begun"));
    const frozen = freezeAt(sick, "INSERT INTO print_parts");
    link.send(record(scs(" and never finished")));
    await frozen;
    link.reset();

    await expiry(postgres, sick);
    await webSignIn(healthy, ann);
    await healthy.cli("user", "set", "ann", "--disable");
    await healthy.cli("user", "set", "ann", "--enable");
    const moved = await host.nextLink();
    await moved.begin(scs("On the healthy node"));
    assert.equal(await moved.ask(END_OF_JOB), "complete");

    sick.program.child.kill("SIGCONT");
    await sick.logged(/taken for dead/);
    await readiness(sick, 200);
    const states = (await sick.json("print", "list")).map(({ state }) => state);
    assert.deepEqual(states, ["complete", "cut-short"]);
  });

  test("a node that freezes halfway through a statement loses its lock", async (t) => {
    const { nodes, ann } = await startCluster(t, 2);
    const [sick, healthy] = nodes;
    // Without its last message the statement never ends, and no limit of the server's applies.
    const frozen = freezeAt(sick, "wrong password", (bytes) => bytes.subarray(0, -5));
    signIn(sick, "ann", "a slip of the hand").catch(() => {});
    await frozen;
    // The statement that waits then has its answer before the one that ended the holder does.
    healthy.network.lag = (bytes) => (bytes.includes("pg_terminate_backend") ? 200 : 0);
    await webSignIn(healthy, ann);
    await healthy.logged(/went silent while it held a lock/);
    await healthy.cli("audit", "verify");
  });

  test("a lock that an outsider holds makes a node unready, and is waited for", async (t) => {
    const { postgres, nodes, ann } = await startCluster(t, 1);
    const [node] = nodes;
    const counter = await openCounter(t, node, await webSignIn(node, ann));
    const outsider = start(t, ["psql", "-X", postgres.url], { input: null });
    outsider.child.stdin.write("BEGIN; LOCK audit;\n");
    await outsider.waitFor(() => outsider.stdout.includes("LOCK TABLE"));
    const waiting = signIn(node, ann.name, ann.password);

    await readiness(node, 503);
    assert.equal(await probe(node, "/healthz"), 200);
    await counter.next();
    outsider.child.stdin.end("COMMIT;\n");
    assert.equal(await outsider.ended, 0, outsider.stderr);
    assert.equal((await waiting).status, 303);
    await readiness(node, 200);
  });

  test("what was revoked while a node was taken for dead ends when it is back", async (t) => {
    const { postgres, host, nodes, ann } = await startCluster(t, 2);
    const [sick, healthy] = nodes;
    const open = async (node, user) => {
      const client = await openCounter(t, node, await webSignIn(node, user));
      return Object.assign(client, { id: (await client.event("attached")).session });
    };
    const bob = await healthy.addUser("bob");
    const [unmapped, stopped, spared] = [
      await open(sick, bob),
      await open(sick, ann),
      await open(sick, ann),
    ];
    const other = await open(healthy, ann);

    // The other node is held still, so that the first request comes before the expiry.
    healthy.program.child.kill("SIGSTOP");
    sick.network.cut();
    await healthy.cli("session", "end", stopped.id);
    healthy.program.child.kill("SIGCONT");
    await expiry(postgres, sick);
    await readiness(sick, 503);
    assert.equal(await probe(sick, "/healthz"), 200);
    await healthy.cli("mapping", "remove", "bob", "prod");
    await healthy.cli("session", "end", other.id);
    await unmapped.next();

    sick.network.mend({ forgets: true });
    await leavesHost(host, unmapped);
    assert.match((await stopped.event("ended")).text, /admin ended/);
    await spared.next();
    const live = async () => (await healthy.json("session", "list")).map(({ id }) => id).join();
    await waitFor(async () => (await live()) === spared.id, "the one session that goes on");
    const story = (await healthy.audit()).filter(({ session }) => session === spared.id);
    assert.deepEqual(story.map(({ action }) => action).slice(-2), [
      "session.end",
      "session.restore",
    ]);
  });

  for (const how of ["behind one address", "to the URL's other server"]) {
    test(`a database that stalls under load fails over in silence, ${how}`, async (t) => {
      const [primary, host] = await Promise.all([startPostgres(t), startHost(t)]);
      const standby = await startPostgres(t, { primary });
      const [node] = await makeNodes(t, primary, 1);
      if (how !== "behind one address") {
        node.settings.database_url = `${databaseUrl(standby, node.network)}?target_session_attrs=read-write`;
      }
      await node.addHost("prod", host, ...BENCH);
      const ann = await node.addUser("ann");
      const browser = await webSignIn(await node.start(), ann);
      const counter = await openCounter(t, node, browser);
      const written = await primary.sql("SELECT pg_current_wal_lsn()");
      await waitFor(
        async () => (await standby.sql(`SELECT pg_last_wal_replay_lsn() >= '${written}'`)) === "t",
      );

      // Every connection of the pool is in the middle of a statement when the server goes silent.
      const lock = start(t, ["psql", "-X", primary.url], { input: null });
      lock.child.stdin.write("BEGIN; LOCK cookies;\n");
      await lock.waitFor(() => lock.stdout.includes("LOCK TABLE"));
      const pages = Array.from({ length: 12 }, () => new Client(node, browser).fetch("GET", "/"));
      const waiting = "SELECT count(*) FROM pg_stat_activity WHERE wait_event_type = 'Lock'";
      await waitFor(async () => Number(await primary.sql(waiting)) >= 9);
      node.network.cut();
      await readiness(node, 503);
      await counter.next();

      await primary.stop("SIGQUIT");
      await standby.sql("SELECT pg_promote()");
      if (how === "behind one address") {
        node.network.target = standby.port;
        node.network.mend({ forgets: true });
      }
      await Promise.all(pages);
      await readiness(node, 200);
      await (await openCounter(t, node, await webSignIn(node, ann))).next();
      await node.cli("user", "set", "ann", "--disable");
      await leavesHost(host, counter);
      await node.cli("audit", "verify");
    });
  }

  test("three busy nodes work through a stock PgBouncer", async (t) => {
    const postgres = await startPostgres(t);
    const settings = { database_url: databaseUrl(await startPgBouncer(t, postgres)) };
    const first = await startGateway(t, { settings, hostArgs: BENCH });
    const nodes = [first, await first.addNode(), await first.addNode()];
    const browser = await webSignIn(first, await first.addUser("ann"));
    const pages = (node) =>
      Array.from({ length: 25 }, () => new Client(node, browser).fetch("GET", "/"));
    const answers = await Promise.all(nodes.flatMap(pages));
    assert.deepEqual([...new Set(answers.map(({ status }) => status))], [200]);
    const counters = await Promise.all(nodes.map((node) => openCounter(t, node, browser)));
    await first.cli("user", "set", "ann", "--disable");
    for (const counter of counters) await leavesHost(first.host, counter);
  });

  test("a URL that cannot be obeyed is refused, with the cause and without its password", async (t) => {
    const postgres = await startPostgres(t);
    const standby = await startPostgres(t, { primary: postgres });
    const gateway = new Gateway(t, { settings: { database_url: `${postgres.url}?ssl=true` } });
    assert.match((await gateway.tryCli("settings")).stderr, /"ssl"/);
    for (const [url, cause] of [
      [`${postgres.url}?ssl=true`, /"ssl".*sslmode=verify-full/],
      [`${postgres.url}?sslmode=require`, /does not support TLS/],
      [standby.url, /takes no writes/],
      [databaseUrl(standby, standby), /:\d+: the server takes no writes.*:\d+: the server takes/],
    ]) {
      gateway.settings.database_url = url.replace("@", ":hush@");
      const { status, stderr } = await gateway.tryCli("user", "add", "ann");
      assert.notEqual(status, 0);
      assert.match(stderr, cause);
      assert.doesNotMatch(stderr + (await gateway.tryCli("settings")).stdout, /hush/);
    }
    assert.equal(
      await postgres.sql("SELECT count(*) FROM pg_tables WHERE schemaname = 'public'"),
      "0",
    );
  });

  test("a robot goes on in an outage, and no other caller gets in", async (t) => {
    const settings = { trusted_proxies: "127.0.0.1", node_timeout: "30s" };
    const { postgres, host, nodes } = await startCluster(t, 1, settings);
    const [node] = nodes;
    const [robot, stranger] = [
      await addRobot(node, "ann", "one"),
      await addRobot(node, "ann", "two"),
    ];
    const [kept, closed] = [await robot.post("/sessions", {}), await robot.post("/sessions", {})];
    const press = (client, headers) =>
      client.fetch("POST", `/api/v1/sessions/${kept.id}/keys`, { keys: "[enter]" }, headers);

    node.network.cut();
    assert.match((await press(robot)).text, /Benchmark 00000002/);
    await readiness(node, 503);
    assert.match((await press(robot)).text, /Benchmark 00000003/);
    const refused = await Promise.all([
      press(stranger),
      press(new Client(node, { token: "made up" })),
      press(robot, { "x-forwarded-for": "192.0.2.7" }),
      robot.fetch("POST", "/api/v1/sessions", {}),
    ]);
    assert.deepEqual(
      refused.map(({ status }) => status),
      [503, 503, 503, 503],
    );
    await robot.delete(`/sessions/${closed.id}`);
    await host.event("closed", ({ device }) => device === closed.device);

    node.network.mend();
    await readiness(node, 200);
    assert.match((await press(robot)).text, /Benchmark 00000004/);
    // As the other nodes would have done, had only this one been cut off.
    await postgres.sql("DELETE FROM nodes");
    assert.match((await press(robot)).text, /Benchmark 00000005/);
    await node.cli("token", "remove", "ann", "one");
    assert.equal((await press(robot)).status, 401);
    await host.event("closed", ({ device }) => device === kept.device);
  });

  test("three nodes allow as many guesses as one, and write nothing for the rest", async (t) => {
    const { postgres, nodes, ann } = await startCluster(t, 3, { throttle_user_failures: 4 });
    const guess = async (n) => (await signIn(nodes[n % 3], "ann", `guess number ${n}`)).status;
    const answers = [];
    for (let n = 0; n < 7; n++) answers.push(await guess(n));
    assert.deepEqual(answers, [401, 401, 401, 401, 429, 429, 429]);

    const written = () =>
      postgres.sql(
        "SELECT xmin, paid_at, (SELECT count(*) FROM audit WHERE action LIKE 'sign-in%') FROM guess_debts ORDER BY digest",
      );
    const before = await written();
    for (let n = 0; n < 60; n++) assert.equal(await guess(n), 429);
    assert.equal(await written(), before);

    await nodes[0].stop();
    assert.equal((await signIn(await nodes[0].start(), "ann", ann.password)).status, 429);
  });
});
