import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { Gateway, startGateway } from "../support/gateway.js";
import { startPostgres } from "../support/postgres.js";
import { waitFor } from "../support/process.js";
import { sshTerminal } from "../support/tmux.js";
import { openSocket, webSignIn } from "../support/websocket.js";

const settings = { database_url: (await startPostgres({ after })).url };
const hostArgs = ["--device", "WS{nn}", "--mask", "\\d{16}"];
const first = await startGateway({ after }, { settings, hostArgs });
const second = await first.addNode();
const admin = await webSignIn(second, await first.addUser("root", { admin: true, mapped: false }));

async function openOn(t, node, name) {
  const user = await first.addUser(name);
  const signedIn = await webSignIn(node, user);
  const client = await openSocket(t, node, signedIn);
  await client.shows("Main Menu");
  return { ...(await client.event("attached")), user, signedIn, client };
}

function asAdmin(method, path, body) {
  const { cookie, csrf } = admin;
  const headers = { cookie, "x-csrf-token": csrf, "content-type": "application/json" };
  return fetch(`${second.url}/api/v1${path}`, { method, headers, body: JSON.stringify(body) });
}

test("a session dropped in a browser on one node is resumed by SSH on another", async (t) => {
  const { user, client, session, device } = await openOn(t, first, "ann");
  client.press("1");
  await waitFor(() => client.screen.applied === 1);
  client.socket.terminate();
  const live = async () => (await first.json("session", "list")).find(({ id }) => id === session);
  await waitFor(async () => (await live()).detached_at);

  const terminal = await sshTerminal(t, second, user);
  await terminal.waitFor(/===> 1/);
  await terminal.press("Enter");
  await terminal.waitFor("Work with Customers");
  assert.equal(first.host.events("sign-on").filter((e) => e.device === device).length, 1);

  terminal.signal("SIGKILL");
  await waitFor(async () => (await live()).detached_at, "a drop on the far node to detach");
});

test("a cookie works on every node, and a quit through the link frees the device", async (t) => {
  const { signedIn, client, session, device } = await openOn(t, first, "bob");
  const taken = await openSocket(t, second, signedIn, { type: "resume", session });
  await taken.shows("Main Menu");
  assert.equal((await client.event("ended")).reason, "moved");
  taken.send({ type: "quit" });
  await first.host.event("closed", (event) => event.device === device);
});

test("an admin watches, messages and ends a session on another node", async (t) => {
  const { client, session } = await openOn(t, first, "cat");
  const watcher = await openSocket(t, second, admin, { type: "watch", session });
  await watcher.shows("Main Menu");
  assert.match((await client.event("notice")).text, /root is watching/);

  watcher.press("9", "0", "enter");
  client.press("2", "enter", "1", "tab", ..."4111111111111111", "tab", ..."ROPE", "enter");
  await client.shows("4111111111111111");
  await watcher.shows("*".repeat(16));
  assert.doesNotMatch(Buffer.concat(watcher.frames).toString("latin1"), /4111/);

  const text = "Month end at noon";
  assert.ok((await asAdmin("POST", `/live-sessions/${session}/message`, { text })).ok);
  await waitFor(() => client.events.some((event) => event.text === `Message from root: ${text}`));

  assert.ok((await asAdmin("DELETE", `/live-sessions/${session}`)).ok);
  assert.match((await client.event("ended")).text, /ended by root/);
  assert.match((await watcher.event("ended")).text, /ended by root/);
  await waitFor(async () =>
    /root is watching[^]*ended by root/.test(await second.cli("recording", "show", session)),
  );
});

test("every node has the same SSH host key, whatever its data directory", async (t) => {
  const env = { GATE5250_MASTER_KEY: readFileSync(join(first.dataDir, "master.key"), "utf8") };
  const apart = await new Gateway(t, { settings, env }).start();
  const hostKey = ({ program }) =>
    program.waitFor(() => program.stdout.match(/SHA256:\S+/)?.[0], "the host key");
  assert.equal(await hostKey(apart), await hostKey(first));
});

test("two nodes never lease the same device name", async (t) => {
  const users = [];
  for (const name of ["d1", "d2", "d3"])
    users.push(await webSignIn(first, await first.addUser(name)));
  const opening = users.flatMap((user) => [first, second].map((node) => openSocket(t, node, user)));
  const clients = await Promise.all(opening);
  const attached = await Promise.all(clients.map((client) => client.event("attached")));
  assert.equal(new Set(attached.map(({ device }) => device)).size, 6);
  assert.deepEqual(first.host.events("busy"), []);
});

test("a client is told when the node that holds its session dies", async (t) => {
  const own = { data_dir: first.dataDir, ...settings };
  const doomed = await new Gateway(t, { settings: own }).start();
  const { signedIn, session } = await openOn(t, doomed, "eve");
  const far = await openSocket(t, second, signedIn, { type: "resume", session });
  await far.shows("Main Menu");
  await doomed.stop("SIGKILL");
  assert.match((await far.event("ended")).text, /went out of reach/);
  const again = await openSocket(t, second, signedIn, { type: "resume", session });
  assert.match((await again.event("ended")).text, /cannot be reached/);
});
