// A network between a client and a loopback port, which a test can slow, stall and cut.

import { once } from "node:events";
import { connect, createServer } from "node:net";
import { defer } from "./process.js";

export async function startLink(t, port) {
  const sockets = new Set();
  const link = {
    /** Milliseconds by which each reply is late. */
    delay: 0,
    /** While true, new connections are closed at once. */
    down: false,
    /** What is lost on the way: "requests", "replies" or nothing. */
    loses: undefined,
    /** How many bytes of replies are on their way. */
    underway: 0,
    /** Keeps replies back until the function that it returns is called. */
    hold() {
      let release;
      gate = new Promise((resolve) => (release = resolve));
      return release;
    },
    cut() {
      for (const socket of sockets) socket.destroy();
    },
  };
  let gate = Promise.resolve();

  const server = createServer({ noDelay: true }, (client) => {
    if (link.down) return client.destroy();
    const upstream = connect({ port, host: "127.0.0.1", noDelay: true });
    let replies = Promise.resolve();
    const reply = (deliver) => {
      const late = new Promise((resolve) => setTimeout(resolve, link.delay));
      replies = Promise.all([replies, late, gate]).then(deliver);
    };
    client.on("data", (bytes) => link.loses === "requests" || upstream.write(bytes));
    client.on("close", () => upstream.destroy());
    upstream.on("close", () => reply(() => client.end()));
    upstream.on("data", (bytes) => {
      if (link.loses === "replies") return;
      link.underway += bytes.length;
      reply(() => {
        link.underway -= bytes.length;
        client.write(bytes);
      });
    });
    for (const socket of [client, upstream]) {
      sockets.add(socket);
      socket.on("error", () => {}).on("close", () => sockets.delete(socket));
    }
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  defer(t, () => {
    link.cut();
    server.close();
  });
  link.url = `http://127.0.0.1:${server.address().port}`;
  return link;
}
