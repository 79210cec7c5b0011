// A long run of sessions. tests/install runs it on the release binary, where it is quick.

import assert from "node:assert/strict";
import { test } from "node:test";
import { startGateway } from "./support/gateway.js";
import { waitFor } from "./support/process.js";
import { descriptors, residentKib } from "./support/usage.js";
import { dial, openSocket, webSignIn } from "./support/websocket.js";

test("10,000 opens and closes leave no task, descriptor or lease behind", async (t) => {
  const AT_ONCE = 10;
  const gateway = await startGateway(t, {
    level: 2,
    // A device that leaked would soon use up this pool.
    hostArgs: ["--program", "BENCH", "--device", "DSP{nn}"],
    settings: { hold_time: "0s", max_sessions_per_user: 0, log_level: "info" },
  });
  const browser = await webSignIn(gateway, await gateway.addUser("ann"));
  const endings = [
    (socket) => socket.send('{"type":"quit"}'),
    (socket) => socket.close(),
    (socket) => socket.terminate(),
  ];
  const cycle = (number) =>
    new Promise((resolve, reject) => {
      const socket = dial(gateway, { cookie: browser.cookie });
      let [attached, isNew] = [false, false];
      socket.on("open", () => socket.send(JSON.stringify({ type: "open", grant: browser.grant })));
      socket.on("message", (data, binary) => {
        if (attached || binary) return;
        const event = JSON.parse(data);
        if (event.type === "ended") reject(new Error(`session ${number}: ${event.text}`));
        attached = event.type === "attached";
        // One that has just been dropped may be resumed instead, which opens nothing.
        isNew = event.attachment === 1;
        if (attached) endings[number % endings.length](socket);
      });
      socket
        .on("error", reject)
        .on("close", () => (attached ? resolve(isNew) : reject(new Error("closed unanswered"))));
    });
  const cycles = async (count) => {
    let next = 0;
    const worker = async () => {
      while (next < count) {
        const number = next++;
        while (!(await cycle(number)));
      }
    };
    await Promise.all(Array.from({ length: AT_ONCE }, worker));
    await waitFor(async () => (await gateway.metric("sessions")) === 0);
  };
  const { pid } = gateway.program;
  const usage = async () => ({
    descriptors: descriptors(pid),
    tasks: await gateway.metric("tasks"),
    kib: residentKib(pid),
  });

  const fresh = await usage();
  const open = await openSocket(t, gateway, browser);
  await open.event("attached");
  const busy = await usage();
  open.send({ type: "quit" });
  // Measures that did not move with one session could show no leak.
  await waitFor(async () => {
    const idle = await usage();
    return idle.tasks < busy.tasks && idle.descriptors < busy.descriptors;
  }, "tasks and descriptors to fall when a session ends");

  await cycles(999);
  const warm = await usage();
  await cycles(9000);
  assert.equal(await gateway.metric("sessions_opened_total"), 10_000);
  let last;
  await waitFor(
    async () => (last = await usage()).tasks <= fresh.tasks && last.descriptors <= warm.descriptors,
    () => JSON.stringify({ fresh, warm, last }),
  );
  t.diagnostic(JSON.stringify({ fresh, warm, last }));
  assert.ok(last.kib - warm.kib < 9000, "less than a KiB is kept for each session");
  await waitFor(async () => (await gateway.json("session", "list")).length === 0);
});
