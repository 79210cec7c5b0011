// Finds the list on a screen: its headings, its rows, and whether more of it follows.

import { FRAME } from "../screen/screen.js";

/** @typedef {import("../screen/screen.js").Screen} Screen */
/** @typedef {import("../screen/screen.js").Rectangle} Rectangle */
/** @typedef {{ start: number, end: number }} Span */

/**
 * One row of the screen, with all that lies outside the list blanked.
 * @typedef {object} Row
 * @property {string[]} cells The right half of a wide character is "".
 * @property {number[]} styles
 * @property {boolean[]} inputs Which cells belong to input fields.
 */

/**
 * @typedef {object} Page
 * @property {Row[]} headings
 * @property {Row[]} rows With the blank ones.
 * @property {number} top The screen's row at which they begin.
 * @property {"more" | "end" | "unknown" | undefined} marker What the word under the list says.
 * @property {string} title What stays the same while the screen shows the same list.
 */

const WHITE = 0x02;

const MORE = /(?:\p{L}+(?:\.\.\.|…)|続く[.．]*)$/u;
const END = /^(?:Bottom|Fine|Fin|Ende|終わり)$/i;
const LEGEND = /^(?:(?:P?F|C[AF]|Cmd) ?\d\d? ?[=:＝]|=+>)/i;
const RULE = /^[-=_─ ]{3,}$/;

/** An instruction, a label or a list of options. */
const PROSE = /\d ?[=＝]|[:：](?: |$)|\. \.|^(?:\S+ ){2,}\S+\.$|。$/;
const AMOUNT = /\d[.,/]\d|\d{5}/;

/** @param {Row} row */
export const textOf = ({ cells }) => cells.join("").trim();

/**
 * The runs of a row's text that at least `gap` blanks divide.
 * @param {{ cells: string[] }} row
 */
export function spansOf({ cells }, gap = 1) {
  /** @type {Span[]} */
  const spans = [];
  cells.forEach((cell, at) => {
    if (cell === " ") return;
    const last = spans.at(-1);
    if (last && at - last.end < gap) last.end = at + 1;
    else spans.push({ start: at, end: at + 1 });
  });
  return spans;
}

/** @param {Row} row */
export const hasData = (row) => !!textOf(row) && !RULE.test(textOf(row));

/**
 * @param {Screen} screen
 * @param {Rectangle} [selection] Where the user says that the list is.
 * @param {Page} [first] An earlier page of the same list.
 * @returns {Page}
 */
export function readPage(screen, selection, first) {
  const frame = screen.windows.at(-1);
  const area = frame
    ? { start: frame.start + screen.columns + 1, rows: frame.rows - 2, columns: frame.columns - 2 }
    : { start: 0, rows: screen.rows, columns: screen.columns };
  const [areaTop, left] = screen.locate(area.start);
  const whole = rowsIn(screen, area);
  const marker = takeMarker(whole, left + area.columns);
  // The first row is the title, and the last one is for messages.
  const [from, to] = frame ? [areaTop, areaTop + area.rows] : [1, screen.rows - 1];
  const name = (/** @type {Row[]} */ headings) =>
    [screen.columns, screen.windows.length, ...[whole[0], ...headings].map(textOf)]
      .map((part) => (typeof part === "string" ? part.replace(/[\d ]/g, "") : part))
      .join();

  if (selection) {
    const rows = rowsIn(screen, selection);
    if (marker) rows[marker.row].cells.fill(" ", marker.start);
    const [start] = screen.locate(selection.start);
    const end = start + selection.rows;
    const top = first?.top ?? start + countHeadings(rows.slice(start, end));
    const headings = rows.slice(start, top).filter(hasData);
    const title = name(frame ? headings : [whole[0], ...headings]);
    return { headings, rows: rows.slice(top, end), top, marker: marker?.says, title };
  }

  const endFrom = (/** @type {number} */ top) =>
    endOfList(whole, top, marker && marker.row >= top ? marker.row + 1 : to, !!marker);
  const top = first?.top ?? findTop(whole, from, to, endFrom);
  const count = first ? first.headings.length : headingsAbove(whole, from, top).length;
  const headings = count ? whole.slice(0, top).filter(hasData).slice(-count) : [];
  const rows = whole.slice(top, endFrom(top));
  return { headings, rows, top, marker: marker?.says, title: name(headings) };
}

