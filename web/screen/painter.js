// Draws a screen on a canvas. Every cell is a whole number of device pixels, which keeps the grid
// crisp at any size. The colours come from screen.css.

import { FRAME, TAIL } from "./screen.js";

/** @typedef {import("./screen.js").Screen} Screen */
/** @typedef {import("./screen.js").Rectangle} Rectangle */

/**
 * @typedef {object} Marks What is drawn over a screen.
 * @property {"solid" | "hollow"} [cursor]
 * @property {boolean} [ruler]
 * @property {Rectangle[]} [highlights]
 */

const COLOURS = ["green", "white", "red", "turquoise", "yellow", "pink", "blue"];

/** The colour of each pair of attributes, from 20 to 3F. */
const ATTRIBUTE_COLOURS = [0, 1, 0, 1, 2, 2, 2, 2, 3, 4, 3, 4, 5, 6, 5, 6];
const BLINKING = [0x0a, 0x0b, 0x0e];

/** @type {Record<string, string>} The ways that a frame's line leaves the middle of its cell. */
const ARMS = { "─": "lr", "│": "ud", "┌": "rd", "┐": "ld", "└": "ru", "┘": "lu" };

/** Thickness, dash length and count of each style of grid line. */
const LINE_STYLES = [
  [1, 0, 1],
  [2, 0, 1],
  [1, 0, 2],
  [1, 1, 1],
  [1, 4, 1],
  [2, 4, 1],
  [1, 4, 2],
];

export class Painter {
  #canvas;
  #context;
  /** @type {Screen | undefined} */
  #screen;
  /** @type {Marks} */
  #marks = {};
  /** @type {Record<string, string>} */
  #palette = {};
  #blinkTimer = 0;
  // A cell's size, and the thickness of a line, in device pixels.
  #width = 1;
  #height = 1;
  #line = 1;

