// Bare connections to a port on loopback, for what a proper client would not send.

import { once } from "node:events";
import { connect } from "node:net";
import { defer, waitFor } from "./process.js";

/** `{ socket, received, closed }`. `from` is another loopback address to connect from. */
export async function openConnection(t, port, { from, send } = {}) {
  const socket = connect({ host: "127.0.0.1", port, localAddress: from });
  const connection = { socket, received: "", closed: false };
  socket.setEncoding("latin1").on("data", (text) => (connection.received += text));
  socket.on("close", () => (connection.closed = true));
  defer(t, () => socket.destroy());
  await once(socket, "connect");
  socket.on("error", () => {});
  if (send) socket.write(send);
  return connection;
}

/** All that the other end sends before it closes. */
export async function exchange(t, port, options) {
  const connection = await openConnection(t, port, options);
  await waitFor(
    () => connection.closed,
    () => `a close after ${connection.received}`,
  );
  return connection.received;
}
