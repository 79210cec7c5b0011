// The mouse, wheel and touch: placing the cursor, function-key legends, selecting and paging.

import { FRAME, covering } from "../screen/screen.js";
import { byId } from "./dom.js";

/** @typedef {import("../screen/screen.js").Screen} Screen */
/** @typedef {import("../screen/screen.js").Rectangle} Rectangle */
/** @typedef {Rectangle & { key: string }} Legend */

const LEGEND =
  /\b(?:(?:P?F|C[AF]|Cmd|CMD) ?(\d\d?) ?[=:＝]|(Enter|ENTER)=)(?: ?(?!P?F\d+=)[^ │])*|\bMore\.\.\./g;

/** How far the wheel turns for one page, and the pause after it, which tames a touchpad. */
const WHEEL_STEP = 50;
const WHEEL_PAUSE_MS = 250;

/** The corners of the selected rectangle. */
export const selection = { active: false, from: 0, to: 0 };

/** @type {Legend | undefined} The legend under the mouse. */
export let hovered;

/**
 * The selected rectangle, or else the whole screen.
 * @param {Screen} screen
 * @returns {Rectangle}
 */
export function selected(screen) {
  if (!selection.active) return { start: 0, rows: screen.rows, columns: screen.columns };
  const [[r1, c1], [r2, c2]] = [screen.locate(selection.from), screen.locate(selection.to)];
  return {
    start: Math.min(r1, r2) * screen.columns + Math.min(c1, c2),
    rows: Math.abs(r1 - r2) + 1,
    columns: Math.abs(c1 - c2) + 1,
  };
}

/**
 * Grows the selection from the cursor.
 * @param {Screen} screen
 * @param {string} arrow
 */
export function extendSelection({ cursor, columns, glyphs }, arrow) {
  if (!selection.active) Object.assign(selection, { active: true, from: cursor, to: cursor });
  const step = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -columns }[arrow] ?? columns;
  if (selection.to + step in glyphs) selection.to += step;
}

/**
 * Selects the word at a place, if there is one.
 * @param {Screen} screen
 * @param {number} at
 */
function selectWord({ glyphs, styles, columns }, at) {
  const row = Math.floor(at / columns);
  const inWord = (/** @type {number} */ at) =>
    Math.floor(at / columns) === row &&
    !/\s/.test(glyphs[at] || glyphs[at - 1]) &&
    !(styles[at] & FRAME);
  if (!inWord(at)) return;
  let [from, to] = [at, at];
  while (inWord(from - 1)) from--;
  while (inWord(to + 1)) to++;
  Object.assign(selection, { active: true, from, to });
}

/**
 * @param {Screen} screen
 * @param {number} at
 */
function legendAt(screen, at) {
  if (covering(screen.fields, at)?.bypass === false || covering(screen.choices, at)) return;
  const first = at - (at % screen.columns);
  // One UTF-16 unit for each cell, so that an index in the text is a column.
  const cells = screen.glyphs.slice(first, first + screen.columns).map((glyph) => glyph[0] ?? "_");
  for (const { 0: text, 1: number, 2: enter, index } of cells.join("").matchAll(LEGEND)) {
    const start = first + index;
    if (at < start || at >= start + text.length || +number < 1 || +number > 24) continue;
    const key = number ? `f${+number}` : enter ? "enter" : "pagedown";
    return { start, rows: 1, columns: text.length, key };
  }
}

/**
 * @param {import("../screen/painter.js").Painter} painter
 * @param {object} terminal
 * @param {() => Screen} terminal.screen
 * @param {(keys: string[]) => void} terminal.press
 * @param {() => void} terminal.redraw
 * @param {(point: { x: number, y: number }) => void} terminal.menu
 * @param {(touch: boolean, inField: boolean) => void} terminal.focus
 */
export function listenToPointer(painter, { screen, press, redraw, menu, focus }) {
  const canvas = byId("canvas");
  let dragging = false;
  let touch = false;

  /** @param {MouseEvent} event The right button is the host's with Shift, or if the host asks. */
  const forMenu = ({ button, shiftKey }) => button === 2 && !shiftKey && !screen().takesRightButton;

  canvas.onpointerdown = (event) => {
    touch = event.pointerType === "touch";
    if (forMenu(event)) return;
    dragging = !touch && event.button === 0;
    if (dragging) canvas.setPointerCapture(event.pointerId);
    const at = painter.placeAt(event);
    Object.assign(selection, { active: false, from: at, to: at });
    redraw();
  };
  canvas.onpointermove = (event) => {
    const at = painter.placeAt(event);
    if (dragging && at !== selection.to) {
      Object.assign(selection, { active: true, to: at });
      redraw();
    }
    hover(dragging ? undefined : legendAt(screen(), at));
    canvas.classList.toggle("clickable", !!(hovered || covering(screen().choices, at)?.available));
  };
  canvas.onlostpointercapture = () => (dragging = false);
  canvas.onpointerleave = () => hover(undefined);
  canvas.oncontextmenu = (event) => {
    event.preventDefault();
    if (event.button !== 2 || forMenu(event)) menu(event);
  };
  byId("stage").onclick = ({ target }) => target === canvas || focus(touch, false);

  canvas.onclick = canvas.onauxclick = (event) => {
    if (forMenu(event)) return;
    const at = painter.placeAt(event);
    focus(touch, covering(screen().fields, at)?.bypass === false);
    if (selection.active) return;
    const legend = event.button === 0 && legendAt(screen(), at);
    if (legend) {
      // The second click of a double click would press the key on the next screen.
      if (event.detail < 2) press([legend.key]);
      return hover(undefined);
    }
    const [row, column] = screen().locate(at);
    const button = (event.shiftKey ? "shift-" : "") + ["left", "middle", "right"][event.button % 3];
    const actions = [event.detail === 2 ? "double" : "press", "release"];
    press(actions.map((action) => `${button}-${action}@${row + 1},${column + 1}`));
    if (event.detail === 2 && !event.button && !covering(screen().choices, at)) {
      selectWord(screen(), at);
      redraw();
    }
  };

  let turned = 0;
  let pagedAt = -Infinity;
  const page = (/** @type {WheelEvent} */ event) => {
    const { scrollHeight, clientHeight } = byId("stage");
    // A grid that does not fit is scrolled instead.
    if (event.ctrlKey || scrollHeight > clientHeight + 1) return;
    if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) return;
    event.preventDefault();
    if (event.timeStamp - pagedAt < WHEEL_PAUSE_MS || screen().keyboard === "waiting") return;
    turned += event.deltaMode ? Math.sign(event.deltaY) * WHEEL_STEP : event.deltaY;
    if (Math.abs(turned) < WHEEL_STEP) return;
    press([turned > 0 ? "pagedown" : "pageup"]);
    turned = 0;
    pagedAt = event.timeStamp;
  };
  canvas.addEventListener("wheel", page, { passive: false });

  /** @param {Legend | undefined} legend */
  function hover(legend) {
    if (legend?.start === hovered?.start) return;
    hovered = legend;
    redraw();
  }
}
