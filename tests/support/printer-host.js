// The printer side of an IBM i, driven record by record, for what the practice host would never do.
// It follows sections 11 and 12 of the IBM i Telnet draft and shares no code with the gateway.

import assert from "node:assert/strict";
import { X509Certificate } from "node:crypto";
import { EventEmitter, once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:tls";
import { makeCertificate } from "./certificate.js";
import { Gateway } from "./gateway.js";
import { DEADLINE, defer, temporaryFolder, waitFor } from "./process.js";

export const hex = (text) => Buffer.from(text.replace(/\s/g, ""), "hex");

const REPLIES = {
  "000a12a0010204000001": "complete",
  "000a12a0010204000002": "cleared",
  "000f12a0010209400001c900030251": "intervention",
  "000f12a0010209200001c900000002": "ready",
  "000e12a001020880000108110200": "cancel",
  "000e12a001020880000108110229": "invalid parameter",
  "000e12a001020880000108110228": "invalid command",
};

const EBCDIC_RUNS = { 0x40: " ", 0x15: "\n", 0x0c: "\f", 0x4c: "<", 0x6e: ">", 0x61: "/" };
Object.assign(EBCDIC_RUNS, { 0x81: "abcdefghi", 0x91: "jklmnopqr", 0xa2: "stuvwxyz" });
Object.assign(EBCDIC_RUNS, { 0xc1: "ABCDEFGHI", 0xd1: "JKLMNOPQR", 0xe2: "STUVWXYZ" });
Object.assign(EBCDIC_RUNS, { 0xf0: "0123456789" });
const EBCDIC = new Map(
  Object.entries(EBCDIC_RUNS).flatMap(([first, run]) => [...run].map((c, i) => [c, +first + i])),
);

/** Letters, digits, blanks, `<>/`, newlines and form feeds as SCS. */
export const scs = (text) => Buffer.from([...text].map((c) => EBCDIC.get(c) ?? assert.fail(c)));

/** Data as host print transform sends it. */
export function transformed(data) {
  return Buffer.concat(pieces(data, 255).flatMap((part) => [Buffer.from([3, part.length]), part]));
}

export function pieces(data, size) {
  const count = Math.ceil(data.length / size);
  return Array.from({ length: count }, (_, i) => data.subarray(i * size, (i + 1) * size));
}

export function record(data, { flags = 0, operation = 1 } = {}) {
  const header = hex("0000 12A0 0101 0A 0000 00 000000000000");
  header.writeUInt16BE(header.length + data.length);
  [header[7], header[9]] = [flags, operation];
  return Buffer.concat([header, data]);
}

export const FIRST = { flags: 0x10 };
export const END_OF_JOB = record(hex("00"), { flags: 0x08 });
export const CLEAR = record(hex(""), { flags: 0x18, operation: 2 });

/** A serving gateway whose user `ann` owns PRT01 on `prod`, and the link that printer has made. */
export async function startPrinter(t, { printerArgs = [], hostArgs = [], ...options } = {}) {
  const host = await startPrinterHost(t);
  const gateway = new Gateway(t, options);
  await gateway.addHost("prod", host, ...hostArgs);
  const ann = await gateway.addUser("ann", { mapped: false });
  await gateway.cli("printer", "add", "PRT01", "prod", "--owner", "ann", ...printerArgs);
  await gateway.start();
  return { gateway, host, ann, link: await host.nextLink() };
}

/** Waits until PRT01 is in `state`, and gives its description. */
export function printerIn(gateway, state) {
  return waitFor(async () => {
    const printer = await gateway.json("printer", "show", "PRT01");
    return printer.state === state && printer;
  }, `the printer to be ${state}`);
}

export async function jobBytes(gateway, id, format = "raw") {
  const { status, bytes, stderr } = await gateway.tryCli("print", "get", id, "--format", format);
  assert.equal(status, 0, stderr);
  return bytes;
}

/** `host.refusal` may be set to a startup code. A device that is in use gets 8902. */
export async function startPrinterHost(t) {
  const { file: cert, key } = await makeCertificate(temporaryFolder(t), "printer host");
  const fingerprint = new X509Certificate(readFileSync(cert)).fingerprint256;
  const host = {
    level: 2,
    pin: `sha256:${fingerprint.replaceAll(":", "")}`,
    links: [],
    refused: [],
  };
  const all = [];
  const server = createServer(
    { key: readFileSync(key), cert: readFileSync(cert) },
    async (socket) => {
      const link = new Link(socket);
      all.push(link);
      if (!(await link.negotiate())) return;
      const busy = host.links.some((other) => other.device === link.device && !other.closed);
      const code = host.refusal ?? (busy ? "8902" : "I902");
      link.sendStartup(code);
      if (code !== "I902") link.close();
      (code === "I902" ? host.links : host.refused).push(link);
    },
  );
  await once(server.listen(0, "127.0.0.1"), "listening");
  defer(t, () => [server.close(), all.forEach((link) => link.reset())]);
  let taken = 0;
  host.nextLink = async () => {
    await waitFor(() => host.links[taken], "a printer to connect");
    return host.links[taken++];
  };
  return Object.assign(host, { port: server.address().port });
}

class Link extends EventEmitter {
  closed = false;
  /** Every byte that the printer has sent. */
  received = Buffer.alloc(0);
  #read = 0;

  constructor(socket) {
    super();
    this.socket = socket.setNoDelay();
    socket.on("error", () => {});
    socket.on("data", (chunk) => {
      this.received = Buffer.concat([this.received, chunk]);
      this.emit("news");
    });
    socket.on("close", () => {
      this.closed = true;
      this.emit("news");
    });
  }

  /** The host's half of the draft's example. Sets `variables`, `device` and `terminalType`. */
  async negotiate() {
    const steps = [
      ["FFFD27", "FFFB27"],
      ["FFFD18 FFFA270103 49424D5253454544 7EA5DFDDFD300404 0003FFF0", "FFF0"],
      ["FFFA1801FFF0", "FFF0"],
      ["FFFD19", "FFFB19"],
      ["FFFB19", "FFFD19"],
      ["FFFD00", "FFFB00"],
      ["FFFB00", "FFFD00"],
    ];
    const answers = [];
    for (const [request, end] of steps) {
      this.socket.write(hex(request));
      answers.push(await this.#readThrough(hex(end)));
    }
    if (this.closed) return false;
    const text = (answer) => answer.subarray(0, -2).toString("latin1");
    const pairs = text(answers[1]).matchAll(/\x03([A-Z0-9]+)\x01((?:\x02.|[^\x00-\x03])*)/gs);
    this.variables = Object.fromEntries([...pairs].map(([, name, value]) => [name, value]));
    this.device = this.variables.DEVNAME;
    this.terminalType = text(answers[2]).slice(4);
    return true;
  }

  sendStartup(code) {
    const names = scs(`${code}PRINTSYS${this.device.padEnd(10)}`);
    this.send(Buffer.concat([hex("004912A090000560060020C0003D0000"), names], 0x49));
  }

  send(record) {
    const doubled = record.toString("latin1").replaceAll("\xff", "\xff\xff");
    this.socket.write(Buffer.from(`${doubled}\xff\xef`, "latin1"));
  }

  /** The name of the printer's next reply, or "closed". */
  async reply() {
    const bytes = await this.#readThrough(hex("FFEF"));
    const digits = bytes
      ?.subarray(0, -2)
      .toString("hex")
      .replace(/^(fff1|fffd06)*/, "");
    return digits === undefined ? "closed" : (REPLIES[digits] ?? digits);
  }

  ask(record) {
    this.send(record);
    return this.reply();
  }

  /** Sends the records of a job, but not its end. Each must be answered print complete. */
  async begin(data, size = 4000) {
    for (const [index, piece] of pieces(data, size).entries()) {
      assert.equal(await this.ask(record(piece, index === 0 ? FIRST : {})), "complete");
    }
  }

  async print(data, size) {
    await this.begin(data, size);
    assert.equal(await this.ask(END_OF_JOB), "complete");
  }

  close() {
    this.socket.end();
  }

  reset() {
    this.socket.destroy();
  }

  async #readThrough(end) {
    const signal = AbortSignal.timeout(DEADLINE);
    for (;;) {
      const at = this.received.indexOf(end, this.#read);
      if (at >= 0) return this.received.subarray(this.#read, (this.#read = at + end.length));
      if (this.closed) return undefined;
      await once(this, "news", { signal });
    }
  }
}
