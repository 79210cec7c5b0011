// No print job is lost, whatever happens to the gateway, its disk, its database or the host.

import assert from "node:assert/strict";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { startPostgres } from "../support/postgres.js";
import {
  CLEAR,
  END_OF_JOB,
  FIRST,
  hex,
  jobBytes,
  pieces,
  printerIn,
  record,
  scs,
  startPrinter,
} from "../support/printer-host.js";
import { run, waitFor } from "../support/process.js";
import { seeded } from "../support/seeded.js";

/** Each job's title and state, the oldest first. */
async function jobs(gateway) {
  return (await gateway.json("print", "list"))
    .map(({ title, state }) => `${title}: ${state}`)
    .reverse();
}

test("kill -9 at a random point of each of 100 jobs loses no acknowledged byte", async (t) => {
  const seed = Number(process.env.SEED ?? 5250);
  t.diagnostic(`SEED=${seed}`);
  const random = seeded(seed);
  const { gateway, host } = await startPrinter(t);
  const sent = [];
  for (let number = 1; number <= 100; number++) {
    const link = host.links.at(-1);
    const noise = Buffer.from(Array.from({ length: random(12_000) }, () => random(256)));
    const data = Buffer.concat([scs(`JOB ${number}\f`), noise]);
    const parts = pieces(data, 500 + random(3000));
    const records = [...parts.map((part, i) => record(part, i === 0 ? FIRST : {})), END_OF_JOB];
    const fatal = random(records.length);
    for (const next of records.slice(0, fatal)) assert.equal(await link.ask(next), "complete");
    // The kill races the storing of this record, and an answer that gets out still counts.
    const reply = link.ask(records[fatal]);
    if (random(4) === 0) await reply;
    else if (random(3) > 0) await sleep(random(4));
    await gateway.stop("SIGKILL");
    const answered = fatal + ((await reply) === "complete" ? 1 : 0);
    const acknowledged = Buffer.concat(parts.slice(0, answered)).length;
    sent.push({ number, data, acknowledged, confirmed: answered === records.length });
    await gateway.start();
    await host.nextLink();
  }

  const stored = await gateway.json("print", "list");
  for (const { number, data, acknowledged, confirmed } of sent) {
    const job = stored.find(({ title }) => title === `JOB ${number}`);
    const kept = job ? await jobBytes(gateway, job.id) : Buffer.alloc(0);
    assert.ok(kept.length >= acknowledged, `job ${number} has ${kept.length} of ${acknowledged}`);
    assert.deepEqual(kept, data.subarray(0, kept.length));
    if (confirmed) assert.equal(job.state, "complete");
    if (job?.state === "complete") assert.equal(kept.length, data.length);
    else if (job) assert.equal(job.state, "cut-short");
  }
  const confirmed = sent.filter((job) => job.confirmed).length;
  const cut = stored.filter((job) => job.state === "cut-short").length;
  t.diagnostic(`${confirmed} jobs were confirmed to the host, and ${cut} were cut short`);
  assert.ok(confirmed > 0 && cut > 0);
  await gateway.cli("audit", "verify");
});

test("a full quota raises intervention required, and ready once there is room", async (t) => {
  const { gateway, link } = await startPrinter(t, { settings: { print_quota: "1KiB" } });
  await link.print(scs("Old\n".padEnd(1000)));
  assert.equal(await link.ask(record(scs("New\n".padEnd(1000)), FIRST)), "intervention");
  assert.match((await printerIn(gateway, "intervention")).detail, /quota of 1 KiB/);
  const [old, ...others] = await gateway.json("print", "list");
  assert.deepEqual(others, []);
  await gateway.cli("print", "remove", old.id);
  assert.deepEqual([await link.reply(), await link.reply()], ["ready", "complete"]);

  // A host that sends on without waiting has every record answered, in order.
  assert.equal(await link.ask(record(scs("second".padEnd(100)))), "intervention");
  link.send(record(scs("third")));
  await gateway.cli("printer", "set", "PRT01", "--quota", "1MiB");
  const replies = [await link.reply(), await link.reply(), await link.reply()];
  assert.deepEqual(replies, ["ready", "complete", "complete"]);
  assert.equal(await link.ask(END_OF_JOB), "complete");
  const [job] = await gateway.json("print", "list");
  const whole = scs("New\n".padEnd(1000) + "second".padEnd(100) + "third");
  assert.deepEqual(await jobBytes(gateway, job.id), whole);
  await printerIn(gateway, "ready");
});

test("a disk that takes no writes raises intervention required, and the job goes on after", async (t) => {
  const wrapper = ["sh", "-c", 'trap "" XFSZ; exec "$@"', "sh"];
  const { gateway, link } = await startPrinter(t, { wrapper });
  const limit = (size) => run(["prlimit", `--pid=${gateway.program.pid}`, `--fsize=${size}:`]);
  await link.begin(scs("Ledger\n"));
  for (const next of [record(scs("Totals\f")), END_OF_JOB]) {
    await limit(1);
    assert.equal(await link.ask(next), "intervention");
    assert.deepEqual(await jobs(gateway), ["Ledger: receiving"]);
    await limit("unlimited");
    assert.deepEqual([await link.reply(), await link.reply()], ["ready", "complete"]);
  }
  const [job] = await gateway.json("print", "list");
  assert.deepEqual(
    [job.state, await jobBytes(gateway, job.id)],
    ["complete", scs("Ledger\nTotals\f")],
  );
});

