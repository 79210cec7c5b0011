// The limits of docs/limits.md, each passed by far under a memory cap.

import assert from "node:assert/strict";
import { once } from "node:events";
import { truncateSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { test } from "node:test";
import { exchange, openConnection } from "../support/connection.js";
import { Gateway, startGateway } from "../support/gateway.js";
import { END_OF_JOB, FIRST, hex, record, scs, startPrinter } from "../support/printer-host.js";
import { defer, waitFor } from "../support/process.js";
import { causeOf } from "../support/reference.js";
import { ssh, startSsh } from "../support/ssh.js";
import { openSocket, webSignIn } from "../support/websocket.js";

const MIB = 1 << 20;
const CAP = 128 * MIB;
/** Thread stacks count towards the cap, so their number must not follow the machine's cores. */
const CAPPED = { wrapper: ["prlimit", `--data=${CAP}`], env: { TOKIO_WORKER_THREADS: "2" } };

/** Writes twice the cap, or until the other end closes. Gives the number of bytes that it took. */
async function flood(stream, filler = "x") {
  const chunk = Buffer.alloc(64 * 1024, filler);
  let sent = 0;
  while (sent < 2 * CAP && !(await new Promise((done) => stream.write(chunk, done)))) {
    sent += chunk.length;
  }
  return sent;
}

async function assertServing(gateway) {
  assert.equal((await fetch(`${gateway.url}/readyz`)).status, 200);
}

async function startSession(t, options) {
  const gateway = await startGateway(t, { ...CAPPED, ...options });
  const ann = await gateway.addUser("ann");
  const browser = await webSignIn(gateway, ann);
  const client = await openSocket(t, gateway, browser);
  await client.shows("Main Menu");
  return { gateway, ann, browser, client };
}

test("a host's endless record ends that session", async (t) => {
  const { gateway, client } = await startSession(t, { simulate: ["--fault", "reply:flood"] });
  client.press("enter");
  assert.match(await causeOf(gateway, (await client.event("ended")).text), /record.*65,?535/);
  await assertServing(gateway);
});

test("a host's endless subnegotiation ends that sign-on", async (t) => {
  let taken;
  const host = createServer(async (socket) => {
    socket.on("error", () => {}).write(hex("FF FA 27"));
    taken = await flood(socket);
  });
  await once(host.listen(0, "127.0.0.1"), "listening");
  defer(t, () => host.close());
  const gateway = new Gateway(t, CAPPED);
  await gateway.addHost("prod", { port: host.address().port, level: 2 }, "--plain");
  const ann = await gateway.addUser("ann");
  await gateway.start();
  const client = await openSocket(t, gateway, await webSignIn(gateway, ann));
  assert.match(
    await causeOf(gateway, (await client.event("ended")).text),
    /subnegotiation.*34,?816/,
  );
  assert.ok((await waitFor(() => taken)) < CAP / 4);
  await assertServing(gateway);
});

test("a WebSocket message over the limit ends the socket, whole or in fragments", async (t) => {
  const { gateway, browser, client } = await startSession(t);
  client.socket.on("error", () => {}).send("x".repeat(2 * CAP));
  assert.match((await client.event("ended")).text, /longer than 65536 bytes/);

  const fragments = await openSocket(t, gateway, browser);
  await fragments.shows("Main Menu");
  fragments.socket.on("error", () => {});
  for (let sent = 0; sent < 100; sent++) fragments.socket.send("x".repeat(1000), { fin: false });
  assert.match((await fragments.event("ended")).text, /longer than 65536 bytes/);
  await assertServing(gateway);
});

test("a paste over the limit is refused, in the browser and over SSH", async (t) => {
  const { gateway, ann, client } = await startSession(t, { settings: { hold_time: "0s" } });
  client.send({ type: "paste", text: "x".repeat(10_001) });
  assert.match((await client.event("ended")).text, /at most 10000 characters/);

  const terminal = startSsh(t, gateway, ann, { flags: ["-tt"] });
  await terminal.waitFor(() => terminal.stdout.includes("Main Menu"));
  terminal.child.stdin.write(`\x1b[200~${"x".repeat(MIB / 2)}\x1b[201~`);
  await terminal.waitFor(() => /paste.*(long|large|limit)/i.test(terminal.stdout));
  terminal.child.stdin.write("\x1b[200~");
  await flood(terminal.child.stdin);
  await assertServing(gateway);
});

test("a request over the limit is refused, with a length, in chunks or in its headers", async (t) => {
  const gateway = await new Gateway(t, CAPPED).start();
  const post =
    "POST /sign-in HTTP/1.1\r\nHost: gate\r\nContent-Type: application/x-www-form-urlencoded\r\n";
  for (const [send, answer] of [
    [`${post}Content-Length: ${2 * CAP}\r\n\r\n`, /^HTTP\/1.1 413/],
    [`${post}Transfer-Encoding: chunked\r\n\r\n${(2 * CAP).toString(16)}\r\n`, /^HTTP\/1.1 413/],
    [`${post}Cookie: `, /^HTTP\/1.1 431/],
  ]) {
    const connection = await openConnection(t, gateway.webPort, {
      send: send + "x".repeat(300_000),
    });
    await waitFor(() => connection.received || connection.closed);
    assert.match(connection.received, answer);
    assert.ok((await flood(connection.socket)) < CAP / 4);
  }
  await assertServing(gateway);
});

test("an import over the limit is refused unread, from a file or a pipe", async (t) => {
  const gateway = new Gateway(t, CAPPED);
  const file = join(gateway.folder, "huge.csv");
  writeFileSync(file, "user,host,profile\n");
  truncateSync(file, 8 * CAP);
  for (const source of [file, "/dev/zero"]) {
    const { status, stderr } = await gateway.tryCli("import", source);
    assert.match(stderr, /^gate5250: .*MiB/m);
    assert.equal(status, 1);
  }
});

test("a print job over the limit is cancelled", async (t) => {
  const { gateway, link } = await startPrinter(t, {
    ...CAPPED,
    settings: { max_print_job_size: "8 MiB" },
  });
  const data = Buffer.alloc(60_000, scs("A line of a long report\n"));
  let [sent, reply] = [0, await link.ask(record(data, FIRST))];
  for (; reply === "complete"; sent += data.length) reply = await link.ask(record(data));
  assert.deepEqual([reply, Math.round(sent / MIB)], ["cancel", 8]);
  assert.equal(await link.ask(END_OF_JOB), "cancel");
  await assertServing(gateway);
});

test("connections before sign-in are limited by address and in all, and sessions do not count", async (t) => {
  const { gateway, ann, client } = await startSession(t);
  const hold = async (from, count) => {
    const held = [];
    while (held.length < count) held.push(await openConnection(t, gateway.sshPort, { from }));
    await waitFor(() => held.every(({ received }) => received));
    assert.ok(held.every(({ received }) => !received.includes("Too many")));
    return held;
  };
  const first = await hold("127.0.0.2", 1024);
  const sameAddress = await ssh(gateway, ann, { flags: ["-b", "127.0.0.2"] });
  assert.match(sameAddress.stderr, /Too many connections from your address/);
  for (const from of ["127.0.0.3", "127.0.0.4", "127.0.0.5"]) await hold(from, 1024);
  assert.match((await ssh(gateway, ann)).stderr, /Too many connections are waiting to sign in/);
  assert.equal(await gateway.metric('refused_connections_total{reason="too_many"}'), 1);
  client.press("1", "enter");
  await client.shows("Work with Customers");

  for (const { socket } of first) socket.destroy();
  await waitFor(async () => /Main Menu/.test((await ssh(gateway, ann)).stdout));
});

test("on the web port too, and the time before sign-in is limited", async (t) => {
  const settings = { max_connections_before_sign_in_per_address: 2, sign_in_timeout: "10s" };
  const { gateway, client } = await startSession(t, { settings });
  const from = "127.0.0.2";
  const silent = [];
  for (const port of [gateway.webPort, gateway.webPort, gateway.sshPort]) {
    silent.push(await openConnection(t, port, { from }));
  }
  const refusal = await exchange(t, gateway.webPort, { from, send: "GET / HTTP/1.0\r\n\r\n" });
  assert.match(refusal, /^HTTP\/1.1 503 .*Too many connections from your address/s);
  await waitFor(() => silent.every(({ closed }) => closed));
  client.press("1", "enter");
  await client.shows("Work with Customers");
});