  /** @param {HTMLCanvasElement} canvas It fills as much of its parent as its shape allows. */
  constructor(canvas) {
    this.#canvas = canvas;
    this.#context = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
    new ResizeObserver(() => this.#paint()).observe(this.#parent);
  }

  /**
   * @param {Screen} screen
   * @param {Marks} marks
   */
  draw(screen, marks = {}) {
    this.#screen = screen;
    this.#marks = marks;
    this.#paint();
  }

  /**
   * The place nearest to a pointer.
   * @param {{ clientX: number, clientY: number }} pointer
   */
  placeAt({ clientX, clientY }) {
    const { rows = 1, columns = 1 } = this.#screen ?? {};
    const { left, top, width, height } = this.#canvas.getBoundingClientRect();
    /** @type {(share: number, count: number) => number} */
    const cell = (share, count) => Math.max(0, Math.min(count - 1, Math.floor(share * count)));
    return cell((clientY - top) / height, rows) * columns + cell((clientX - left) / width, columns);
  }

  /**
   * Lays a sibling of the canvas over a cell.
   * @param {HTMLElement} element
   * @param {number} at
   */
  pin({ style }, at) {
    const [x, y] = this.#corner(at);
    style.left = `${this.#canvas.offsetLeft + x / devicePixelRatio}px`;
    style.top = `${this.#canvas.offsetTop + y / devicePixelRatio}px`;
    style.height = `${this.#height / devicePixelRatio}px`;
  }

  get #parent() {
    return /** @type {HTMLElement} */ (this.#canvas.parentElement);
  }

  #paint() {
    const screen = this.#screen;
    if (!screen) return;
    const style = getComputedStyle(this.#canvas);
    for (const name of [...COLOURS, "ground", "window", "mark"]) {
      this.#palette[name] = style.getPropertyValue(`--screen-${name}`);
    }
    this.#fit(screen, style.fontFamily);

    const { cursor, ruler, highlights = [] } = this.#marks;
    const [w, h, line] = [this.#width, this.#height, this.#line];
    this.#fill("ground", 0, 0, this.#canvas.width, this.#canvas.height);
    for (const { start, rows, columns } of screen.windows) {
      const [x, y] = this.#corner(start);
      this.#fill("window", x + (w >> 1), y + (h >> 1), (columns - 1) * w, (rows - 1) * h);
    }
    this.#drawCells(screen);
    for (const gridLine of screen.gridLines) this.#drawGridLine(gridLine);
    for (const { start, rows, columns } of highlights) {
      this.#fill("mark", ...this.#corner(start), columns * w, rows * h);
    }
    if (ruler) {
      const [x, y] = this.#corner(screen.cursor);
      this.#fill("blue", 0, y + h - line, this.#canvas.width, line);
      this.#fill("blue", x, 0, line, this.#canvas.height);
    }
    if (cursor) this.#drawCursor(screen, cursor === "solid");
  }

  /**
   * @param {Screen} screen
   * @param {string} fontFamily
   */
  #fit({ rows, columns }, fontFamily) {
    const [canvas, context, scale] = [this.#canvas, this.#context, devicePixelRatio];
    const room = this.#parent.getBoundingClientRect();
    const [across, down] = [(room.width * scale) / columns, (room.height * scale) / rows];
    const w = (this.#width = Math.max(2, Math.floor(Math.min(across, down / 1.5))));
    const h = (this.#height = Math.max(3, Math.floor(Math.min(down, w * 2.8))));
    this.#line = Math.max(1, Math.round(h / 24));
    if (canvas.width !== w * columns || canvas.height !== h * rows) {
      canvas.width = w * columns;
      canvas.height = h * rows;
    }
    canvas.style.width = `${canvas.width / scale}px`;
    canvas.style.left = `${Math.floor((room.width * scale - canvas.width) / 2) / scale}px`;

    context.font = `100px ${fontFamily}`;
    const size = Math.min((w * 100) / context.measureText("M").width, h * 0.84);
    context.font = `${size}px ${fontFamily}`;
    context.textAlign = "center";
  }

  /** @param {Screen} screen */
  #drawCells(screen) {
    const [w, h, line] = [this.#width, this.#height, this.#line];
    const calm = matchMedia("(prefers-reduced-motion)").matches;
    const blinks = !calm && screen.styles.some((style) => BLINKING.includes(style & 0x1f));
    const dimmed = blinks && Date.now() % 1200 >= 600;
    clearTimeout(this.#blinkTimer);
    if (blinks) this.#blinkTimer = setTimeout(() => this.#paint(), 600 - (Date.now() % 600));

    // Backgrounds go first, so that none covers half of a wide character.
    screen.styles.forEach((style, at) => {
      if (style & 1) this.#fill(colourOf(style), ...this.#corner(at), w, h);
    });
    screen.styles.forEach((style, at) => {
      const [x, y] = this.#corner(at);
      const ink = style & 1 ? "ground" : colourOf(style);
      if (style & 4) this.#fill(ink, x, y + h - 2 * line, w, line);
      if ((style & 0x1c) === 0x10) {
        for (const edge of [x, x + w]) this.#fill(ink, edge, y + h - 4 * line, line, 3 * line);
      }
      this.#context.globalAlpha = dimmed && BLINKING.includes(style & 0x1f) ? 0.45 : 1;
      this.#drawGlyph(screen, at, ink);
      this.#context.globalAlpha = 1;
    });
  }

  /**
   * @param {Screen} screen
   * @param {number} at
   * @param {string} ink
   */
  #drawGlyph(screen, at, ink) {
    const { glyphs, styles } = screen;
    if (glyphs[at] === " " || styles[at] & TAIL) return;
    const [x, y] = this.#corner(at);
    const [w, h, line] = [this.#width, this.#height, this.#line];
    const arms = styles[at] & FRAME && ARMS[glyphs[at]];
    if (arms) {
      const [across, down] = [w >> 1, h >> 1];
      if (arms.includes("l")) this.#fill(ink, x, y + down, across + line, line);
      if (arms.includes("r")) this.#fill(ink, x + across, y + down, w - across, line);
      if (arms.includes("u")) this.#fill(ink, x + across, y, line, down + line);
      if (arms.includes("d")) this.#fill(ink, x + across, y + down, line, h - down);
      return;
    }
    const span = w * spanOf(screen, at);
    const text = glyphs[at] + (styles[at + 1] & TAIL ? glyphs[at + 1] : "");
    this.#context.fillStyle = this.#palette[ink];
    this.#context.fillText(text, x + span / 2, y + Math.round(h * 0.75), span + 1);
  }

  /** @param {import("./screen.js").GridLine} gridLine */
  #drawGridLine({ row, column, length, vertical, colour, style }) {
    const [weight, dash, count] = LINE_STYLES[style];
    const thickness = weight * this.#line;
    const extent = length * (vertical ? this.#height : this.#width) + thickness;
    const stroke = dash * this.#line || extent;
    // A line on the last edge of the screen moves in, to stay on the canvas.
    const breadth = (2 * count - 1) * thickness;
    const x = Math.min(column * this.#width, this.#canvas.width - breadth);
    const y = Math.min(row * this.#height, this.#canvas.height - breadth);
    for (let aside = 0; aside < breadth; aside += 2 * thickness) {
      for (let along = 0; along < extent; along += 2 * stroke) {
        const size = Math.min(stroke, extent - along);
        if (vertical) this.#fill(COLOURS[colour], x + aside, y + along, thickness, size);
        else this.#fill(COLOURS[colour], x + along, y + aside, size, thickness);
      }
    }
  }

  /**
   * @param {Screen} screen
   * @param {boolean} solid
   */
  #drawCursor(screen, solid) {
    const [x, y] = this.#corner(screen.cursor);
    const [w, h, line] = [this.#width * spanOf(screen, screen.cursor), this.#height, this.#line];
    if (!solid) {
      this.#context.strokeStyle = this.#palette.white;
      this.#context.lineWidth = line;
      this.#context.strokeRect(x + line / 2, y + line / 2, w - line, h - line);
    } else if (screen.insert) {
      this.#fill("white", x, y, 3 * line, h);
    } else {
      const onWhite = screen.styles[screen.cursor] % 2 && colourOf(screen.styles[screen.cursor]);
      this.#fill(onWhite === "white" ? "green" : "white", x, y, w, h);
      this.#drawGlyph(screen, screen.cursor, "ground");
    }
  }

  /** @type {(at: number) => [number, number]} */
  #corner(at) {
    const [row, column] = this.#screen?.locate(at) ?? [0, 0];
    return [column * this.#width, row * this.#height];
  }

  /** @type {(colour: string, x: number, y: number, width: number, height: number) => void} */
  #fill(colour, x, y, width, height) {
    this.#context.fillStyle = this.#palette[colour];
    this.#context.fillRect(x, y, width, height);
  }
}

/** @param {number} style */
function colourOf(style) {
  return COLOURS[ATTRIBUTE_COLOURS[(style & 0x1f) >> 1]];
}

/** @type {(screen: Screen, at: number) => number} How many cells of its row a character takes. */
function spanOf({ styles, columns }, at) {
  return styles[at + 1] & TAIL && (at + 1) % columns ? 2 : 1;
}
