// A 5250 screen, and how the gateway's binary frames change it (docs/websocket.md).

/**
 * Places are indexes of cells, row by row from 0.
 * @typedef {object} Field
 * @property {number} start
 * @property {number} length
 * @property {boolean} hidden
 * @property {boolean} bypass
 * @property {boolean} upperCase
 * @property {number} accepts
 * @property {number} plainCells
 * @property {number} tabStop This and the next two are -1 when they are not known.
 * @property {number} afterTab
 * @property {number} whenFull
 */

/** @typedef {{ start: number, rows: number, columns: number }} Rectangle */
/** @typedef {{ start: number, length: number, kind: string, selected: boolean, available: boolean }} Choice */
/** @typedef {{ row: number, column: number, length: number, vertical: boolean, colour: number, style: number }} GridLine */

/** Bits of a cell's style, above the five of its 5250 attribute. */
export const FRAME = 0x20;
export const TAIL = 0x40;

const KEYBOARDS = ["ready", "waiting", "error", "sysreq"];
const CHOICES = ["menu item", "radio button", "check box", "button"];
const utf8 = new TextDecoder("utf-8", { ignoreBOM: true });

export class Screen {
  rows = 24;
  columns = 80;
  /** @type {string[]} The right half of a wide character is "", or a combining mark. */
  glyphs = Array(24 * 80).fill(" ");
  styles = new Uint8Array(24 * 80);
  cursor = 0;
  keyboard = "waiting";
  explanation = "";
  insert = false;
  messageWaiting = false;
  awaitingInput = false;
  unsent = false;
  takesRightButton = false;
  queued = 0;
  applied = 0;
  /** @type {Field[]} */
  fields = [];
  /** @type {Rectangle[]} */
  windows = [];
  /** @type {Choice[]} */
  choices = [];
  /** @type {GridLine[]} */
  gridLines = [];

  /** @param {Uint8Array} frame */
  apply(frame) {
    const read = new Reader(frame);
    const parts = read.number();
    const state = read.number();
    this.keyboard = KEYBOARDS[state & 3];
    this.insert = !!(state & 4);
    this.messageWaiting = !!(state & 8);
    this.awaitingInput = !!(state & 16);
    this.unsent = !!(state & 32);
    this.takesRightButton = !!(state & 64);
    this.applied = read.number();
    this.queued = read.number();
    this.cursor = read.number();
    if (parts & 1) {
      this.rows = read.number();
      this.columns = read.number();
      this.glyphs = Array(this.rows * this.columns).fill(" ");
      this.styles = new Uint8Array(this.glyphs.length);
    }
    if (parts & 2) this.explanation = read.text(read.number());
    if (parts & 4) this.fields = read.list(readField);
    if (parts & 8) {
      this.windows = read.list(readWindow);
      this.choices = read.list(readChoice);
      this.gridLines = read.list(readGridLine);
    }
    this.#readCells(read);
  }

  /** @param {Reader} read */
  #readCells(read) {
    let at = 0;
    let style = 0;
    /** @type {(glyph: string, style: number, count?: number) => void} */
    const put = (glyph, style, count = 1) => {
      this.glyphs.fill(glyph, at, at + count);
      this.styles.fill(style, at, (at += count));
    };
    while (read.at < read.bytes.length) {
      const code = read.bytes[read.at];
      if (code >= 0xc0 || (code >= 0x20 && code < 0x80)) {
        put(read.character(), style);
        continue;
      }
      read.at++;
      if (code >= 0x80) style = code & 0x3f;
      else if (code === 1) at += read.number();
      else if (code === 2) put(" ", 0);
      else if (code === 3) put(" ", 0, read.number());
      else if (code === 4) put(" ", style, read.number());
      else put(code === 5 ? "" : read.character(), style | TAIL);
    }
  }

  /** A screen that can be changed without changing this one. */
  copy() {
    const cells = { glyphs: this.glyphs.slice(), styles: this.styles.slice() };
    return Object.assign(new Screen(), this, cells);
  }

  /**
   * @param {number} start
   * @param {number} length
   */
  text(start, length) {
    const glyphs = this.glyphs.slice(start, start + length);
    return glyphs.join("").trimEnd();
  }

  /** The rows, without trailing blanks. */
  lines() {
    const { rows, columns } = this;
    return Array.from({ length: rows }, (_, row) => this.text(row * columns, columns));
  }

  /**
   * The row and column of a place, from 0.
   * @param {number} at
   */
  locate(at) {
    return [Math.floor(at / this.columns), at % this.columns];
  }
}

/**
 * The field or choice that covers a place.
 * @template {{ start: number, length: number }} T
 * @param {T[]} runs
 * @param {number} at
 */
export function covering(runs, at) {
  return runs.find(({ start, length }) => at >= start && at < start + length);
}

class Reader {
  at = 0;

  /** @param {Uint8Array} bytes */
  constructor(bytes) {
    this.bytes = bytes;
  }

  number() {
    let value = 0;
    for (let scale = 1; ; scale *= 128) {
      const byte = this.bytes[this.at++];
      value += (byte & 127) * scale;
      if (!(byte & 128)) return value;
    }
  }

  /** @param {number} length In bytes. */
  text(length) {
    return utf8.decode(this.bytes.subarray(this.at, (this.at += length)));
  }

  character() {
    return this.text(Math.clz32(~this.bytes[this.at] << 24) || 1);
  }

  /**
   * @template T
   * @param {(read: Reader) => T} item
   */
  list(item) {
    return Array.from({ length: this.number() }, () => item(this));
  }
}

/** @type {(read: Reader) => Field} */
function readField(read) {
  const flags = read.number();
  const start = read.number();
  // Places are sent from the field's start, which keeps them short.
  const place = () => {
    const code = read.number();
    return code ? start + (code & 1 ? code >> 1 : -code >> 1) : -1;
  };
  return {
    start,
    hidden: !!(flags & 1),
    bypass: !!(flags & 2),
    upperCase: !!(flags & 4),
    accepts: flags >> 3,
    length: read.number(),
    plainCells: read.number(),
    tabStop: place(),
    afterTab: place(),
    whenFull: place(),
  };
}

/** @type {(read: Reader) => Rectangle} */
function readWindow(read) {
  return { start: read.number(), rows: read.number(), columns: read.number() };
}

/** @type {(read: Reader) => Choice} */
function readChoice(read) {
  const flags = read.number();
  return {
    kind: CHOICES[flags & 3],
    selected: !!(flags & 4),
    available: !!(flags & 8),
    start: read.number(),
    length: read.number(),
  };
}

/** @type {(read: Reader) => GridLine} */
function readGridLine(read) {
  const flags = read.number();
  return {
    vertical: !!(flags & 1),
    colour: (flags >> 1) & 7,
    style: flags >> 4,
    row: read.number(),
    column: read.number(),
    length: read.number(),
  };
}
