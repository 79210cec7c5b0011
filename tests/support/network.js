// A network in front of a loopback port that fails without a sign: nothing is refused or reset.

import { once } from "node:events";
import { connect, createServer } from "node:net";
import { defer } from "./process.js";

/** `network.target` is the port that new connections reach. */
export async function startNetwork(t, target) {
  const flows = new Set();
  let isCut = false;
  const network = {
    target,
    /** Sees each piece that a client sends, and gives what is passed on. */
    filter: (bytes) => bytes,
    /** Sees the same, and gives the milliseconds by which that connection's answers are then late. */
    lag: () => 0,
    /** Holds up every connection, and each new one. */
    cut() {
      isCut = true;
      for (const flow of flows) flow.held ??= [];
    },
    /** With `forgets`, the connections that were held up stay silent for ever. */
    mend({ forgets = false } = {}) {
      isCut = false;
      for (const flow of flows) {
        flow.isForgotten ||= forgets && Boolean(flow.held);
        if (flow.isForgotten) continue;
        for (const step of flow.held ?? []) step();
        flow.held = undefined;
      }
    },
  };
  const server = createServer({ noDelay: true, allowHalfOpen: true }, (client) => {
    const upstream = connect({ port: network.target, host: "127.0.0.1", noDelay: true });
    const flow = { sockets: [client, upstream], held: isCut ? [] : undefined };
    const pass = (step) => (flow.held ? flow.held.push(step) : step());
    flows.add(flow);
    client.on("data", (bytes) => {
      const passed = network.filter(bytes);
      pass(() => upstream.write(passed));
      flow.lag ||= network.lag(bytes);
      if (!flow.lag) return;
      upstream.pause();
      setTimeout(() => upstream.resume(), flow.lag);
    });
    upstream.on("data", (bytes) => pass(() => client.write(bytes)));
    for (const [from, to] of [flow.sockets, flow.sockets.toReversed()]) {
      const end = () => pass(() => to.end());
      from.on("end", end).on("error", end);
    }
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  defer(t, () => {
    for (const { sockets } of flows) sockets.forEach((socket) => socket.destroy());
    server.close();
  });
  network.port = server.address().port;
  return network;
}
