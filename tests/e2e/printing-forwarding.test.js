// Port 9100 printers that stall, reset or hang up, and what people are told of them.

import assert from "node:assert/strict";
import { createHash, randomBytes } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:net";
import { describe, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import {
  assertAccessible,
  launchBrowser,
  newPage,
  screenshot,
  signIn,
} from "../support/browser.js";
import { hex, scs, startPrinter, transformed } from "../support/printer-host.js";
import { defer, start, waitFor } from "../support/process.js";
import { ssh } from "../support/ssh.js";

/** It has a printer's small buffer, which Node cannot set, and is out of paper until told. */
const OUT_OF_PAPER = `
import hashlib, socket, sys
server = socket.socket()
server.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, int(sys.argv[1]))
server.bind(("127.0.0.1", 0))
server.listen()
print(server.getsockname()[1], flush=True)
while True:
    with server.accept()[0] as link:
        job = link.recv(2048)
        if len(job) > 1000:
            print("stalled", flush=True)
            sys.stdin.readline()
        try:
            link.sendall(b"@PJL USTATUS DEVICE")
            while more := link.recv(2048):
                job += more
            print(hashlib.sha256(job).hexdigest(), flush=True)
        except OSError:
            print("reset", flush=True)
`;

const sha256 = (bytes) => createHash("sha256").update(bytes).digest("hex");

async function forwardingTo(t, port, ...args) {
  const printerArgs = ["--forward", `socket://127.0.0.1:${port}`, ...args];
  const started = await startPrinter(t, { printerArgs });
  const jobs = async () => (await started.gateway.json("print", "list")).reverse();
  return {
    ...started,
    jobs,
    /** Waits until the jobs, the oldest first, are in these states. */
    reach: (...states) =>
      waitFor(async () => {
        const all = await jobs();
        return all.map((job) => job.forwarding).join() === states.join() && all;
      }, `the states ${states}`),
    audited: async () =>
      (await started.gateway.audit())
        .map(({ action }) => action)
        .filter((action) => /^print\.(?!receive)/.test(action)),
  };
}

async function outOfPaper(t, buffer) {
  const printer = start(t, ["python3", "-c", OUT_OF_PAPER, buffer], { input: null });
  const lines = () => printer.stdout.split("\n").slice(0, -1);
  const desk = await forwardingTo(t, await printer.waitFor(() => lines()[0]));
  const data = randomBytes(27_662);
  await desk.link.print(transformed(data));
  await printer.waitFor(() => lines()[1] === "stalled");
  const since = Date.now();
  const job = await waitFor(async () => (await desk.jobs()).find((job) => job.forwarding_error));
  const refill = () => printer.child.stdin.write("\n");
  return { ...desk, data, job, since, refill, printed: () => lines().slice(2) };
}

/** `take` is given each connection. */
async function printerThat(t, take) {
  const server = createServer({ allowHalfOpen: true }, (socket) => {
    defer(t, () => socket.destroy());
    take(socket.on("error", () => {}));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  defer(t, () => server.close());
  return server.address().port;
}

/** Gives all that a connection brought, and leaves it open. */
function whenSent(socket, then) {
  const chunks = [];
  socket.on("data", (chunk) => chunks.push(chunk)).on("end", () => then(Buffer.concat(chunks)));
}

// They spend their time waiting.
describe("forwarding", { concurrency: true }, () => {
  for (const [buffer, name] of [
    [1024, "too small for the job"],
    [1 << 20, "large enough for the job"],
  ]) {
    test(`a printer that stalls for 36 s, with a buffer ${name}, gets it whole and once`, async (t) => {
      const { gateway, ann, data, since, refill, printed, reach, audited } = await outOfPaper(
        t,
        buffer,
      );
      const { detail, stuck_jobs } = await gateway.json("printer", "show", "PRT01");
      assert.deepEqual([stuck_jobs, /held up.*paper/.test(detail)], [1, true]);
      assert.match((await ssh(gateway, ann, { command: ["print", "list"] })).stdout, /paper/);
      await sleep(since + 36_000 - Date.now());
      assert.deepEqual(await audited(), ["print.stall"]);

      refill();
      const [job] = await reach("sent");
      assert.deepEqual([job.forwarding_error, printed()], [null, [sha256(data)]]);
      assert.deepEqual(await audited(), ["print.stall", "print.forward"]);
      assert.equal((await gateway.json("printer", "show", "PRT01")).detail, null);
    });
  }

  test("deleting a stalled job takes it from the printer, and the next one goes", async (t) => {
    const { gateway, link, job, refill, printed, reach } = await outOfPaper(t, 1024);
    await link.print(transformed(Buffer.from("next")));
    await gateway.cli("print", "remove", job.id);
    await gateway.logged(/withdrawn/);
    refill();
    await reach("sent");
    assert.deepEqual(printed(), ["reset", sha256("next")]);
  });

  test("a printer that resets after each job, or is busy at first, gets each once", async (t) => {
    const printed = [];
    let calls = 0;
    const port = await printerThat(t, (socket) => {
      if (++calls <= 4) return calls % 2 ? socket.resetAndDestroy() : socket.destroy();
      whenSent(socket, (job) => [printed.push(job.toString()), socket.resetAndDestroy()]);
    });
    const { link, reach } = await forwardingTo(t, port);
    for (const text of ["one", "two"]) await link.print(transformed(Buffer.from(text)));
    const [job] = await reach("sent", "sent");
    assert.deepEqual(printed, ["one", "two"]);
    assert.match(job.forwarding_error, /was sent the whole job, but reset/);
  });

  test("a job that a printer drops unread is not called forwarded", async (t) => {
    const port = await printerThat(t, (socket) => {
      socket.once("readable", () => setTimeout(() => socket.resetAndDestroy(), 5000));
    });
    const { link, reach, audited } = await forwardingTo(t, port);
    await link.print(transformed(randomBytes(27_662)));
    await reach("failed");
    assert.deepEqual(await audited(), ["print.fail"]);
  });

  test("a job that breaks off is tried three times, lets others past, and can be sent again", async (t) => {
    const printed = [];
    let mended = false;
    const port = await printerThat(t, (socket) => {
      whenSent(socket, (job) => [printed.push(job.length), socket.end()]);
      socket.once("data", (first) => {
        if (mended || first.length < 100) return;
        printed.push("part");
        socket.resetAndDestroy();
      });
    });
    const { gateway, ann, link, reach, audited } = await forwardingTo(t, port);
    await link.print(transformed(randomBytes(3 << 20)), 65_000);
    await link.print(transformed(Buffer.from("next")));
    const [failed] = await reach("failed", "sent");
    assert.deepEqual(printed, ["part", "part", "part", 4]);
    assert.deepEqual(await audited(), [
      "print.stall",
      "print.stall",
      "print.fail",
      "print.forward",
    ]);
    assert.match(await gateway.cli("printer", "list"), /could not be forwarded: 1/);

    const browser = await launchBrowser();
    defer(t, () => browser.close());
    const page = await newPage(t, browser, gateway.url);
    await signIn(page, ann);
    await page.goto("/inbox");
    const row = page.locator(`#job-${failed.id}`);
    await row.getByText("at try 3 of 3").waitFor();
    await screenshot(page, "print-inbox-stuck");
    await assertAccessible(page);
    mended = true;
    await row.getByRole("button", { name: "Send again" }).click();
    await reach("sent", "sent");
    const again = await ssh(gateway, ann, { command: ["print", "resend", failed.id] });
    assert.equal(again.status, 0, again.stderr);
    await reach("sent", "sent");
    assert.deepEqual(printed.slice(4), [3 << 20, 3 << 20]);
  });

  test("text goes in the printer's own character set", async (t) => {
    const printed = [];
    const port = await printerThat(t, (socket) =>
      whenSent(socket, (job) => [printed.push(job), socket.end()]),
    );
    const { gateway, link, reach } = await forwardingTo(t, port, "--forward-charset", "PC-850");
    // The code page is 37, where these are ü and ß.
    await link.print(Buffer.concat([scs("Gr"), hex("DC 59"), scs("e\f")]));
    await reach("sent");
    assert.deepEqual(printed, [Buffer.from("Gr\x81\xe1e\r\n\f", "latin1")]);
    const refused = await gateway.tryCli("printer", "set", "PRT01", "--forward-charset", "klingon");
    assert.match(refused.stderr, /no character set "klingon".*cp850/);
  });
});
