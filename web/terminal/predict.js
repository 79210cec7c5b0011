// Guesses what keys will do, so that they show before the gateway answers. The guess rests on the
// hints that come with each field, stops at the first key it is unsure of, and is thrown away when
// the answer comes. It never decides what is sent.

import { covering } from "../screen/screen.js";

/** @typedef {import("../screen/screen.js").Screen} Screen */
/** @typedef {import("./session.js").Input} Input */

/** The characters that are surely taken, by a field's `accepts` hint. */
const SURE = [/^[ -~\xa1-\u052f]$/, /^[a-z ]$/i, /^\d$/, /^\d$/];

/**
 * @param {Screen} confirmed
 * @param {Input[]} inputs Those that the gateway has yet to answer.
 */
export function predict(confirmed, inputs) {
  if (!inputs.length || confirmed.keyboard !== "ready" || confirmed.queued) return confirmed;
  const screen = confirmed.copy();
  inputs.every((input) => input.type === "keys" && input.keys.every((key) => guess(screen, key)));
  return screen;
}

/**
 * @param {Screen} screen
 * @param {string} key
 * @returns {boolean} Whether the next key can be guessed too.
 */
function guess(screen, key) {
  if (/^(enter|page(up|down)|f\d+)$/.test(key)) {
    screen.keyboard = "waiting";
    screen.explanation = "Waiting for the host.";
    return false;
  }
  if (key.includes("-release@")) return true;
  const target = move(screen, key);
  if (target === undefined) return edit(screen, key);
  screen.cursor = target;
  return true;
}

/**
 * Where a key that only moves the cursor puts it.
 * @param {Screen} screen
 * @param {string} key
 */
function move({ cursor, columns, glyphs, fields, choices }, key) {
  const [, row, column] = key.match(/^(?:left-press)?@(\d+),(\d+)$/) ?? [];
  if (row) return (+row - 1) * columns + +column - 1;
  if (choices.length) return undefined;

  const step = { left: -1, right: 1, up: -columns, down: columns }[key];
  if (step) return (cursor + step + glyphs.length) % glyphs.length;

  const stops = fields.map(({ tabStop }) => tabStop).filter((stop) => stop >= 0);
  if (key === "backtab") return stops.filter((stop) => stop < cursor).at(-1) ?? stops.at(-1);
  if (key !== "tab") return undefined;
  const field = covering(fields, cursor);
  if (!field) return stops.find((stop) => stop > cursor) ?? stops[0];
  return field.afterTab < 0 ? undefined : field.afterTab;
}

/**
 * @param {Screen} screen
 * @param {string} key
 */
function edit(screen, key) {
  const { cursor, glyphs } = screen;
  const field = covering(screen.fields, cursor);
  if (!field?.plainCells) return false;
  const end = field.start + field.length;
  const fills = cursor === end - 1 && field.whenFull >= 0;
  if (cursor >= field.start + field.plainCells && !fills) return false;

  if (key === "delete" || (key === "backspace" && cursor > field.start)) {
    if (key === "backspace") screen.cursor--;
    glyphs.copyWithin(screen.cursor, screen.cursor + 1, end)[end - 1] = " ";
    return true;
  }
  if (!SURE[field.accepts]?.test(key) || (screen.insert && glyphs[end - 1] !== " ")) return false;
  if (screen.insert) glyphs.copyWithin(cursor + 1, cursor, end - 1);
  const upper = key.toUpperCase();
  if (!field.hidden) glyphs[cursor] = field.upperCase && upper.length === 1 ? upper : key;
  screen.cursor = fills ? field.whenFull : cursor + 1;
  return true;
}
