// A recording's steps, fetched as they are needed.

import { Screen, TAIL } from "../../screen/screen.js";
import { get, path } from "../kit/api.js";

/**
 * @typedef {object} Step
 * @property {number} number From 0.
 * @property {string} at
 * @property {"screen" | "input" | "note" | "unreadable"} kind
 * @property {string} [key]
 * @property {{ row: number, column: number, text: string }[]} [fields]
 * @property {string} [text]
 * @property {string[]} lines
 * @property {string} frame
 */

const BATCH = 50;
/** A long recording is not kept whole in the page. */
const MOST_BATCHES = 20;

export class Playback {
  #id;
  /** @type {Map<number, Promise<Step[]>>} */
  #batches = new Map();

  /** @param {import("../records.js").Recording} recording */
  constructor({ id, steps }) {
    this.#id = id;
    /** It grows while the session is live. */
    this.total = steps;
  }

  /**
   * The batch that holds a step, or the last one.
   * @param {number} number
   * @returns {Promise<Step[]>}
   */
  async around(number) {
    const offset = number - (number % BATCH);
    // A batch that failed, or that a live session may have added to, is asked for again.
    const asked = this.#batches.get(offset);
    const held = asked && (await asked.catch(() => undefined));
    if (held?.[number - offset]) return held;
    if (this.#batches.size >= MOST_BATCHES) this.#batches.clear();
    const batch = this.#fetch(offset);
    this.#batches.set(offset, batch);
    const steps = await batch;
    return steps.length || !offset
      ? steps
      : this.around(Math.max(0, Math.min(this.total, offset) - 1));
  }

  /** @param {number} offset */
  async #fetch(offset) {
    /** @type {import("../kit/api.js").Page<Step>} */
    const { items, total } = await get(path`/recordings/${this.#id}/steps`, {
      offset,
      limit: BATCH,
    });
    this.total = total;

    return items;
  }

  /**
   * The numbers of the steps that have some text.
   * @param {string} text
   */
  async find(text) {
    const numbers = [];
    let cursor = null;
    do {
      /** @type {import("./recordings.js").Hits} */
      const hits = await get("/recordings/search", { text, recording: this.#id, cursor });
      numbers.push(...hits.items.map(({ step }) => step));
      cursor = hits.next;
    } while (cursor);
    return numbers;
  }
}

/** @param {Step} step */
export function screenOf({ frame }) {
  const screen = new Screen();
  screen.apply(Uint8Array.from(atob(frame), (character) => character.charCodeAt(0)));
  return screen;
}

/**
 * Where a screen's rows match.
 * @param {Screen} screen
 * @param {RegExp} pattern
 */
export function matches({ rows, columns, glyphs, styles }, pattern) {
  return Array.from({ length: rows }, (_, row) => {
    const cells = glyphs.slice(row * columns, (row + 1) * columns);
    // A cell may hold any number of code units.
    const places = cells.flatMap((glyph, column) =>
      Array(glyph.length).fill(row * columns + column),
    );
    return [...cells.join("").matchAll(pattern)].map(({ 0: found, index }) => {
      const [start, last] = [places[index], places[index + found.length - 1]];
      return { start, rows: 1, columns: last - start + (styles[last + 1] & TAIL ? 2 : 1) };
    });
  }).flat();
}
