// Workbooks, written by XlsxWriter, which follows Excel's own output.

import { run } from "./process.js";

const WRITE = `
import datetime, json, sys, xlsxwriter
with xlsxwriter.Workbook(sys.argv[1]) as book:
    dated = book.add_format({"num_format": "dd/mm/yyyy"})
    for name, rows in json.load(sys.stdin).items():
        sheet = book.add_worksheet(name)
        if name.startswith("Hidden"):
            sheet.hide()
        for row, cells in enumerate(rows):
            for column, cell in enumerate(cells):
                if not isinstance(cell, dict):
                    sheet.write(row, column, cell)
                elif "date" in cell:
                    sheet.write(row, column, datetime.datetime.fromisoformat(cell["date"]), dated)
                elif "formula" in cell:
                    sheet.write_formula(row, column, cell["formula"], None, cell["value"])
                else:
                    sheet.write(cell["at"], cell["value"])
`;

const SWELL = `
import sys, zipfile
source, target, part, mark, filler, count = sys.argv[1:]
with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as new:
    for name in old.namelist():
        extra = filler * int(count) if name == part else ""
        new.writestr(name, old.read(name).decode().replace(mark, extra + mark, 1))
`;

/**
 * `sheets` has the rows of each by its name. A cell is text, a number, `{ date }`,
 * `{ formula, value }`, or `{ at, value }` for one that stands elsewhere.
 */
export async function writeWorkbook(file, sheets) {
  await run(["/usr/bin/python3", "-c", WRITE, file], { input: JSON.stringify(sheets) });
  return file;
}

/** A copy of a workbook with `filler` put `count` times before `mark` in one part. */
export async function swollen(file, part, mark, filler, count) {
  await run(["/usr/bin/python3", "-c", SWELL, file, `${file}.swollen`, part, mark, filler, count]);
  return `${file}.swollen`;
}
