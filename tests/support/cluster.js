// Nodes that share nothing but a database and a master key, each on a network of its own.

import { randomBytes } from "node:crypto";
import { Gateway } from "./gateway.js";
import { startNetwork } from "./network.js";
import { freePort, waitFor } from "./process.js";
import { openSocket } from "./websocket.js";

export const databaseUrl = (...servers) =>
  `postgres://gate5250@${servers.map(({ port }) => `127.0.0.1:${port}`)}/postgres`;

/** Nodes that are not started yet. Each reaches `postgres` through its own `node.network`. */
export function makeNodes(t, postgres, count, settings = {}) {
  const env = { GATE5250_MASTER_KEY: randomBytes(32).toString("base64") };
  const make = async () => {
    const network = await startNetwork(t, postgres.port);
    const link_listen = `127.0.0.1:${await freePort()}`;
    const own = {
      database_url: databaseUrl(network),
      link_listen,
      node_timeout: "3s",
      ...settings,
    };
    return Object.assign(new Gateway(t, { env, settings: own }), { network });
  };
  return Promise.all(Array.from({ length: count }, make));
}

export const probe = async (node, path) => (await fetch(node.url + path)).status;

export const readiness = (node, status) =>
  waitFor(async () => (await probe(node, "/readyz")) === status, `/readyz to give ${status}`);

/** Waits until the others have taken the node for dead. */
export async function expiry(postgres, node) {
  const count = `SELECT count(*) FROM nodes WHERE link_address = '${node.settings.link_listen}'`;
  await waitFor(async () => (await postgres.sql(count)) === "0", "the node to expire");
}

/** A session on a host that runs BENCH. `next()` asks for another screen and waits for it. */
export async function openCounter(t, gateway, browser) {
  const client = await openSocket(t, gateway, browser);
  let number = 1;
  const shown = () => {
    const ended = () => client.events.find(({ type }) => type === "ended");
    const text = `Benchmark ${String(number).padStart(8, "0")}`;
    return waitFor(() => {
      if (ended()) throw new Error(`the session ended: ${ended().text}`);
      if (client.socket.readyState === client.socket.CLOSED) throw new Error("the socket closed");
      return client.screen.keyboard === "ready" && client.screen.lines().join().includes(text);
    }, text);
  };
  await shown();
  return Object.assign(client, {
    async next() {
      client.press("enter");
      number += 1;
      await shown();
      return number;
    },
  });
}
