// No password is lost, wherever a change is cut short. SEED picks other faults.

import assert from "node:assert/strict";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { adminOf } from "../support/api.js";
import { BINARY, HOST_PASSWORD, PROFILE, environment } from "../support/gateway.js";
import {
  assertFails,
  badTries,
  passwordOf,
  secretOf,
  signOn,
  startKeeper,
} from "../support/passwords.js";
import { startPostgres } from "../support/postgres.js";
import { start, waitFor } from "../support/process.js";
import { seeded } from "../support/seeded.js";
import { assertRefused, assertSignedOn } from "../support/sign-on.js";
import { openSocket, webSignIn } from "../support/websocket.js";

const SEED = Number(process.env.SEED ?? 5250);
const ROUNDS = 100;

const below = seeded(SEED);
const pick = (choices) => choices[below(choices.length)];

test(`${ROUNDS} kills and dropped connections lose no password (seed ${SEED})`, async (t) => {
  const gateway = await startKeeper(t, { grants: [PROFILE] });
  const { host } = gateway;
  const admin = await adminOf(gateway);
  const who = await webSignIn(gateway, await gateway.addUser("ann"));
  const { id } = await secretOf(gateway);

  /** Each starts a change, and gives its end and a way to kill its process. */
  const starters = {
    command(enable) {
      const command = [BINARY, "secret", "rotate", id, ...(enable ? ["--enable"] : [])];
      const program = start(t, command, { env: environment(gateway.settings) });
      return { ended: program.ended, kill: () => program.stop("SIGKILL") };
    },
    gateway: (enable) => ({
      ended: admin.fetch("POST", `/api/v1/secrets/${id}/rotate?enable=${enable}`).catch(() => {}),
      kill: () => gateway.stop("SIGKILL").then(() => gateway.start()),
    }),
  };
  async function visit() {
    const session = await openSocket(t, gateway, who);
    await session.shows("Main Menu");
    session.send({ type: "quit" });
    await session.event("ended");
  }

  const passwords = new Set();
  for (let round = 0; round < ROUNDS; round++) {
    const request = pick(["change", "change", "change", "set-password"]);
    const [when, by] = [pick(["before", "after"]), pick(["command", "command", "gateway"])];
    const kind = pick(["close", "error", "kill", "kill", "late", "second"]);
    const story = `round ${round}: ${kind} ${when} ${request} by the ${by}`;
    const before = badTries(gateway);

    const isDrop = ["close", "error"].includes(kind);
    const fault = await host.fault(request, when, isDrop ? kind : "stall");
    const change = starters[by](request === "set-password");
    await fault.happened();
    if (kind === "second") {
      // The kill comes a little after the host's reply, on the way to the database.
      await host.release();
      await sleep(pick([0, 1, 2, 4, 8]));
    }
    if (!isDrop) await change.kill();
    await change.ended;
    if (kind === "kill") await host.release();
    await visit().catch((fault) => assert.fail(`${story}: ${fault.message}`));
    if (kind === "late") {
      // The host carries out the first request only now, when the gateway has long moved on.
      const answers = host.events(request).length;
      await host.release();
      if (when === "before") await waitFor(() => host.events(request).length > answers);
      await visit();
    }
    const profile = await host.profile(PROFILE);
    assert.ok(profile.enabled && badTries(gateway) - before <= 1, story);
    passwords.add(profile.password);
  }
  assert.equal(passwords.size, ROUNDS, "each change came through");
  await gateway.cli("audit", "verify");
  t.diagnostic(`${badTries(gateway)} bad tries in all`);
});

test("a database that fails in the middle of a change loses nothing", async (t) => {
  const postgres = await startPostgres(t);
  const gateway = await startKeeper(t, { settings: { database_url: postgres.url } });
  const ann = await gateway.addUser("ann");
  const fault = await gateway.host.fault("change", "after", "stall");
  await gateway.cli("mapping", "set", "ann", "prod", "--rotate", "1s");
  await fault.happened();
  await gateway.cli("mapping", "set", "ann", "prod", "--rotate", "30d");
  await postgres.stop("SIGQUIT");
  await gateway.host.release();
  await gateway.logged("a password was not changed or checked");
  await postgres.start();
  await waitFor(async () => (await secretOf(gateway)).generated);
  assertSignedOn(await signOn(gateway, ann));
  assert.notEqual(await passwordOf(gateway), HOST_PASSWORD);
  assert.equal(badTries(gateway), 1);
});

test("two nodes never change one profile at once", async (t) => {
  const postgres = await startPostgres(t);
  const gateway = await startKeeper(t, { settings: { database_url: postgres.url } });
  const other = await gateway.addNode();
  const ann = await gateway.addUser("ann", { mappingArgs: ["--rotate", "1s"] });
  const rotate = () => gateway.cli("mapping", "rotate", "ann", "prod");
  await Promise.all([rotate(), rotate(), rotate()]);
  while (gateway.host.events("change").length < 7) {
    for (const node of [gateway, other]) assertSignedOn(await signOn(node, ann));
  }
  assert.equal(badTries(gateway), 0);
});

test("when neither password works, the gateway stops at two tries and asks for help", async (t) => {
  const gateway = await startKeeper(t);
  const ann = await gateway.addUser("ann");
  const fault = await gateway.host.fault("change", "after", "stall");
  const rotation = start(t, [BINARY, "mapping", "rotate", "ann", "prod"], {
    env: environment(gateway.settings),
  });
  await fault.happened();
  const store = ["mapping", "set", "ann", "prod", "--password-stdin"];
  await assertFails(gateway, /yet to learn the outcome/, ...store, { input: HOST_PASSWORD });
  await gateway.host.profile(PROFILE, { password: "Third7party" });
  await rotation.stop("SIGKILL");
  for (let visit = 0; visit < 2; visit++) {
    assertRefused(await signOn(gateway, ann), /cannot tell which password/);
  }
  assert.equal(badTries(gateway), 2);
  await gateway.cli(...store, { input: "Third7party" });
  assertSignedOn(await signOn(gateway, ann));
});

test("a host that never confirms a change keeps its users signing on", async (t) => {
  const gateway = await startKeeper(t);
  const ann = await gateway.addUser("ann");
  const fault = { request: "change", when: "before", kind: "error" };
  await gateway.host.order({ faults: Array(10).fill(fault) });
  await assertFails(gateway, /00040000/, "mapping", "rotate", "ann", "prod");
  await waitFor(async () => (await signOn(gateway, ann)).status === 0);
  assert.match((await secretOf(gateway)).failure, /still has the old password/);
  assert.deepEqual([await passwordOf(gateway), badTries(gateway)], [HOST_PASSWORD, 1]);
});

test("a change of unknown outcome survives a new root key", async (t) => {
  const gateway = await startKeeper(t);
  const ann = await gateway.addUser("ann");
  const fault = await gateway.host.fault("change", "after", "stall");
  await gateway.cli("mapping", "set", "ann", "prod", "--rotate", "1s");
  await fault.happened();
  await gateway.stop("SIGKILL");
  await gateway.cli("key", "rotate", "--root");
  await gateway.start();
  assertSignedOn(await signOn(gateway, ann));
  assert.equal(badTries(gateway), 1);
});
