// `gate5250 drain`: a node that takes nothing new, and exits when its work has ended.

import assert from "node:assert/strict";
import { test } from "node:test";
import { Client } from "../support/api.js";
import {
  launchBrowser,
  newPage,
  openHost,
  screenshot,
  signIn,
  waitForText,
} from "../support/browser.js";
import { Emulator } from "../support/emulator.js";
import { Gateway, startGateway } from "../support/gateway.js";
import { firstExit } from "../support/handover.js";
import { startPostgres } from "../support/postgres.js";
import { END_OF_JOB, jobBytes, record, scs, startPrinter } from "../support/printer-host.js";
import { attempt, waitFor } from "../support/process.js";
import { ssh, startSsh, startTunnel } from "../support/ssh.js";
import { sshTerminal } from "../support/tmux.js";
import { openSocket, webSignIn } from "../support/websocket.js";

const CLOSING = /closing for maintenance, and takes no new sessions/;
const warning = (left) => `Maintenance ends this session in ${left}.`;

async function robotOf(gateway, user) {
  const flags = ["--scope", "sessions", "--mapping", "prod"];
  const token = (await gateway.cli("token", "add", user.name, "robot", ...flags)).trim();
  return new Client(gateway, { token });
}

const probe = async (gateway, path) => (await fetch(gateway.url + path)).status;

test("a draining node refuses new sessions, keeps the old, and exits after the last", async (t) => {
  const gateway = await startGateway(t);
  const [ann, bob] = [await gateway.addUser("ann"), await gateway.addUser("bob")];
  const browser = await webSignIn(gateway, ann);
  const dropped = await openSocket(t, gateway, browser);
  const { session } = await dropped.event("attached");
  dropped.socket.terminate();
  const robot = await robotOf(gateway, bob);
  const { id } = await robot.post("/sessions", {});
  // An open tunnel with no emulator is nobody's job.
  await startTunnel(t, gateway, bob, "prod:23");

  assert.match(await gateway.cli("drain"), /is draining, with 2 sessions and no deadline/);
  assert.deepEqual([await probe(gateway, "/readyz"), await probe(gateway, "/healthz")], [503, 200]);
  const late = await ssh(gateway, bob, { input: "90\n" });
  assert.deepEqual([late.status, CLOSING.test(late.stderr)], [3, true], late.stderr);
  const page = await openSocket(t, gateway, await webSignIn(gateway, bob));
  assert.match((await page.event("ended")).text, CLOSING);
  const refused = await robot.fetch("POST", "/api/v1/sessions", {});
  assert.equal(refused.status, 503);
  assert.match(refused.text, /"draining"/);
  assert.equal(gateway.host.events("sign-on").length, 2);

  const screen = await robot.post(`/sessions/${id}/keys`, { keys: "1[enter]" });
  assert.match(screen.text.join("\n"), /Work with Customers/);
  await robot.delete(`/sessions/${id}`);
  const waiting = gateway.tryCli("drain", "--wait");
  const back = await openSocket(t, gateway, browser, { type: "resume", session });
  await back.shows("Main Menu");
  assert.equal(back.events.filter(({ type }) => type === "notice").length, 0);
  await waitFor(() => gateway.log.split('"draining"').length === 3, "the second drain");
  back.send({ type: "quit" });
  assert.equal((await waiting).status, 0);
  await assert.rejects(probe(gateway, "/healthz"));
  assert.equal(await firstExit(gateway), 0);
});

test("every front end is told of a deadline, which then ends what is left", async (t) => {
  const gateway = await startGateway(t, { hostArgs: ["--no-record"] });
  const [ann, bob] = [await gateway.addUser("ann"), await gateway.addUser("bob")];
  const browser = await launchBrowser();
  const page = await newPage(t, browser, gateway.url);
  t.after(() => browser.close());
  await signIn(page, ann);
  await openHost(page);
  const terminal = await sshTerminal(t, gateway, ann);
  await terminal.waitFor("Main Menu");
  const lines = startSsh(t, gateway, ann);
  await lines.waitFor(() => lines.stdout.includes("Main Menu"));
  const robot = await robotOf(gateway, ann);
  const { id } = await robot.post("/sessions", {});
  const { port } = await startTunnel(t, gateway, ann, "prod:23");
  const [idle, busy] = [await Emulator.connect(t, port), await Emulator.connect(t, port)];
  for (const emulator of [idle, busy]) await emulator.waitFor("Main Menu");
  const cookie = await webSignIn(gateway, bob);
  const away = await openSocket(t, gateway, cookie);
  const { session } = await away.event("attached");
  away.socket.terminate();
  busy.press("enter", { "21,7": "9 3" });
  await gateway.host.event("input");

  await gateway.cli("drain", "--deadline", "8h");
  const told = warning("8h");
  await terminal.waitFor(told);
  await waitForText(page, "#notice-text", told);
  await screenshot(page, "drain-deadline");
  await lines.waitFor(() => (lines.stdout + lines.stderr).includes(told));
  assert.ok((await robot.get(`/sessions/${id}/screen`)).notice.startsWith(told));
  const back = await openSocket(t, gateway, cookie, { type: "resume", session });
  assert.match((await back.event("notice")).text, /^Maintenance ends this session in (8h|7h 5)/);
  // Output only, and Write Error Code with no order: the cursor and the read stay as they are.
  const message = await idle.waitFor(told);
  assert.equal(message.subarray(9, 13).toString("hex"), "02042122");
  idle.press("enter", { "21,7": "1" });
  await idle.waitFor("Work with Customers");
  await busy.waitFor("Prices were recalculated");
  await busy.waitFor("Maintenance ends this session in");

  await gateway.cli("drain", "--deadline", "2s");
  assert.match((await back.event("ended")).text, /shutting down/);
  assert.equal(await firstExit(gateway), 0);
  const ends = (await gateway.audit()).filter(({ action }) => action === "session.end");
  assert.equal(ends.length, 7);
});

