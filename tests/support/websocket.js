// The gateway's pages and WebSocket, with no browser.

import assert from "node:assert/strict";
import { once } from "node:events";
import WebSocket from "ws";
import { Screen } from "../../web/screen/screen.js";
import { defer, waitFor } from "./process.js";

/** Signs in a user who has no second factor: `{ cookie, csrf, grant }`, the last being their first. */
export async function webSignIn(gateway, { name, password }) {
  const body = new URLSearchParams({ name, password });
  const answer = await fetch(`${gateway.url}/sign-in`, {
    method: "POST",
    body,
    redirect: "manual",
  });
  assert.equal(answer.status, 303);
  const [cookie] = answer.headers.get("set-cookie").split(";");
  const home = await (await fetch(gateway.url, { headers: { cookie } })).text();
  const [csrf, grant] = [/name="csrf" content="(.*?)"/, /\?open=(\w+)/].map(
    (re) => home.match(re)?.[1],
  );
  return { cookie, csrf, grant };
}

/** A socket that is still connecting. */
export function dial(gateway, headers, protocol = "gate5250.v1") {
  return new WebSocket(`${gateway.url.replace("http", "ws")}/terminal/socket`, protocol, {
    headers,
  });
}

/** Connects and sends `first`, by default a request to open the user's first host. */
export async function openSocket(t, gateway, { cookie, grant }, first = { type: "open", grant }) {
  const socket = dial(gateway, { cookie });
  defer(t, () => socket.terminate());
  const [screen, events, frames] = [new Screen(), [], []];
  socket.on("message", (data, binary) => {
    if (!binary) return events.push(JSON.parse(data));
    frames.push(data);
    screen.apply(data);
  });
  const state = () => `${JSON.stringify(events)}\n${screen.lines().join("\n")}`;
  const client = {
    socket,
    screen,
    events,
    frames,
    send: (message) => socket.send(JSON.stringify(message)),
    press: (...keys) => client.send({ type: "keys", keys }),
    /** Waits for a message of this type. */
    event: (type) =>
      waitFor(
        () => events.find((event) => event.type === type),
        () => `${type} in ${state()}`,
      ),
    /** Waits until the screen shows `text` and takes typing. */
    shows: (text) =>
      waitFor(
        () => screen.keyboard === "ready" && screen.lines().some((line) => line.includes(text)),
        () => `${text} in ${state()}`,
      ),
  };
  await once(socket, "open");
  client.send(first);
  return client;
}
