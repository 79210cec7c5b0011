// As much of a native TN5250 emulator as a test needs. It shares no code with the gateway.

import { once } from "node:events";
import { connect } from "node:net";
import { defer, waitFor } from "./process.js";

const [EOR, SE, SB, WILL, WONT, DO, IAC] = [239, 240, 250, 251, 252, 253, 255];
const [TERMINAL_TYPE, NEW_ENVIRON] = [24, 39];
const AIDS = { enter: 0xf1, f3: 0x33, f12: 0x3c, pagedown: 0xf5 };

/** Code page 37, as far as the tests go. */
const CHARACTERS = new Map(
  [
    [0x40, " "],
    [0x4b, ".<(+"],
    [0x5b, "$*);"],
    [0x60, "-/"],
    [0x6b, ",%_>?"],
    [0x7a, ":#@'="],
    [0x81, "abcdefghi"],
    [0x91, "jklmnopqr"],
    [0xa2, "stuvwxyz"],
    [0xc1, "ABCDEFGHI"],
    [0xd1, "JKLMNOPQR"],
    [0xe2, "STUVWXYZ"],
    [0xf0, "0123456789"],
  ].flatMap(([first, run]) => [...run].map((character, index) => [first + index, character])),
);
const CODES = new Map([...CHARACTERS].map(([code, character]) => [character, code]));

export const ebcdic = (text) => [...text].map((character) => CODES.get(character));

/** The text in a record, with one blank for each run of anything else. */
export const textOf = (bytes) =>
  [...bytes]
    .map((byte, at) => (bytes[at - 1] === 0x11 || bytes[at - 2] === 0x11 ? 0 : byte))
    .map((byte) => CHARACTERS.get(byte) ?? " ")
    .join("")
    .replace(/ +/g, " ");

/** A record with its length and header. */
export function record(data, { flags = 0, opcode = 3 } = {}) {
  const length = data.length + 10;
  return Buffer.from([length >> 8, length & 255, 0x12, 0xa0, 0, 0, 4, flags, 0, opcode, ...data]);
}

export const isCancelInvite = (bytes) => bytes[4] === 0 && bytes[9] === 0x0a;

const doubled = (bytes) => [...bytes].flatMap((byte) => (byte === IAC ? [IAC, IAC] : [byte]));

export class Emulator {
  /** What the other end has sent, without Telnet framing. */
  records = [];
  /** Every chunk in order, as `{ sent, bytes }`. */
  traffic = [];
  closed = false;
  /** Called with each record, before any answer to it. */
  onRecord;
  #unread = Buffer.alloc(0);
  #record = [];
  #seen = 0;

  /** With `variables: null` it refuses NEW-ENVIRON. */
  static async connect(t, port, { terminalType = "IBM-3179-2", variables = {} } = {}) {
    const socket = connect(port, "127.0.0.1");
    defer(t, () => socket.destroy());
    const emulator = Object.assign(new Emulator(), { socket, terminalType, variables });
    socket.on("data", (bytes) => emulator.#hear(bytes));
    socket.on("close", () => (emulator.closed = true)).on("error", () => {});
    await once(socket, "connect");
    return emulator;
  }

  /** The next record that holds `text`. */
  waitFor(text) {
    const next = () => {
      while (this.#seen < this.records.length) {
        const found = this.records[this.#seen++];
        if (textOf(found).includes(text)) return found;
      }
      if (this.closed) throw new Error(`closed before ${report()}`);
    };
    const report = () => `"${text}" came, after:\n${this.records.map(textOf).join("\n")}`;
    return waitFor(next, report);
  }

  ended() {
    return waitFor(() => this.closed, "the connection to close");
  }

  /** Presses Enter on the gateway's last screen, which closes the connection. */
  dismiss() {
    this.press("enter");
    return this.ended();
  }

  /** Answers a read. `fields` are by position, as in `{ "21,7": "90" }`. */
  press(key, fields = {}) {
    const orders = Object.entries(fields).flatMap(([at, text]) => [
      0x11,
      ...at.split(",").map(Number),
      ...ebcdic(text),
    ]);
    this.send(record([1, 1, AIDS[key], ...orders]));
  }

  send(bytes) {
    this.write([...doubled(bytes), IAC, EOR]);
  }

  write(raw) {
    const bytes = Buffer.from(raw);
    this.traffic.push({ sent: true, bytes });
    this.socket.write(bytes);
  }

  #hear(bytes) {
    this.traffic.push({ sent: false, bytes });
    this.#unread = Buffer.concat([this.#unread, bytes]);
    for (let used; (used = this.#take(this.#unread)) > 0;) {
      this.#unread = this.#unread.subarray(used);
    }
  }

  /** Deals with the first item, if it is whole, and gives its length. */
  #take(bytes) {
    const [first, command, option] = bytes;
    if (first === undefined || (first === IAC && command === undefined)) return 0;
    if (first !== IAC || command === IAC) {
      this.#record.push(first);
      return first === IAC ? 2 : 1;
    }
    if (command === SB) {
      let end = 2;
      while (end < bytes.length && !(bytes[end] === IAC && bytes[end + 1] === SE)) {
        end += bytes[end] === IAC ? 2 : 1;
      }
      if (end >= bytes.length) return 0;
      this.write([IAC, SB, option, 0, ...doubled(this.#parameters(option)), IAC, SE]);
      return end + 2;
    }
    if (command < WILL) {
      if (command === EOR) this.#receive(Buffer.from(this.#record.splice(0)));
      return 2;
    }
    if (option === undefined) return 0;
    const refused = option === NEW_ENVIRON && !this.variables;
    if (command === DO) this.write([IAC, refused ? WONT : WILL, option]);
    if (command === WILL) this.write([IAC, DO, option]);
    return 3;
  }

  #parameters(option) {
    if (option === TERMINAL_TYPE) return Buffer.from(this.terminalType);
    const variable = ([name, value]) => `${name === "USER" ? "\0" : "\x03"}${name}\x01${value}`;
    return Buffer.from(Object.entries(this.variables).map(variable).join(""), "latin1");
  }

  #receive(bytes) {
    this.records.push(bytes);
    this.onRecord?.(bytes);
    const commands = bytes.subarray(10).toString("hex");
    if (commands === "04f30005d97000") this.send(record(queryReply()));
    if (commands === "0402") this.send(record([4, 0x12, ...ebcdic("IMAGE")], { opcode: 4 }));
    if (isCancelInvite(bytes)) this.send(record([], { opcode: 0x0a }));
  }
}

/** That of a plain 24 by 80 colour display. */
function queryReply() {
  const reply = Buffer.alloc(61);
  reply.set([0, 0, 0x88, 0, 0x3a, 0xd9, 0x70, 0x80, 6, 0, 1, 1, 0]);
  reply.set([1, ...ebcdic("3179002"), 2, 0], 29);
  reply.set([1, 0, 0, 0, 0, 0x7b, 0x11], 44);
  return reply;
}
