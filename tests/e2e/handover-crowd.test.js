// 200 people keep typing through two upgrades, while others keep arriving.

import assert from "node:assert/strict";
import { get } from "node:http";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { adminOf, Client } from "../support/api.js";
import { openConnection } from "../support/connection.js";
import { startGateway } from "../support/gateway.js";
import { firstExit, stopped, upgrade } from "../support/handover.js";
import { startPostgres } from "../support/postgres.js";
import { jsonLines, waitFor } from "../support/process.js";
import { startSsh } from "../support/ssh.js";
import { openSocket, webSignIn } from "../support/websocket.js";

const PEOPLE = 200;
const ROBOTS = 4;
/** `CROWD_DATABASE=postgres` runs it on PostgreSQL. */
const ON_POSTGRES = process.env.CROWD_DATABASE === "postgres";

/** Each way in gives `press(key)` and `quit()`. */
async function bySsh(t, gateway, user) {
  const client = startSsh(t, gateway, user, { flags: ["-tt"] });
  await client.waitFor(() => client.stdout.includes("Main Menu"));
  const press = (key) => client.child.stdin.write(key === "enter" ? "\r" : key);
  const quit = async () => {
    client.child.stdin.write("90\r");
    assert.equal(await client.ended, 0, client.stderr);
  };
  return { press, quit };
}

/** After `drop()`, the next key goes by a new connection, as when a laptop changes network. */
async function byBrowser(t, gateway, user) {
  const browser = await webSignIn(gateway, user);
  let client = await openSocket(t, gateway, browser);
  await client.shows("Main Menu");
  let [pressed, drops] = [0, false];
  const press = async (key) => {
    if (drops) {
      drops = false;
      await waitFor(() => client.screen.applied === pressed, `${user.name}'s keys to arrive`);
      const { session, attachment } = await client.event("attached");
      client.socket.terminate();
      client = await openSocket(t, gateway, browser, { type: "resume", session, attachment });
      await client.shows("Main Menu");
    }
    client.press(key);
    pressed++;
  };
  const quit = async () => {
    client.send({ type: "quit" });
    assert.equal((await client.event("ended")).reason, "closed");
  };
  return { press, quit, drop: () => (drops = true) };
}

async function byApi(t, gateway, user) {
  const flags = ["--scope", "sessions", "--mapping", "prod"];
  const token = (await gateway.cli("token", "add", user.name, "robot", ...flags)).trim();
  const robot = new Client(gateway, { token });
  const { id } = await robot.post("/sessions", {});
  return {
    press: (key) => robot.post(`/sessions/${id}/keys`, { keys: key === "enter" ? "[enter]" : key }),
    quit: () => robot.delete(`/sessions/${id}`),
  };
}

/** What the host has been sent on each device's command line. */
function followCommands(host) {
  const commands = new Map();
  let unread = "";
  host.program.child.stdout.on("data", (chunk) => {
    unread += chunk;
    for (const { event, device, fields } of jsonLines(unread)) {
      if (event === "input")
        commands.set(device, [...(commands.get(device) ?? []), fields["21,7"]]);
    }
    unread = unread.slice(unread.lastIndexOf("\n") + 1);
  });
  return ({ name }) => commands.get(`${name.toUpperCase()}1`) ?? [];
}

test(`${PEOPLE} people type through upgrades with no key lost and no connection refused`, async (t) => {
  const settings = ON_POSTGRES ? { database_url: (await startPostgres(t)).url } : {};
  const gateway = await startGateway(t, {
    level: 2,
    settings,
    hostArgs: ["--device", "{user}{n}"],
  });
  const received = followCommands(gateway.host);
  const admin = await adminOf(gateway);
  const crowd = [];
  const arrive = async (number) => {
    const way = number >= PEOPLE ? byApi : number % 4 ? byBrowser : bySsh;
    const user = await (way === bySsh ? gateway : admin).addUser(`p${number}x`);
    crowd.push({ name: user.name, typed: [], ...(await way(t, gateway, user)) });
  };
  const numbers = Array.from({ length: PEOPLE + ROBOTS }, (_, number) => number).values();
  const usher = async () => {
    for (const number of numbers) await arrive(number);
  };
  await Promise.all([usher(), usher(), usher(), usher()]);
  const newcomer = await webSignIn(gateway, await admin.addUser("new"));

  let working = true;
  let failure;
  const repeat = async (step) => {
    try {
      while (working) await step();
    } catch (error) {
      failure ??= error;
    }
  };
  const typing = crowd.map((person, index) =>
    repeat(async () => {
      const line = `X${index}N${person.typed.length}`;
      // Nobody waits for the echo of a key.
      for (const key of [...line, "enter"]) {
        await sleep(150 + ((index * 37) % 300));
        await person.press(key);
      }
      person.typed.push(line);
      await waitFor(() => received(person).length === person.typed.length, `${line} to arrive`);
    }),
  );
  const arrivals = { ssh: 0, web: 0, sessions: 0 };
  const arriving = [
    repeat(async () => {
      const connection = await openConnection(t, gateway.sshPort);
      await waitFor(() => connection.received || connection.closed);
      assert.match(connection.received, /^SSH-2.0/);
      connection.socket.destroy();
      arrivals.ssh++;
    }),
    repeat(async () => {
      const response = await new Promise((resolve, reject) =>
        get(`${gateway.url}/healthz`, { agent: false }, resolve).on("error", reject),
      );
      assert.equal(response.resume().statusCode, 200);
      await sleep(10);
      arrivals.web++;
    }),
    repeat(async () => {
      const client = await openSocket(t, gateway, newcomer);
      await client.shows("Main Menu");
      client.send({ type: "quit" });
      await client.event("ended");
      arrivals.sessions++;
    }),
  ];
  const everyoneSendsALine = async () => {
    const before = crowd.map((person) => received(person).length);
    await waitFor(() => {
      if (failure) throw failure;
      return crowd.every((person, index) => received(person).length > before[index]);
    }, "everyone to send a line");
  };

  const replaced = [];
  try {
    await everyoneSendsALine();
    for (const round of [0, 1]) {
      replaced.push(await upgrade(gateway));
      crowd.filter((_, index) => index % 5 === round).forEach((person) => person.drop?.());
      await everyoneSendsALine();
    }
  } finally {
    working = false;
    await Promise.all([...typing, ...arriving]);
  }
  assert.ifError(failure);
  assert.ok(replaced[0].sessions >= crowd.length);
  for (const person of crowd) assert.deepEqual(received(person), person.typed, person.name);
  assert.equal(gateway.host.events("sign-on").length, crowd.length + arrivals.sessions);
  assert.ok(Object.values(arrivals).every((count) => count > 0));
  const keys = crowd.flatMap(({ typed }) => typed).join("\r").length + 1;
  t.diagnostic(`${keys} keys, and new connections: ${JSON.stringify(arrivals)}`);

  await Promise.all(crowd.map((person) => person.quit()));
  assert.equal(await firstExit(gateway), 0);
  await stopped(gateway, replaced[1].pid);
  assert.deepEqual(await gateway.json("session", "list"), []);
  await gateway.cli("audit", "verify");
});