test("a job that the host clears or drops is kept and marked", async (t) => {
  const { gateway, host, link } = await startPrinter(t, { printerArgs: ["--quota", "100"] });
  await link.begin(scs("Held"));
  assert.equal(await link.ask(CLEAR), "cleared");
  // Hosts follow a clear with a job of one form feed, which is nobody's.
  await link.print(hex("0C"));
  assert.equal(await link.ask(END_OF_JOB), "complete");

  await link.begin(scs("Stalled"));
  assert.equal(await link.ask(record(Buffer.alloc(200))), "intervention");
  assert.deepEqual([await link.ask(CLEAR), await link.reply()], ["ready", "cleared"]);

  await link.begin(scs("Garbled"));
  assert.equal(await link.ask(record(hex(""), { operation: 9 })), "invalid command");
  assert.equal(await link.ask(hex("0099 12A0 0101 04 0000 01 C1")), "invalid parameter");
  assert.equal(await link.ask(END_OF_JOB), "cancel");

  await link.begin(scs("Dropped"));
  link.reset();
  await (await host.nextLink()).print(scs("Whole"));
  const cut = ["Held", "Stalled", "Garbled", "Dropped"].map((title) => `${title}: cut-short`);
  assert.deepEqual(await jobs(gateway), [...cut, "Whole: complete"]);
  const held = (await gateway.json("print", "list")).at(-1);
  const got = await gateway.tryCli("print", "get", held.id, "--format", "text");
  assert.deepEqual([got.status, got.stdout], [0, "Held\n"]);
  assert.match(got.stderr, /cut short.*held or ended/s);
});

test("a job over the size limit is cancelled, and never confirmed to the host", async (t) => {
  const { gateway, link } = await startPrinter(t, { settings: { max_print_job_size: 1000 } });
  await link.begin(scs("Huge\n".padEnd(1000)));
  for (const next of [record(scs("x")), record(scs("y")), END_OF_JOB]) {
    assert.equal(await link.ask(next), "cancel");
  }
  await link.print(scs("Fits\n".padEnd(1000)));
  assert.deepEqual(await jobs(gateway), ["Huge: cut-short", "Fits: complete"]);
  assert.match((await gateway.json("print", "list"))[1].reason, /1000 B.*max_print_job_size/);
});

test("on SIGTERM a job under way may finish, and one that stalls is marked", async (t) => {
  const { gateway, host, link } = await startPrinter(t);
  await gateway.cli("printer", "add", "PRT02", "prod", "--owner", "ann");
  await gateway.cli("printer", "add", "PRT03", "prod", "--owner", "ann");
  const [slow, idle] = [await host.nextLink(), await host.nextLink()];
  await link.begin(scs("Quick"));
  await slow.begin(scs("Slow"));
  const stopped = gateway.stop("SIGTERM");
  assert.equal(await idle.reply(), "closed");
  // The host takes its time, while the rest of the gateway stops.
  await sleep(1000);
  assert.equal(await link.ask(END_OF_JOB), "complete");
  assert.deepEqual(
    [await link.reply(), await slow.reply(), await stopped],
    ["closed", "closed", 0],
  );
  assert.deepEqual(await jobs(gateway), ["Quick: complete", "Slow: cut-short"]);
});

test("on PostgreSQL one node holds a printer, which moves when that node dies", async (t) => {
  const postgres = await startPostgres(t);
  const { gateway, host, link } = await startPrinter(t, {
    settings: { database_url: postgres.url },
  });
  const second = await gateway.addNode();
  await link.print(scs("On the first node"));
  await link.begin(scs("Interrupted"));
  assert.deepEqual([host.links.length, host.refused.length], [1, 0]);

  await gateway.stop("SIGKILL");
  const moved = await host.nextLink();
  await moved.begin(scs("On the second node\n"));
  await postgres.stop();
  assert.equal(await moved.ask(record(scs("with the database down"))), "intervention");
  await postgres.start();
  assert.deepEqual([await moved.reply(), await moved.reply()], ["ready", "complete"]);
  assert.equal(await moved.ask(END_OF_JOB), "complete");

  await gateway.start();
  assert.equal(await second.stop("SIGTERM"), 0);
  await (await host.nextLink()).print(scs("Back again"));
  assert.deepEqual(await jobs(gateway), [
    "On the first node: complete",
    "Interrupted: cut-short",
    "On the second node: complete",
    "Back again: complete",
  ]);
  const { id } = (await gateway.json("print", "list"))[1];
  assert.deepEqual(await jobBytes(gateway, id), scs("On the second node\nwith the database down"));
  await waitFor(() => host.links.filter((link) => !link.closed).length === 1, "one connection");
  assert.deepEqual([host.links.length, host.refused.length], [3, 0]);
});
