// Divides a list's rows into columns. A screen does not say where its columns are, so they are
// found from the blanks that run down the list, with its headings to settle the doubtful ones.

import { spansOf } from "./list.js";

/** @typedef {import("./list.js").Row} Row */
/** @typedef {import("./list.js").Span} Span */

/** A number, a date or a time. */
const FIGURES = /^[-+$]?[\d.,]*\d[\d.,/:-]*(?:CR)?$/;
const SIGN = /^(?:CR|-)$/;

/** The share of rows, such as totals, that may run across the gap between two columns. */
const STRAY_ROWS = 0.2;

/** @type {(a: Span, b: Span) => number} Less than 0 if they are apart, by that much. */
const overlap = (a, b) => Math.min(a.end, b.end) - Math.max(a.start, b.start);

/** @type {(row: Row, span: Span) => string} */
const textIn = ({ cells }, { start, end }) => cells.slice(start, end).join("").trim();

/**
 * @param {Row[]} headings
 * @param {Row[]} rows
 * @returns {{ headings: string[], rows: string[][] }} No headings, or one for each column.
 */
export function divide(headings, rows) {
  const heading = headings.at(-1);
  const counts = rows[0].cells.map(
    (_, at) => rows.filter(({ cells, inputs }) => cells[at] !== " " || inputs[at]).length,
  );
  const runs = spansOf({ cells: counts.map((count) => (count ? "x" : " ")) });
  const blocks = runs.flatMap((run) => (heading ? split(run, heading, counts, rows.length) : run));

  const columns = blocks.slice(0, 1).map((block) => ({ ...block }));
  blocks.slice(1).forEach((block, index) => {
    const last = columns[columns.length - 1];
    const oneBlank = block.start - blocks[index].end === 1;
    if (oneBlank && belongTogether(last, block, heading, rows)) last.end = block.end;
    else columns.push({ ...block });
  });
  if (heading) placeHeadings(columns, heading);

  const cells = rows.map((row) => cellsOf(row, columns));
  const titles = headings.map((row) => cellsOf(row, columns));
  const names = columns.map((_, index) =>
    titles
      .map((row) => row[index].replace(/^-{2,}|-{2,}$/g, ""))
      .join(" ")
      .replace(/ +/g, " ")
      .trim(),
  );
  // An empty field for options, at the left, is no part of the data.
  const hasOptions = isInput(columns[0], rows) && cells.every(([first]) => !first);
  const first = Number(hasOptions && columns.length > 1);
  return {
    headings: heading ? names.slice(first) : [],
    rows: cells.map((row) => row.slice(first)),
  };
}

/** @type {(span: Span, rows: Row[]) => boolean} */
function isInput({ start }, rows) {
  return rows.some(({ inputs }) => inputs[start]);
}

/**
 * Divides a run that lies under several headings, where few rows have text.
 * @param {Span} run
 * @param {Row} heading
 * @param {number[]} counts
 * @param {number} rows
 */
function split(run, heading, counts, rows) {
  const above = spansOf(heading, 2).filter((phrase) => overlap(phrase, run) > 0);
  const pieces = [{ ...run }];
  above.slice(1).forEach((phrase, index) => {
    const between = counts.slice(above[index].end, phrase.start);
    const fewest = Math.min(...between);
    if (fewest > rows * STRAY_ROWS) return;
    const at = above[index].end + between.lastIndexOf(fewest);
    pieces[pieces.length - 1].end = at;
    pieces.push({ start: at, end: run.end });
  });
  return pieces;
}

/**
 * Whether the one blank between two blocks is only a blank between words.
 * @param {Span} left
 * @param {Span} right
 * @param {Row | undefined} heading
 * @param {Row[]} rows
 */
function belongTogether(left, right, heading, rows) {
  if (isInput(left, rows) || isInput(right, rows)) return false;
  /** @type {(span: Span, pattern: RegExp) => boolean} */
  const all = (span, pattern) =>
    rows.every((row) => !textIn(row, span) || pattern.test(textIn(row, span)));
  const isHeaded = !!heading && spansOf(heading).some((word) => overlap(word, right) > 0);
  if (all(left, FIGURES) && all(right, SIGN)) return heading?.cells[left.end] !== " " || !isHeaded;
  if (heading) return heading.cells[left.end] !== " " || (!isHeaded && !all(left, FIGURES));

  const filled = rows.filter((row) => textIn(row, right));
  const isPadded = filled.some(({ cells }) => cells[left.end - 1] === " ");
  const isAligned = filled.every(({ cells }) => cells[right.start] !== " ");
  const isFull = filled.length > rows.length / 2;
  return !all(left, FIGURES) && !(isFull && (all(right, FIGURES) || (isPadded && isAligned)));
}

/**
 * Widens columns to take in the headings that stand beside them, and adds one for each heading
 * that has nothing under it.
 * @param {Span[]} columns
 * @param {Row} heading
 */
function placeHeadings(columns, heading) {
  const phrases = spansOf(heading, 2);
  const bare = columns.filter((column) => phrases.every((phrase) => overlap(phrase, column) <= 0));
  for (const phrase of phrases) {
    if (columns.some((column) => overlap(phrase, column) > 0)) continue;
    const beside = columns[nearest(columns, phrase)];
    if (bare.includes(beside)) {
      bare.splice(bare.indexOf(beside), 1);
      beside.start = Math.min(beside.start, phrase.start);
      beside.end = Math.max(beside.end, phrase.end);
    } else {
      columns.push(phrase);
      columns.sort((a, b) => a.start - b.start);
    }
  }
}

/** @type {(columns: Span[], word: Span) => number} */
function nearest(columns, word) {
  const overlaps = columns.map((column) => overlap(column, word));
  return overlaps.indexOf(Math.max(...overlaps));
}

/**
 * Each word goes whole to the column that holds most of it, so none is cut or lost.
 * @param {Row} row
 * @param {Span[]} columns
 */
function cellsOf(row, columns) {
  const taken = columns.map(() => ({ start: Infinity, end: 0 }));
  for (const word of spansOf(row)) {
    const span = taken[nearest(columns, word)];
    [span.start, span.end] = [Math.min(span.start, word.start), word.end];
  }
  return taken.map((span) => textIn(row, span));
}
