// Whether each host answers, as sign-ons and the background check find it.

import assert from "node:assert/strict";
import { test } from "node:test";
import { startHost } from "../support/gateway.js";
import { waitFor } from "../support/process.js";
import { assertSignedOn, startDesk } from "../support/sign-on.js";

/** A practice host that can be stopped, and started again with the same port and certificate. */
async function restartable(t, gateway) {
  const identity = ["--identity", `${gateway.folder}/host.pem`];
  const host = await startHost(t, { level: 2, simulate: identity });
  const simulate = [...identity, "--listen", `127.0.0.1:${host.port}`];
  return { host, restart: () => startHost(t, { level: 2, simulate }) };
}

const healthOf = async (gateway, { name }) => (await gateway.json("host", "show", name)).health;

async function changes(gateway) {
  const entries = (await gateway.audit()).filter(({ action }) => /^host\.(up|down)$/.test(action));
  return entries.map(({ action, host }) => `${action} ${host}`);
}

test("sign-ons show that a host is down and back, and each change is audited once", async (t) => {
  const { gateway, reach } = await startDesk(t);
  const { host, restart } = await restartable(t, gateway);
  const way = await reach(host);
  assert.equal(await healthOf(gateway, way), null);
  assertSignedOn(await way.open());
  assert.equal((await healthOf(gateway, way)).state, "up");

  await host.program.stop();
  await Promise.all([way.open(), way.open()]);
  const { state, cause, remedy } = await healthOf(gateway, way);
  assert.equal(state, "down");
  assert.match(`${cause} ${remedy}`, /refused the connection.*STRTCPSVR/);

  await restart();
  assertSignedOn(await way.open());
  assert.deepEqual(await changes(gateway), ["host.down host1", "host.up host1"]);
});

test("a host that answers and refuses the password is up", async (t) => {
  const { gateway, practise } = await startDesk(t);
  const way = await practise(t, { level: 2, password: "Wrong1" });
  assert.equal((await way.open()).status, 3);
  assert.equal((await healthOf(gateway, way)).state, "up");
});

test("the background check follows a host, and makes no device on it", async (t) => {
  const { gateway, reach } = await startDesk(t, { settings: { host_check_interval: "1s" } });
  const { host, restart } = await restartable(t, gateway);
  const way = await reach(host);
  const becomes = (state) => waitFor(async () => (await healthOf(gateway, way))?.state === state);
  await becomes("up");
  assert.ok(Date.parse((await healthOf(gateway, way)).certificate_expires_at) > Date.now());
  await host.program.stop();
  await becomes("down");
  const again = await restart();
  await becomes("up");
  assert.deepEqual((await changes(gateway)).slice(-2), ["host.down host1", "host.up host1"]);
  // The practice host reports each device and each sign-on.
  const told = [...host.events(), ...again.events()].map(({ event }) => event);
  assert.deepEqual(told, ["ready", "ready"]);
});
