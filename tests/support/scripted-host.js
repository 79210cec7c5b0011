// A host that sends whatever records a test gives it, for what the practice host never does.

import { createServer } from "node:tls";
import { ebcdic, record, textOf } from "./emulator.js";
import { PROFILE } from "./gateway.js";
import { defer, temporaryFolder, waitFor } from "./process.js";
import { certificate, listen } from "./tls-front.js";

const hex = (text) => Buffer.from(text.replaceAll(" ", ""), "hex");
const END_OF_RECORD = hex("ff ef");

/** A cleared screen that waits for a key. Each part is from `text` or `field`. */
export const screen = (...parts) =>
  record([...hex("0440 0411 0018"), ...parts.flat(), ...hex("0452 0000")]);
export const text = (row, column, words) => [0x11, row, column, 0x20, ...ebcdic(words)];
export const field = (row, column, attribute = 0x24) => [
  ...[0x11, row, column - 1],
  ...[0x1d, 0x40, 0x20, attribute, 0, 10],
];

/** A name and a non-display field below it, with a last line. */
export const prompt = (row, label, lastLine) =>
  screen(text(row, 2, label), field(row, 30), field(row + 1, 30, 0x27), text(24, 2, lastLine));

/**
 * Answers each connection with I902. One that names no profile then gets `panel`, and any other
 * gets each of `records` in turn, the next when it has answered. `heard` has the answers as text.
 */
export async function startScriptedHost(t, panel, records) {
  const { cert, key, pin } = await certificate(temporaryFolder(t), "host");
  const heard = [];
  const server = createServer({ cert, key }, async (socket) => {
    defer(t, () => socket.destroy());
    let unread = Buffer.alloc(0);
    socket.on("error", () => {}).on("data", (more) => (unread = Buffer.concat([unread, more])));
    const send = (bytes) => socket.write(Buffer.concat([Buffer.from(bytes), END_OF_RECORD]));
    const readTo = async (mark) => {
      await waitFor(() => unread.includes(mark) || socket.destroyed);
      const end = unread.indexOf(mark) + mark.length;
      const read = unread.subarray(0, end);
      unread = unread.subarray(end);
      return read;
    };
    const seed = Buffer.from("IBMRSEED12345678");
    socket.write(Buffer.concat([hex("fffd27 fffa27 0103"), seed, hex("0003 fff0")]));
    const variables = await readTo(hex("fff0"));
    socket.write(hex("fffd18 fffa18 01 fff0"));
    await readTo(hex("fff0"));
    socket.write(hex("fffd19 fffb19 fffd00 fffb00"));
    await readTo(hex("fffd00"));
    unread = Buffer.alloc(0);
    const startup = Buffer.alloc(73);
    startup.set([...hex("004912a090000560060020c0003d0000"), ...ebcdic("I902SYSTEM  WS01      ")]);
    send(startup);
    for (const next of variables.includes(PROFILE) ? records : [panel]) {
      if (socket.destroyed) return;
      send(next);
      heard.push(textOf(await readTo(END_OF_RECORD)));
    }
  });
  return { port: await listen(t, server), pin, level: 2, heard };
}
