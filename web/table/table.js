// Joins the pages of a list into one table.

import { divide } from "./columns.js";
import { hasData, textOf } from "./list.js";
import { withAmounts } from "./numbers.js";

/** @typedef {import("./list.js").Page} Page */
/** @typedef {import("./list.js").Row} Row */

/**
 * @typedef {object} Table
 * @property {string[]} headings None, or one for each column.
 * @property {import("./numbers.js").Cell[][]} rows
 * @property {number} repeated How many rows the host showed again on the next page.
 */

/** @type {(table: Table) => Table["rows"]} With the headings as the first. */
export const rowsOf = ({ headings, rows }) =>
  headings.length ? [headings.map((text) => ({ text })), ...rows] : rows;

/** @param {Row[]} rows What tells one page from another. */
export const contentOf = (rows) => rows.map(({ cells }) => cells.join("")).join("\n");

/**
 * @param {Page[]} pages
 * @returns {Table | undefined} Nothing if they have no rows.
 */
export function tableOf(pages) {
  const footer = footerOf(pages);
  const bodies = pages.map(({ rows }) =>
    rows.slice(0, rows.length - footer.length).filter(hasData),
  );
  const repeats = repeatsIn(bodies);
  const rows = bodies.flatMap((body, index) => body.slice(repeats[index])).concat(footer);
  if (!rows.length) return;
  const table = divide(pages[0].headings, rows);
  const repeated = repeats.reduce((sum, count) => sum + count);
  return { headings: table.headings, rows: withAmounts(table.rows), repeated };
}

/** @param {Page[]} pages What stands apart under the list on every one of them, such as a total. */
function footerOf(pages) {
  const footers = pages.map(({ rows }) => {
    const blank = rows.findLastIndex((row) => !textOf(row));
    return blank < 0 ? [] : rows.slice(blank + 1);
  });
  return footers.every((rows) => contentOf(rows) === contentOf(footers[0])) ? footers[0] : [];
}

/**
 * How many rows at the top of each page were on the page before. A list may hold equal rows, so a
 * repeat counts only if every page has it, or if it fills up the last page.
 * @param {Row[][]} bodies
 */
function repeatsIn(bodies) {
  const overlaps = bodies.slice(1).map((body, index) => {
    let count = body.length;
    const before = bodies[index];
    while (count && contentOf(before.slice(-count)) !== contentOf(body.slice(0, count))) count--;
    return count;
  });
  const steady = Math.min(...overlaps);
  const isFilled = bodies.at(-1)?.length === bodies.at(-2)?.length;
  const last = overlaps.length - 1;
  return [0, ...overlaps.map((count, index) => (index === last && isFilled ? count : steady))];
}