/**
 * Every row of the screen. Frames, scroll bars and what is outside the rectangle are blank.
 * @param {Screen} screen
 * @param {Rectangle} area
 * @returns {Row[]}
 */
function rowsIn(screen, area) {
  const { glyphs, styles, columns } = screen;
  const [top, left] = screen.locate(area.start);
  const inputs = Array(glyphs.length).fill(false);
  for (const { start, length, bypass, hidden } of screen.fields) {
    if (!bypass && !hidden) inputs.fill(true, start, start + length);
  }
  /** @type {(at: number) => boolean} A wide blank is text only between two characters. */
  const isBlank = (at) => {
    if (glyphs[at] === "") return isBlank(at - 1);
    if (glyphs[at] !== "\u3000") return /^[ ▲▼◀▶█░]$/.test(glyphs[at]) || !!(styles[at] & FRAME);
    return [glyphs[at - 2], glyphs[at + 2]].some((glyph) => !glyph?.trim());
  };
  return Array.from({ length: screen.rows }, (_, row) => {
    const places = Array.from({ length: columns }, (_, column) => {
      const inside = row >= top && row < top + area.rows && column >= left;
      return inside && column < left + area.columns ? row * columns + column : -1;
    });
    return {
      cells: places.map((at) => (at < 0 || isBlank(at) ? " " : glyphs[at])),
      styles: places.map((at) => styles[at] & 0x1f),
      inputs: places.map((at) => !!inputs[at]),
    };
  });
}

/**
 * Finds and blanks the "More...", "Bottom" or "+" at a list's lower right corner.
 * @param {Row[]} rows
 * @param {number} right The column after the list's last.
 * @returns {{ row: number, start: number, says: Page["marker"] } | undefined}
 */
function takeMarker(rows, right) {
  for (let row = rows.length - 1; row > 1; row--) {
    const { cells, styles } = rows[row];
    const phrases = spansOf(rows[row], 2);
    const last = phrases.at(-1);
    if (!last || last.end < right - 8 || LEGEND.test(textOf(rows[row]))) continue;
    const word = cells.slice(last.start, last.end).join("");
    const alone = phrases.length === 1 && last.end - last.start <= 12;
    const isWhite = styles[last.start] === WHITE;
    let [start, says] = [last.start, /** @type {Page["marker"]} */ (undefined)];
    if (/(?:^| )\+$/.test(word)) {
      start = last.end - 1;
      // A message line has a plus too, when more messages wait. A column of signs has several.
      const isMessage = row === rows.length - 1 || LEGEND.test(textOf(rows[row - 1]));
      const signs = rows.slice(0, row).filter(({ cells }) => /[+-]/.test(cells[start]));
      if (!isMessage && !signs.some(hasData)) says = "more";
    } else if (alone || (isWhite && /^(More\.\.\.|Bottom)$/.test(word))) {
      if (MORE.test(word)) says = "more";
      else if (END.test(word)) says = "end";
      else if (isWhite && /^[\p{L} ]+$/u.test(word)) says = "unknown";
    }
    if (!says) continue;
    cells.fill(" ", start);
    return { row, start, says };
  }
}

/**
 * The row after a list's last.
 * @param {Row[]} rows
 * @param {number} top
 * @param {number} limit
 * @param {boolean} marked Otherwise a prompt may stand between the list and the keys.
 */
