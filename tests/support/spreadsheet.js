// Opens files in Gnumeric, a real spreadsheet, and gives the cells that it makes of them.

import { run } from "./process.js";

/** Gnumeric's own format says which cells are text, numbers and formulas. */
const READ = `
import gzip, json, sys, xml.etree.ElementTree as tree
rows = []
for cell in tree.parse(gzip.open(sys.argv[1])).iterfind(".//{*}Cell"):
    row, column, kind = int(cell.get("Row")), int(cell.get("Col")), cell.get("ValueType")
    rows += [[] for _ in range(row + 1 - len(rows))]
    rows[row] += [""] * (column + 1 - len(rows[row]))
    text = cell.text or ""
    rows[row][column] = {"formula": text} if kind is None else float(text) if kind == "40" else text
width = max(map(len, rows))
print(json.dumps([row + [""] * (width - len(row)) for row in rows]))
`;

/** The rows of a file. A cell is text, a number or `{ formula }`. */
export async function readSpreadsheet(file) {
  const env = { ...process.env, LC_ALL: "C.UTF-8", GSETTINGS_BACKEND: "memory" };
  await run(["ssconvert", file, `${file}.gnumeric`], { env });
  return JSON.parse(await run(["python3", "-c", READ, `${file}.gnumeric`]));
}
