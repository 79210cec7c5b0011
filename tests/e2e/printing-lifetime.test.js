// What a printer keeps from job to job, and what becomes of it with its owner.

import assert from "node:assert/strict";
import { test } from "node:test";
import {
  CLEAR,
  hex,
  jobBytes,
  printerIn,
  scs,
  startPrinter,
  transformed,
} from "../support/printer-host.js";
import { run, waitFor } from "../support/process.js";

test("pitch, page size and code page carry over to the next job, until the connection ends", async (t) => {
  const { gateway, host, link } = await startPrinter(t);
  // 15 characters to the inch, a page of 8 by 4 inches, and code page 273, in which 4A is Ä.
  const setup = hex("2BD20429000F 2BD20640 2D00 1680 2BD1038102");
  const body = Buffer.concat([hex("4A"), scs(`${"x".repeat(110)}\f`)]);
  await link.print(Buffer.concat([setup, body]));
  await link.print(body);
  link.reset();
  await (await host.nextLink()).print(body);

  const seen = [];
  for (const { id, title } of (await gateway.json("print", "list")).reverse()) {
    const info = await run(["pdfinfo", "-"], { input: await jobBytes(gateway, id, "pdf") });
    const text = (await jobBytes(gateway, id, "text")).toString();
    seen.push([
      title[0],
      text.slice(1),
      info
        .match(/Page size: +(\d+).* x (\d+)/)
        .slice(1)
        .join("x"),
    ]);
  }
  const line = `${"x".repeat(110)}\n`;
  const set = ["Ä", line, "576x288"];
  assert.deepEqual(seen, [set, set, ["¢", line, "950x792"]]);
});

test("holding a spooled file leaves no job", async (t) => {
  const { gateway, host, link } = await startPrinter(t);
  for (const feed of [hex("0C"), hex("0D0C00"), transformed(hex("0C"))]) {
    assert.equal(await link.ask(CLEAR), "cleared");
    await link.begin(feed);
    assert.equal(await link.ask(CLEAR), "cleared");
  }
  await link.begin(hex("0C"));
  link.reset();
  await (await host.nextLink()).print(scs("Wanted"));
  const titles = (await gateway.json("print", "list")).map(({ title }) => title);
  assert.deepEqual(titles, ["Wanted"]);
  const received = (await gateway.audit()).filter(({ action }) => action === "print.receive");
  assert.equal(received.length, 1);
});

test("a disabled user's printer is disconnected until they are enabled", async (t) => {
  const { gateway, host, link } = await startPrinter(t);
  await gateway.cli("user", "set", "ann", "--disable");
  assert.equal(await link.reply(), "closed");
  assert.match((await printerIn(gateway, "stopped")).detail, /owner is disabled/);
  const entry = (await gateway.audit()).findLast(({ action }) => action === "printer.disconnect");
  assert.match(entry.detail, /owner is disabled/);

  await gateway.cli("user", "set", "ann", "--enable");
  await (await host.nextLink()).print(scs("Back"));
  assert.equal(host.links.length, 2);
});

test("a printer that goes with its user, group or host is audited and disconnected", async (t) => {
  const { gateway, host, link } = await startPrinter(t, {
    printerArgs: ["--forward", "/nonexistent/reports"],
  });
  await link.print(scs("Waiting"));
  await gateway.addUser("bob", { mapped: false });
  await gateway.cli("group", "add", "dock");
  await gateway.cli("printer", "add", "PRT02", "prod", "--owner", "@dock");
  await gateway.cli("printer", "add", "PRT03", "prod", "--owner", "bob");
  await waitFor(() => host.links.length === 3);
  await gateway.cli("user", "remove", "ann");
  await gateway.cli("group", "remove", "dock");
  await gateway.cli("host", "remove", "prod");

  const removed = (await gateway.audit()).filter(({ action }) => action === "printer.remove");
  assert.deepEqual(
    removed.map(({ device, user }) => `${device} ${user}`),
    ["PRT01 ann", "PRT02 @dock", "PRT03 bob"],
  );
  assert.equal((await gateway.json("print", "list"))[0].forwarding, null);
  await waitFor(() => host.links.every(({ closed }) => closed));
});
