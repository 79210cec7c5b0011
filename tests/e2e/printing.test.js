// Printers as an operator sets them up, and their jobs as an owner gets them.

import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { test } from "node:test";
import { BINARY, environment, Gateway, ROOT } from "../support/gateway.js";
import {
  hex,
  jobBytes,
  printerIn,
  record,
  scs,
  END_OF_JOB,
  startPrinter,
  transformed,
} from "../support/printer-host.js";
import { attempt, defer, freePort, run, waitFor } from "../support/process.js";
import { ssh } from "../support/ssh.js";

async function pdfText(gateway, bytes) {
  const file = join(gateway.folder, "job.pdf");
  writeFileSync(file, bytes);
  return {
    text: await run(["pdftotext", "-layout", file, "-"]),
    info: await run(["pdfinfo", file]),
  };
}

test("the draft's end-to-end print example is answered byte for byte", async (t) => {
  const options = ["paper1=letter", "paper2=a4", "envelope=none", "ascii899=no"];
  const printerArgs = ["--transform", "*HPII", ...options.flatMap((option) => ["-o", option])];
  const { gateway, host } = await startPrinter(t);
  await gateway.cli("printer", "add", "DUMMYPRT", "prod", "--owner", "ann", ...printerArgs);
  const link = await host.nextLink();
  const example = readFileSync(join(ROOT, "tests/fixtures/print-example.hex"), "utf8");
  for (const bytes of example.replace(/^#.*\n/gm, "").split("\n\n")) {
    link.socket.write(hex(bytes));
    await link.reply();
  }
  const expected = hex(`
    FFFB27 FFFB18
    FFFA27000349424D 52534545447EA5DF DDFD300404000344 45564E414D450144
    554D4D5950525403 49424D4D5347514E 414D450151535953 4F50520349424D4D
    5347514C4942012A 4C49424C0349424D 464F4E5401313103 49424D5452414E53
    464F524D01310349 424D4D4652545950 4D444C012A485049 490349424D505052
    5352433101020103 49424D5050525352 433201040349424D 454E56454C4F5045
    01FFFF0349424D41 5343494938393901 30FFF0
    FFFA180049424D2D 333831322D31FFF0
    FFFB19 FFFD19 FFFB00 FFFD00
    ${"000A12A001020400 0001FFEF".repeat(5)}`);
  assert.equal(link.received.toString("hex"), expected.toString("hex"));

  const [job, ...others] = await gateway.json("print", "list");
  assert.deepEqual(
    [job.state, job.language, job.formats, others],
    ["complete", "pcl", ["raw"], []],
  );
  const pcl = (await jobBytes(gateway, job.id)).toString("latin1");
  assert.equal(pcl.length, 0xcd + 4 * 0xff + 0xed + 2);
  assert.ok(pcl.startsWith("\x1bE\x1b(10U") && pcl.endsWith("\r\f\x1bE"));
  assert.match(pcl, /5769SS1 V4R3M0 980729 .*Files, libraries, and folders/s);
  const asPdf = await gateway.tryCli("print", "get", job.id, "--format", "pdf");
  assert.deepEqual([asPdf.status, asPdf.stdout], [1, ""]);
  assert.match(asPdf.stderr, /as PCL.*raw format/);
});

test("an SCS job is kept sealed, and comes out as text, a searchable PDF and raw", async (t) => {
  const { gateway, link } = await startPrinter(t);
  assert.deepEqual([link.terminalType, link.variables.IBMTRANSFORM], ["IBM-3812-1", "0"]);
  const letter = hex("2BD2 06 40 2FD0 3DE0 2BD1 03 81 FF");
  const data = Buffer.concat([letter, scs("Payroll Quokka\n\n  Total 42\fSecond page\f")]);
  await link.print(data, 7);

  const [job] = await gateway.json("print", "list");
  const { device, host, owner, state, title, pages, size } = job;
  assert.deepEqual(
    [device, host, owner, state, title, pages, size],
    ["PRT01", "prod", "ann", "complete", "Payroll Quokka", 2, data.length],
  );
  assert.deepEqual(await gateway.json("print", "show", job.id), job);
  assert.match(await gateway.cli("print", "list"), /PRT01 +ann +complete +2 .*Payroll Quokka/);
  assert.deepEqual(await jobBytes(gateway, job.id), data);
  const text = await jobBytes(gateway, job.id, "text");
  assert.equal(text.toString(), "Payroll Quokka\n\n  Total 42\n\fSecond page\n");
  const pdf = await pdfText(gateway, await jobBytes(gateway, job.id, "pdf"));
  assert.match(pdf.text, /Payroll Quokka\s+Total 42\s+Second page/);
  assert.match(pdf.info, /Pages: +2\n.*Page size: +612 x 792 pts/s);

  const files = readdirSync(gateway.dataDir).map((name) =>
    readFileSync(join(gateway.dataDir, name)),
  );
  const everything = Buffer.concat([...files, Buffer.from(gateway.log)]);
  assert.ok(everything.includes("PRT01"));
  assert.ok(!everything.includes("Quokka") && !everything.includes(data.subarray(21, 28)));

  await gateway.cli("print", "remove", job.id);
  assert.deepEqual(await gateway.json("print", "list"), []);
  const actions = (await gateway.audit()).map(({ action }) => action);
  assert.deepEqual(
    [...new Set(actions.filter((action) => action.startsWith("print")))],
    ["printer.add", "printer.ready", "print.receive", "print.get", "print.remove"],
  );
});

test("a double-byte printer is a 5553, and its job ends with no null byte", async (t) => {
  const { gateway, link } = await startPrinter(t, { hostArgs: ["--ccsid", "1399"] });
  assert.equal(link.terminalType, "IBM-5553-B01");
  assert.deepEqual(link.variables, {
    DEVNAME: "PRT01",
    IBMMSGQNAME: "QSYSOPR",
    IBMMSGQLIB: "*LIBL",
    IBMFORMFEED: "",
    IBMIGCFEAT: "2424J0",
    IBMTRANSFORM: "0",
  });
  await link.begin(hex("C1 0E 4562 4566 48E7 0F C2 0C"), 3);
  assert.equal(await link.ask(record(hex(""), { flags: 0x08 })), "complete");
  const [{ id, state }] = await gateway.json("print", "list");
  assert.equal(state, "complete");
  assert.equal((await jobBytes(gateway, id, "text")).toString(), "A 日本語 B\n");
  assert.match((await pdfText(gateway, await jobBytes(gateway, id, "pdf"))).text, /A +日本語 +B/);
});

test("a PDF that the host made is unwrapped and kept as it is", async (t) => {
  const { gateway, link } = await startPrinter(t, { printerArgs: ["--transform", "wscst"] });
  assert.equal(link.variables.IBMMFRTYPMDL, "*WSCST");
  const bytes = Buffer.from(Array.from({ length: 3000 }, (_, index) => index));
  const pdf = Buffer.concat([Buffer.from("%PDF-1.4\n"), bytes]);
  await link.print(transformed(pdf), 1000);
  const [{ id, language }] = await gateway.json("print", "list");
  assert.equal(language, "pdf");
  assert.deepEqual([await jobBytes(gateway, id, "pdf"), await jobBytes(gateway, id)], [pdf, pdf]);
});

test("changes reach a running printer, but never in the middle of a job", async (t) => {
  const { gateway, host, link } = await startPrinter(t);
  await link.begin(scs("Before"));
  await gateway.cli("printer", "set", "prt01", "-o", "font=85");
  await gateway.cli("printer", "add", "PRT02", "prod", "--owner", "ann");
  const second = await host.nextLink();
  assert.equal(second.device, "PRT02");
  assert.equal(await link.ask(END_OF_JOB), "complete");
  const changed = await host.nextLink();
  assert.deepEqual([changed.device, changed.variables.IBMFONT], ["PRT01", "85"]);

  await gateway.cli("printer", "set", "PRT01", "--description", "Front desk", "--quota", "5MiB");
  await gateway.cli("printer", "set", "PRT02", "--mode", "off");
  assert.equal(await second.reply(), "closed");
  await changed.print(scs("After"));
  assert.match(
    await gateway.cli("printer", "list"),
    /PRT01 +prod +ann +gateway +ready.*\nPRT02 .* off/,
  );

  await changed.begin(scs("Unfinished"));
  await gateway.cli("printer", "remove", "PRT01");
  assert.equal(await changed.reply(), "closed");
  const jobs = (await gateway.json("print", "list")).map(({ title, state }) => [title, state]);
  assert.deepEqual(jobs, [
    ["Unfinished", "cut-short"],
    ["After", "complete"],
    ["Before", "complete"],
  ]);
});

test("a printer that the host refuses says why, and connects when it can", async (t) => {
  const { gateway, host, link } = await startPrinter(t);
  host.refusal = "8925";
  link.reset();
  await waitFor(() => host.refused.length >= 2, "a second try");
  assert.match((await printerIn(gateway, "retrying")).detail, /8925/);
  host.refusal = undefined;
  await (await host.nextLink()).print(scs("Back"));
  await printerIn(gateway, "ready");
});

test("mistakes in defining a printer are named, with the remedy", async (t) => {
  const gateway = new Gateway(t);
  const host = { port: await freePort(), level: 2 };
  await Promise.all([gateway.addHost("prod", host), gateway.addHost("test", host)]);
  await gateway.addUser("ann", { mapped: false });
  for (const name of ["prod", "test"])
    await gateway.cli("printer", "add", "P1", name, "--owner", "ann");
  const mistakes = [
    ["printer add P1 prod --owner ann", /already/],
    ["printer add 1P prod --owner ann", /must start with a letter/],
    ["printer add P2 nowhere --owner ann", /nowhere/],
    ["printer add P2 prod --owner nobody", /nobody/],
    ["printer add P2 prod", /--owner/],
    ["printer add P2 prod --owner ann -o paper1=a7", /a4, a5/],
    ["printer add P2 prod --owner ann -o colour=red", /message-queue, font/],
    ["printer add P2 prod --owner ann --ccsid 12", /37, 273/],
    ["printer add P2 prod --owner ann --quota lots", /MiB/],
    ["printer add P2 prod --owner ann --forward lpd://somewhere", /socket:\/\//],
    ["printer show P1", /prod.*test/],
    ["printer remove P9", /no printer/],
    ["print get 12", /16 hexadecimal/],
    ["print get 0123456789abcdef", /no print job/],
  ];
  for (const [command, remedy] of mistakes) {
    const { status, stderr } = await gateway.tryCli(...command.split(" "));
    assert.notEqual(status, 0, command);
    assert.match(stderr, remedy, command);
  }
  await gateway.cli("printer", "remove", "P1", "test");
  const printers = await gateway.json("printer", "list");
  assert.deepEqual(
    printers.map(({ device, host, state }) => [device, host, state]),
    [["P1", "prod", "stopped"]],
  );
});

test("over SSH, owners get their jobs and nobody else does", async (t) => {
  const { gateway, ann, link } = await startPrinter(t);
  const bob = await gateway.addUser("bob", { mapped: false, admin: true });
  const print = (user, ...words) => ssh(gateway, user, { command: ["print", ...words] });
  const listed = async (user) => JSON.parse((await print(user, "list", "--json")).stdout);
  await link.print(scs("For Ann\f"));

  const [{ id }] = await listed(ann);
  assert.match((await print(ann, "list")).stdout, new RegExp(`${id} .* For Ann`));
  assert.equal((await print(ann, "get", id)).stdout, "For Ann\n");
  const pdf = await print(ann, "get", id, "--format", "pdf");
  assert.match((await pdfText(gateway, pdf.bytes)).text, /For Ann/);
  assert.deepEqual((await print(ann, "get", id, "--format=raw")).bytes, scs("For Ann\f"));
  assert.equal((await print(ann, "fetch")).status, 2);
  assert.deepEqual(await listed(bob), []);
  for (const verb of ["get", "remove"]) {
    const refused = await print(bob, verb, id);
    assert.deepEqual([refused.status, refused.stdout], [3, ""]);
  }

  await gateway.cli("group", "add", "dock", "--member", "bob");
  await gateway.cli("printer", "set", "PRT01", "--owner", "@dock");
  await link.print(scs("For the dock\f"));
  const titles = async (user) => (await listed(user)).map(({ title }) => title);
  assert.deepEqual([await titles(ann), await titles(bob)], [["For Ann"], ["For the dock"]]);
  assert.equal((await print(ann, "remove", id)).status, 0);
  assert.deepEqual(await titles(ann), []);
});

test("jobs go on to a folder once it is there, and outlast their retention until then", async (t) => {
  const { gateway, link } = await startPrinter(t, { settings: { print_retention: "2s" } });
  await link.print(scs("Expires\f"));
  const folder = join(gateway.folder, "out");
  await gateway.cli("printer", "set", "PRT01", "--forward", folder);
  await link.print(scs("Invoice 7\f"));
  await gateway.cli("printer", "set", "PRT01", "--forward-format", "pdf");
  const waiting = async () => {
    const [job, other] = await gateway.json("print", "list");
    return !other && job.forwarding_error && Date.now() - Date.parse(job.ended_at) > 5000 && job;
  };
  const job = await waitFor(waiting, "one job to expire, and the other to wait");
  assert.deepEqual([job.title, job.forwarding], ["Invoice 7", "waiting"]);

  mkdirSync(folder);
  await waitFor(async () => (await gateway.json("print", "list")).length === 0, "it to expire");
  const [name, ...others] = readdirSync(folder);
  assert.match(name, new RegExp(`^PRT01-\\d{8}T\\d{6}Z-${job.id}\\.pdf$`));
  assert.deepEqual(others, []);
  assert.match((await pdfText(gateway, readFileSync(join(folder, name)))).text, /Invoice 7/);
});

test("jobs go on to a port 9100 printer in order, after it was off and across a restart", async (t) => {
  const port = await freePort();
  const printerArgs = ["--forward", `socket://127.0.0.1:${port}`, "--forward-format", "text"];
  const { gateway, link } = await startPrinter(t, { printerArgs });
  await link.print(scs("One\nline more\f"));
  await link.print(transformed(Buffer.from("\x1bEtwo\n")));
  await link.begin(scs("Never finished"));
  await gateway.logged(/not forwarded/);
  await gateway.stop("SIGKILL");

  const printed = [];
  const printer = createServer(async (socket) => {
    socket.write("@PJL INFO STATUS\r\n");
    printed.push(Buffer.concat(await socket.toArray()).toString());
  });
  await once(printer.listen(port, "127.0.0.1"), "listening");
  defer(t, () => printer.close());
  await gateway.start();
  const states = async () => (await gateway.json("print", "list")).map((job) => job.forwarding);
  await waitFor(async () => (await states())[1] === "sent", "the second job to be sent");
  assert.deepEqual(await states(), [null, "sent", "sent"]);
  assert.deepEqual(printed, ["One\r\nline more\r\n\f", "\x1bEtwo\n"]);
});

test("a job of several megabytes comes whole over SSH, and fails loudly into a full device", async (t) => {
  const { gateway, ann, link } = await startPrinter(t, { printerArgs: ["--transform", "hp4"] });
  const data = randomBytes(5 << 20);
  await link.print(transformed(data), 65_000);
  const [{ id }] = await gateway.json("print", "list");
  const got = await ssh(gateway, ann, { command: ["print", "get", id, "--format", "raw"] });
  assert.ok(got.status === 0 && got.bytes.equals(data), got.stderr);

  const script = `"$0" print get ${id} --format raw > /dev/full`;
  const full = await attempt(["sh", "-c", script, BINARY], { env: environment(gateway.settings) });
  assert.equal(full.status, 1);
  assert.match(full.stderr, /No space left/i);
});