function endOfList(rows, top, limit, marked) {
  const legend = rows.findIndex((row, at) => at >= top && LEGEND.test(textOf(row)));
  let end = legend < 0 ? limit : Math.min(legend, limit);
  while (end > top && !textOf(rows[end - 1])) end--;
  const isPrompt = end > top + 2 && !textOf(rows[end - 2]) && spansOf(rows[end - 1], 2).length < 2;
  return isPrompt && !marked ? end - 2 : end;
}

/**
 * The first row of a list. That is the row under the headings that best fit what is below them. If
 * no row looks like headings, it is the first after the instructions.
 * @param {Row[]} rows
 * @param {number} from
 * @param {number} to
 * @param {(top: number) => number} endFrom
 */
function findTop(rows, from, to, endFrom) {
  let best = { top: -1, score: 0 };
  for (let top = from + 1; top < to; top++) {
    const body = rows.slice(top, endFrom(top)).filter(hasData);
    const heading = rows[top - 1];
    if (!body.length || !isHeading(heading) || !standsOut(heading, body)) continue;
    if (isHeading(rows[top]) && styleOf([rows[top]]) === styleOf([heading])) continue;
    const cells = heading.cells.map((_, at) =>
      body.every(({ cells }) => cells[at] === " ") ? " " : "x",
    );
    const words = spansOf(heading).length;
    const score = Math.min(spansOf({ cells }).length, words) * body.length;
    if ((spansOf(heading, 2).length > 1 || words > 2) && score > best.score) best = { top, score };
  }
  if (best.score) return best.top;

  let [run, longest] = [0, { start: from, length: 0 }];
  for (let at = from; at < to; at++) {
    const text = textOf(rows[at]);
    run = text && !LEGEND.test(text) ? run + 1 : 0;
    if (run > longest.length) longest = { start: at + 1 - run, length: run };
  }
  const isProse = (/** @type {Row} */ row) => PROSE.test(textOf(row));
  let top = Math.max(from, rows.slice(0, longest.start).findLastIndex(isProse) + 1);
  while (top < longest.start && !textOf(rows[top])) top++;
  return top + countHeadings(rows.slice(top, endFrom(top)));
}

/**
 * @param {Row[]} rows
 * @param {number} from
 * @param {number} top
 */
function headingsAbove(rows, from, top) {
  const above = rows.slice(from, top).filter((row) => !RULE.test(textOf(row)));
  const fits = (/** @type {Row} */ row) =>
    isHeading(row) && styleOf([row]) === styleOf(above.slice(-1));
  return above.slice(above.findLastIndex((row) => !fits(row)) + 1).slice(-3);
}

/** @param {Row[]} rows How many of these, from the first, are headings for the others. */
function countHeadings(rows) {
  let count = 0;
  const bodyAfter = (/** @type {number} */ at) => rows.slice(at + 1).filter(hasData);
  while (
    count < rows.length &&
    isHeading(rows[count]) &&
    standsOut(rows[count], bodyAfter(count))
  ) {
    count++;
  }
  if (count || rows.length < 2 || !isHeading(rows[0])) return count;
  const isData = (/** @type {Row} */ row) => /\d/.test(textOf(row)) || row.inputs.includes(true);
  const isUnderlined = RULE.test(textOf(rows[1]));
  return Number(isUnderlined || (!isData(rows[0]) && bodyAfter(0).every(isData)));
}

/** @param {Row} row */
function isHeading(row) {
  const text = textOf(row);
  return (
    /\p{L}/u.test(text) && !row.inputs.includes(true) && !PROSE.test(text) && !AMOUNT.test(text)
  );
}

/** @type {(heading: Row, body: Row[]) => boolean} Plain green does not. */
function standsOut(heading, body) {
  return body.length > 0 && ![0, styleOf(body)].includes(styleOf([heading]));
}

/** @param {Row[]} rows The style that most of their text has. */
function styleOf(rows) {
  const counts = Array(32).fill(0);
  for (const { cells, styles } of rows) {
    cells.forEach((cell, at) => cell !== " " && counts[styles[at]]++);
  }
  return counts.indexOf(Math.max(...counts));
}
