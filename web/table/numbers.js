// Tells amounts from text. A column is judged as a whole, since 1,087 alone could be a thousand or
// one, and 1001 could be a count or a code like 0042.

/**
 * @typedef {object} Amount
 * @property {string} value As JavaScript writes it, with the screen's decimal places.
 * @property {string} mark The screen's decimal mark.
 * @property {string} format A spreadsheet's number format that looks like the screen's.
 */

/** @typedef {{ text: string, amount?: Amount }} Cell */

/** A spreadsheet rounds a number that has more. */
const MOST_DIGITS = 15;

const MARKS = [".", ","];

/** IBM i puts a minus before or after a negative amount, or CR after it. */
const SIGNED = /^(-?)([$£€¥]?)(-?)([\d.,]*\d)(-| ?CR)?$/;
const ADDRESS = /^\d{1,3}(?:\.[0-2]\d\d){3}$/;

/**
 * @param {string} text
 * @param {string} mark
 * @returns {Amount | undefined}
 */
function read(text, mark) {
  const [, before, currency, between, figures = "", after = ""] = text.match(SIGNED) ?? [];
  const signs = [before, between, after].filter(Boolean).length;
  const [whole, decimals = "", extra] = figures.split(mark);
  const isGrouped = /^[1-9]\d{0,2}(?:[.,]\d{3})+$/.test(whole) && !ADDRESS.test(text);
  if (!figures || signs > 1 || extra !== undefined || /\D/.test(decimals)) return;
  if (!isGrouped && /\D/.test(whole)) return;
  const places = decimals && `.${decimals}`;
  return {
    value: `${signs ? "-" : ""}${whole.replace(/\D/g, "") || "0"}${places}`,
    mark,
    format: `${currency && `"${currency}"`}${isGrouped ? "#,##0" : "0"}${places.replace(/\d/g, "0")}`,
  };
}

/**
 * The decimal marks that fit a column best. Its amounts all have the same number of places.
 * @param {string[]} texts
 */
function marksOf(texts) {
  const scores = MARKS.map((mark) => {
    const amounts = texts.flatMap((text) => read(text, mark) ?? []);
    const places = new Set(amounts.map(({ value }) => value.split(".")[1]?.length));
    return amounts.length > texts.length / 2 ? amounts.length + Number(places.size === 1) / 2 : 0;
  });
  return MARKS.filter((_, index) => scores[index] && scores[index] === Math.max(...scores));
}

/**
 * @param {string[][]} rows
 * @returns {Cell[][]}
 */
export function withAmounts(rows) {
  const columns = rows[0].map((_, index) => rows.map((row) => row[index]).filter(Boolean));
  const isCode = (/** @type {string} */ text) =>
    SIGNED.test(text) && (/^\D*0\d/.test(text) || text.replace(/\D/g, "").length > MOST_DIGITS);
  const fitting = columns.map((texts) => (texts.some(isCode) ? [] : marksOf(texts)));
  const certain = new Set(fitting.filter((marks) => marks.length === 1).flat());
  const marks = fitting.map((marks, index) => {
    if (marks.length < 2 || !columns[index].some((text) => /\d[.,]\d/.test(text))) return marks[0];
    // With nothing in the table to say which it is, the column stays text.
    return certain.size === 1 ? [...certain][0] : undefined;
  });
  return rows.map((row) =>
    row.map((text, index) => {
      const amount = marks[index] && read(text, marks[index]);
      return amount ? { text, amount } : { text };
    }),
  );
}
