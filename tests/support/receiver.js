// A webhook's receiver on loopback, which checks each call as the manual says to.

import { createHmac } from "node:crypto";
import { once } from "node:events";
import http from "node:http";
import https from "node:https";
import { text } from "node:stream/consumers";
import { defer, waitFor } from "./process.js";

export const WEBHOOK_SECRET = "sextant-harbour-0d41c7e9";

/**
 * `calls` has every call, and `notice(action)` waits for one that was signed and taken. Set `answer`
 * to a function that gives the status for a body. With `tls`, which is `{ key, cert }`, it is HTTPS.
 */
export async function startReceiver(t, tls) {
  const receiver = { calls: [], answer: () => 204 };
  const handle = async (request, response) => {
    const raw = await text(request);
    const { "gate5250-id": id, "gate5250-timestamp": timestamp } = request.headers;
    const mac = createHmac("sha256", WEBHOOK_SECRET).update(`${id}.${timestamp}.${raw}`);
    const signed =
      request.headers["gate5250-signature"] === `sha256=${mac.digest("hex")}` &&
      Math.abs(Date.now() / 1000 - Number(timestamp)) < 300;
    const body = JSON.parse(raw);
    const status = signed ? receiver.answer(body) : 401;
    receiver.calls.push({ path: request.url, id, raw, body, status });
    response.writeHead(status, { location: "/moved" }).end();
  };
  const server = tls ? https.createServer(tls, handle) : http.createServer(handle);
  await once(server.listen(0, "127.0.0.1"), "listening");
  defer(t, () => server.close().closeAllConnections());
  const url = `${tls ? "https" : "http"}://127.0.0.1:${server.address().port}/hook/path-key`;
  const taken = () => receiver.calls.filter(({ status }) => status < 300).map(({ body }) => body);
  return Object.assign(receiver, {
    settings: { webhook_url: url, webhook_secret: WEBHOOK_SECRET },
    taken,
    notice: (action, matches = () => true) =>
      waitFor(
        () => taken().find((body) => body.action === action && matches(body)),
        () => `${action} in ${JSON.stringify(receiver.calls)}`,
      ),
  });
}