test("a node waits for a client whose session is elsewhere, and for its database", async (t) => {
  const postgres = await startPostgres(t);
  const holder = await startGateway(t, { settings: { database_url: postgres.url } });
  const front = await holder.addNode();
  const browser = await webSignIn(holder, await holder.addUser("ann"));
  const { session } = await (await openSocket(t, holder, browser)).event("attached");
  const resume = (node) => openSocket(t, node, browser, { type: "resume", session });
  const far = await resume(front);
  await far.shows("Main Menu");

  const unnamed = await front.tryCli("drain");
  assert.match(unnamed.stderr, /several processes run; name one with --pid/);
  await front.cli("drain", "--pid", front.program.pid, "--deadline", "1h");
  assert.match((await far.event("notice")).text, /ends this connection in 1h/);
  assert.match((await (await resume(front)).event("ended")).text, CLOSING);
  far.press("1", "enter");
  await far.shows("Work with Customers");
  await front.cli("drain", "--pid", front.program.pid, "--deadline", "1s");
  assert.equal((await far.event("ended")).reason, "unavailable");
  assert.equal(await firstExit(front), 0);

  const near = await resume(holder);
  await near.shows("Work with Customers");
  // Giving up the printers is a change, and has to wait for the database by itself.
  const revision = () => postgres.sql("SELECT revision FROM gateway");
  const before = await revision();
  await holder.cli("drain");
  await waitFor(async () => (await revision()) !== before);
  await postgres.stop();
  near.send({ type: "quit" });
  await holder.logged(/waiting for the database/);
  await postgres.start();
  assert.equal(await firstExit(holder), 0);
  assert.match(await holder.cli("recording", "show", session), /You ended the session/);
});

test("a printer finishes its job on a draining node, and then moves", async (t) => {
  const { gateway, host, link } = await startPrinter(t);
  await gateway.cli("printer", "add", "PRT02", "prod", "--owner", "ann");
  const idle = await host.nextLink();
  const other = await gateway.addNode();
  await link.begin(scs("FIRST HALF "));
  await gateway.cli("drain", "--pid", gateway.program.pid);
  assert.deepEqual([(await host.nextLink()).device, idle.closed], ["PRT02", true]);

  // A gateway that stops gives a job five seconds.
  const since = Date.now();
  let text = "FIRST HALF ";
  await waitFor(async () => {
    assert.equal(await link.ask(record(scs("X"))), "complete");
    text += "X";
    return Date.now() - since > 7000;
  });
  assert.equal(await link.ask(END_OF_JOB), "complete");
  const moved = await host.nextLink();
  await moved.print(scs("NEXT\f"));
  assert.equal(await firstExit(gateway), 0);
  const jobs = await other.json("print", "list");
  assert.deepEqual(
    jobs.map(({ state }) => state),
    ["complete", "complete"],
  );
  assert.deepEqual(await jobBytes(other, jobs[1].id), scs(text));
});

test("drain says what is wrong when it reaches no gateway", async (t) => {
  const gateway = new Gateway(t);
  assert.match((await gateway.tryCli("drain")).stderr, /no gateway that runs from .* answers/);
  await gateway.start();
  assert.match((await gateway.tryCli("drain", "--pid", "1")).stderr, /no process can do that/);
  for (const span of ["0s", "soon", "9999999years"]) {
    const { status, stderr } = await gateway.tryCli("drain", "--deadline", span);
    assert.deepEqual([status, /give a span such as/.test(stderr)], [2, true], span);
  }
  assert.equal((await gateway.json("status"))[0].draining, false);
});

const notRoot = process.getuid() !== 0 && "only root can act as another account";

test("another account of the machine cannot drain the gateway", { skip: notRoot }, async (t) => {
  const gateway = await new Gateway(t).start();
  const ask = `
import os, socket, sys
[node] = [name[6:] for name in os.listdir(sys.argv[1]) if name.startswith(".node-")]
os.setuid(int(sys.argv[2]))
client = socket.socket(socket.AF_UNIX)
client.connect("\\0gate5250-" + node)
try:
    client.sendall(b'{"Drain":{}}\\n')
    print(client.recv(1000).decode())
except ConnectionError:
    pass`;
  const as = (uid) => attempt(["python3", "-c", ask, gateway.dataDir, uid]);
  const stranger = await as(65534);
  assert.deepEqual([stranger.status, stranger.stdout.trim()], [0, ""], stranger.stderr);
  assert.equal((await gateway.json("status"))[0].draining, false);
  assert.match((await as(0)).stdout, /"draining":true/);
});
