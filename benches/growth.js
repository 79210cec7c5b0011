// What ten times the usual input costs in CPU. Linear growth is 10 times, and quadratic 100.
// Usage: GATE5250_BIN=target/dist/gate5250 node benches/growth.js

import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { openConnection } from "../tests/support/connection.js";
import { BINARY, environment, Gateway, startGateway } from "../tests/support/gateway.js";
import { hex, scs, startPrinter } from "../tests/support/printer-host.js";
import { run, scoped, waitFor } from "../tests/support/process.js";
import { cpuTime } from "../tests/support/usage.js";
import { openSocket, webSignIn } from "../tests/support/websocket.js";

const results = {};

/** `cost(size)` gives milliseconds. Each figure is the middle one of three. */
async function compare(what, usual, cost) {
  const middle = async (size) =>
    [await cost(size), await cost(size), await cost(size)].sort((a, b) => a - b)[1];
  const [small, large] = [await middle(usual), await middle(10 * usual)];
  const round = (number) => Number(number.toFixed(1));
  results[what] = {
    usual,
    ms: round(small),
    "ms at ten times": round(large),
    growth: round(large / small),
  };
}

async function startSession(t) {
  const gateway = await startGateway(t);
  const browser = await webSignIn(gateway, await gateway.addUser("ann"));
  const client = await openSocket(t, gateway, browser);
  await client.shows("Main Menu");
  return { gateway, browser, client };
}

/** The CPU time that the gateway spends during `work`. */
async function costIn(gateway, work) {
  const before = cpuTime(gateway.program.pid);
  await work();
  return cpuTime(gateway.program.pid) - before;
}

/** The CPU time of a command. */
async function costOf(gateway, ...args) {
  const timed = 'TIMEFORMAT="%3U %3S"; { time "$@" >/dev/null; } 2>&1';
  const times = await run(["bash", "-c", timed, "-", BINARY, ...args], {
    env: environment(gateway.settings),
  });
  return times.split(" ").reduce((sum, seconds) => sum + 1000 * seconds, 0);
}

await scoped(async (t) => {
  const gateway = new Gateway(t);
  await compare("100 records, bytes each", 700, (size) => {
    // Clear Unit, then Write To Display with one field after another, each of 28 bytes.
    const fields = Array.from({ length: size / 28 }, (_, n) => {
      const place = Buffer.from([0x11, 1 + (n % 24), 1 + 7 * Math.floor(n / 24)]);
      return Buffer.concat([place, hex("1D 4000 24 0005"), place, hex("24"), scs("field")], 28);
    });
    const bytes = Buffer.concat([hex("0000 12A0 0000 04 0000 03 0440 0411 0000"), ...fields]);
    bytes.writeUInt16BE(bytes.length);
    const file = join(gateway.folder, "records.trace");
    writeFileSync(file, `host ${bytes.toString("hex")}\n`.repeat(100));
    return costOf(gateway, "replay", file);
  });
});

await scoped(async (t) => {
  const { gateway, client } = await startSession(t);
  let sent = 0;
  const repeated = (message) =>
    costIn(gateway, async () => {
      for (let round = 0; round < 20; round++) {
        client.send(message);
        client.press("reset", "home");
        sent += 2;
        await waitFor(() => client.screen.applied >= sent);
      }
    });
  await compare("20 WebSocket messages, keys each", 400, (size) =>
    repeated({ type: "keys", keys: Array(size).fill("right") }),
  );
  await compare("20 pastes, characters each", 1000, (size) =>
    repeated({ type: "paste", text: "x".repeat(size) }),
  );
});

await scoped(async (t) => {
  const { gateway, browser } = await startSession(t);
  await compare("20 request bodies, bytes each", 25_000, (size) =>
    costIn(gateway, async () => {
      const body = new URLSearchParams("a=b&".repeat(size / 4));
      for (let round = 0; round < 20; round++) {
        const answer = await fetch(`${gateway.url}/sign-out`, {
          method: "POST",
          body,
          headers: { cookie: browser.cookie },
        });
        assert.equal(answer.status, 403);
      }
    }),
  );
});

await scoped(async (t) => {
  await compare("an import, rows", 1000, async (rows) => {
    const gateway = new Gateway(t);
    await gateway.addHost("prod", { port: 992, level: 4 });
    const lines = Array.from({ length: rows }, (_, n) => `user${n},prod,P${n},Secret${n}\n`);
    const file = join(gateway.folder, "users.csv");
    writeFileSync(file, `user,host,profile,password\n${lines.join("")}`);
    return costOf(gateway, "import", file);
  });
});

await scoped(async (t) => {
  const { gateway, link } = await startPrinter(t);
  const page = `${"A line of a long report 12345\n".repeat(60)}\f`;
  await compare("a print job taken and made a PDF, pages", 50, async (pages) => {
    const intake = await costIn(gateway, () => link.print(scs(page.repeat(pages))));
    const [{ id }] = await gateway.json("print", "list");
    return intake + (await costOf(gateway, "print", "get", id, "--format", "pdf"));
  });
});

await scoped(async (t) => {
  const gateway = await new Gateway(t).start();
  let address = 2;
  await compare("connections before sign-in", 100, (count) =>
    costIn(gateway, async () => {
      const [held, from] = [[], `127.0.0.${address++}`];
      while (held.length < count) held.push(await openConnection(t, gateway.sshPort, { from }));
      await waitFor(() => held.every(({ received }) => received));
    }),
  );
});

console.table(results);
