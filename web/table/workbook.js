// A table as an Excel workbook (ECMA-376). Each cell says whether it is text or a number, so no
// spreadsheet has to guess, and none is a formula.

import { rowsOf } from "./table.js";
import { zip } from "./zip.js";

const SCHEMAS = "http://schemas.openxmlformats.org";
const MAIN = `xmlns="${SCHEMAS}/spreadsheetml/2006/main"`;
const RELATIONS = `${SCHEMAS}/officeDocument/2006/relationships`;
const TYPES = "application/vnd.openxmlformats-officedocument.spreadsheetml";

/** The styles of text and headings. Those of amounts follow. */
const [TEXT, HEADING, FIRST_AMOUNT] = [1, 2, 3];
const FIRST_OWN_FORMAT = 164;

/** @param {string} text For XML and HTML, neither of which takes control characters. */
export function escape(text) {
  return text
    .replace(/[\p{Cc}\ufffe\uffff]/gu, " ")
    .replace(/[&<>"]/g, (mark) => `&#${mark.charCodeAt(0)};`);
}

/** @type {(index: number) => string} A, B and on to Z, AA, AB. */
const letters = (index) =>
  (index < 26 ? "" : letters(Math.floor(index / 26) - 1)) + String.fromCharCode(65 + (index % 26));

/** @param {import("./table.js").Table} table */
export function workbookOf(table) {
  const formats = [...new Set(table.rows.flat().flatMap(({ amount }) => amount?.format ?? []))];
  const parts = [
    ["workbook", "sheet.main"],
    ["sheet", "worksheet"],
    ["styles", "styles"],
  ].map(
    ([name, type]) => `<Override PartName="/xl/${name}.xml" ContentType="${TYPES}.${type}+xml"/>`,
  );
  const files = {
    "[Content_Types].xml": `<Types xmlns="${SCHEMAS}/package/2006/content-types"><Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/><Default Extension="xml" ContentType="application/xml"/>${parts.join("")}</Types>`,
    "_rels/.rels": relations({ officeDocument: "xl/workbook.xml" }),
    "xl/_rels/workbook.xml.rels": relations({ worksheet: "sheet.xml", styles: "styles.xml" }),
    "xl/workbook.xml": `<workbook ${MAIN} xmlns:r="${RELATIONS}"><sheets><sheet name="List" sheetId="1" r:id="rId1"/></sheets></workbook>`,
    "xl/sheet.xml": sheet(table, formats),
    "xl/styles.xml": styles(formats),
  };
  const declaration = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n';
  const entries = Object.entries(files).map(([name, xml]) => ({ name, text: declaration + xml }));
  return new Blob(zip(entries), { type: `${TYPES}.sheet` });
}

/** @param {Record<string, string>} targets By type. */
function relations(targets) {
  const items = Object.entries(targets).map(
    ([type, target], index) =>
      `<Relationship Id="rId${index + 1}" Type="${RELATIONS}/${type}" Target="${target}"/>`,
  );
  return `<Relationships xmlns="${SCHEMAS}/package/2006/relationships">${items.join("")}</Relationships>`;
}

/**
 * @param {import("./table.js").Table} table
 * @param {string[]} formats
 */
function sheet(table, formats) {
  const all = rowsOf(table);
  const widths = all[0].map((_, index) => {
    const width = all.reduce((most, row) => Math.max(most, row[index].text.length), 0) + 3;
    return `<col min="${index + 1}" max="${index + 1}" width="${width}" customWidth="1"/>`;
  });
  const lines = all.map((row, line) => {
    const cells = row.map(({ text, amount }, index) => {
      const place = `r="${letters(index)}${line + 1}"`;
      if (amount) {
        const style = FIRST_AMOUNT + formats.indexOf(amount.format);
        return `<c ${place} s="${style}"><v>${amount.value}</v></c>`;
      }
      const style = line === 0 && table.headings.length ? HEADING : TEXT;
      return text && `<c ${place} s="${style}" t="inlineStr"><is><t>${escape(text)}</t></is></c>`;
    });
    return `<row r="${line + 1}">${cells.join("")}</row>`;
  });
  return `<worksheet ${MAIN}><cols>${widths.join("")}</cols><sheetData>${lines.join("")}</sheetData></worksheet>`;
}

/** @param {string[]} formats */
function styles(formats) {
  /** @type {(tag: string, items: string[]) => string} */
  const list = (tag, items) =>
    items.length ? `<${tag} count="${items.length}">${items.join("")}</${tag}>` : "";
  /** @type {(format: number, font?: number) => string} Format 49 keeps an edited cell text. */
  const style = (format, font = 0) =>
    `<xf numFmtId="${format}" fontId="${font}" fillId="0" borderId="0" applyNumberFormat="1" applyFont="1"/>`;
  const font = (bold = "") => `<font>${bold}<sz val="11"/><name val="Calibri"/></font>`;
  const own = formats.map((code, index) => ({ id: FIRST_OWN_FORMAT + index, code: escape(code) }));
  const lists = [
    list(
      "numFmts",
      own.map(({ id, code }) => `<numFmt numFmtId="${id}" formatCode="${code}"/>`),
    ),
    list("fonts", [font(), font("<b/>")]),
    list(
      "fills",
      ["none", "gray125"].map((type) => `<fill><patternFill patternType="${type}"/></fill>`),
    ),
    list("borders", ["<border/>"]),
    list("cellStyleXfs", [style(0)]),
    list("cellXfs", [style(0), style(49), style(49, 1), ...own.map(({ id }) => style(id))]),
    list("cellStyles", ['<cellStyle name="Normal" xfId="0" builtinId="0"/>']),
  ];
  return `<styleSheet ${MAIN}>${lists.join("")}</styleSheet>`;
}
