// A table on the clipboard: as HTML, from which a spreadsheet learns what is text and what is a
// number, and as lines with tabs for other programs.

import { rowsOf } from "./table.js";
import { escape } from "./workbook.js";

/** @typedef {import("./table.js").Table} Table */
/** @typedef {import("./numbers.js").Cell} Cell */

/**
 * What a spreadsheet may safely take as typed. A number has no commas between thousands, at which
 * it could be cut.
 * @param {Cell} cell
 */
function typed({ text, amount }) {
  if (amount) return amount.value.replace(".", amount.mark);
  return /^[\s"]*[=+\-@]/.test(text.normalize("NFKC")) ? `'${text}` : text;
}

/** @param {Table} table */
export function asText(table) {
  // Quotes keep a program that also cuts at commas or semicolons from finding a formula after one.
  const quoted = (/** @type {Cell} */ cell) =>
    !cell.amount && /^"|[,;][\s"]*[=+\-@]/.test(cell.text)
      ? `"${typed(cell).replaceAll('"', '""')}"`
      : typed(cell);
  return rowsOf(table)
    .map((row) => `${row.map(quoted).join("\t")}\n`)
    .join("");
}

/** @param {Table} table Excel reads `x:num` and the style, and LibreOffice `sdval` and `sdnum`. */
export function asHtml(table) {
  const td = (/** @type {Cell} */ cell) => {
    const kind = cell.amount
      ? `x:num="${cell.amount.value}" sdval="${cell.amount.value}"`
      : `style="mso-number-format:'\\@'" sdnum="1033;0;@"`;
    return `<td ${kind}>${escape(typed(cell))}</td>`;
  };
  const rows = rowsOf(table).map((row) => `<tr>${row.map(td).join("")}</tr>`);
  const root = '<html xmlns:x="urn:schemas-microsoft-com:office:excel">';
  return `${root}<meta charset="utf-8"><body><table>${rows.join("\n")}</table></body></html>`;
}

/**
 * Only a copy event leaves the HTML as it is written.
 * @param {Table} table
 * @returns {Promise<void>}
 */
export async function writeTable(table) {
  let written = false;
  const write = (/** @type {ClipboardEvent} */ event) => {
    event.clipboardData?.setData("text/plain", asText(table));
    event.clipboardData?.setData("text/html", asHtml(table));
    event.preventDefault();
    written = true;
  };
  document.addEventListener("copy", write);
  document.execCommand("copy");
  document.removeEventListener("copy", write);
  if (!written) await navigator.clipboard.writeText(asText(table));
}
