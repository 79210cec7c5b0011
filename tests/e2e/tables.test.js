// How the page makes a table of a list, on screens in the styles that hosts use.

import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { readColours } from "../../web/parts/hod.js";
import { Screen } from "../../web/screen/screen.js";
import { asHtml, asText } from "../../web/table/clipboard.js";
import { readPage } from "../../web/table/list.js";
import { withAmounts } from "../../web/table/numbers.js";
import { MOST_PAGES, readToEnd } from "../../web/table/paging.js";
import { tableOf } from "../../web/table/table.js";
import { workbookOf } from "../../web/table/workbook.js";
import { temporaryFolder } from "../support/process.js";
import { readSpreadsheet } from "../support/spreadsheet.js";

/** A line that begins with ! is white. Underscores are an input field, and CJK is double-byte. */
function screenOf(lines, more = {}) {
  const screen = Object.assign(new Screen(), { keyboard: "ready" }, more);
  lines.forEach((line, row) => {
    const cells = [...line.replace(/^!/, " ").replace(/[\u3000-\u9fff]/g, "$&\0")];
    cells.forEach((cell, column) => {
      const at = row * 80 + column;
      screen.glyphs[at] = { _: " ", "\0": "" }[cell] ?? cell;
      screen.styles[at] = line.startsWith("!") ? 2 : 0;
      if (cell === "_") screen.fields.push({ start: at, length: 1 });
    });
  });
  return screen;
}

const right = (word) => `!${word.padStart(78)}`;
const KEYS = " F3=Exit   F5=Refresh   F12=Cancel";

function cells(table) {
  const rows = table.rows.map((row) =>
    row.map(({ text, amount }) => (amount ? +amount.value : text)),
  );
  return [table.headings, ...rows];
}
const tableOn = (lines, selection, more) =>
  cells(tableOf([readPage(screenOf(lines, more), selection)]));

test("columns one blank apart, headings on two rows, and an empty column", () => {
  const lines = [
    "!                        Work with Deliveries",
    "                                                       12/03/31  10:15:00",
    " Type options, press Enter.",
    "   2=Change   4=Delete   5=Display",
    "",
    "!                                              Total",
    "!Opt Route      Driver     Sts  Note           pages   Held by",
    "  _  NORTHBOUND MARINER001 RDY  Leave at quay     12",
    "  _  SOUTH      DOCKER     HLD  Ring  twice    1,087",
    "  _  EAST       DOCKER     RDY                     3",
    right("Bottom"),
    " Parameters or command",
    " ===> ________",
    KEYS,
  ];
  assert.deepEqual(tableOn(lines), [
    ["Route", "Driver", "Sts", "Note", "Total pages", "Held by"],
    ["NORTHBOUND", "MARINER001", "RDY", "Leave at quay", 12, ""],
    ["SOUTH", "DOCKER", "HLD", "Ring  twice", 1087, ""],
    ["EAST", "DOCKER", "RDY", "", 3, ""],
  ]);
});

test("blanks that happen to line up do not divide a name, and a total joins no columns", () => {
  const names = ["Bay", "Inn", "Rock", "Quay", "Lane"];
  const lines = [
    " CUST",
    "",
    "!Customer        City           Balance",
    " ------------    --------    ----------",
    ...names.map((name) => ` Anchor ${name.padEnd(9)}Cork            10.00 CR`),
    "",
    " Total of all customers          50.00 CR",
    "",
    KEYS,
  ];
  const table = tableOn(lines);
  assert.deepEqual(table.slice(0, 2), [
    ["Customer", "City", "Balance"],
    ["Anchor Bay", "Cork", -10],
  ]);
  assert.deepEqual(table.at(-1), ["Total of all", "customers", -50]);
});

test("double-byte text keeps its columns, and a name keeps its wide blank", () => {
  const lines = [
    "!  得意先の一覧",
    "",
    "!番号   氏名          残高",
    " 0001   山田\u3000太郎    1,200",
    " 0002   佐藤\u3000花子      980-",
    right("続く..."),
  ];
  assert.deepEqual(tableOn(lines), [
    ["番号", "氏名", "残高"],
    ["0001", "山田\u3000太郎", 1200],
    ["0002", "佐藤\u3000花子", -980],
  ]);
});

test("a list in a window, with no headings, or in a selection, is taken alone", () => {
  const inWindow = [
    " TITLE",
    " behind 1",
    "!          Code  Port",
    " behind 3  01    Kiel     ▲  behind",
    " behind 4  02    Le Havre ▼  behind",
    " behind 5  F12=Cancel",
  ];
  const windows = [{ start: 80 + 9, rows: 6, columns: 19 }];
  assert.deepEqual(tableOn(inWindow, undefined, { windows }), [
    ["Code", "Port"],
    ["01", "Kiel"],
    ["02", "Le Havre"],
  ]);

  const bare = [
    " TITLE",
    " Press Enter to go on.",
    "",
    " 7 Old rope  5.00",
    "",
    " 8 New sail 15.50",
    " 9 Oar       2.25",
  ];
  const rows = [
    [7, "Old rope", 5],
    [8, "New sail", 15.5],
    [9, "Oar", 2.25],
  ];
  assert.deepEqual(tableOn(bare), [[], ...rows]);
  assert.deepEqual(tableOn(bare, { start: 5 * 80 + 12, rows: 2, columns: 6 }), [
    [],
    [15.5],
    [2.25],
  ]);
});

test("amounts are numbers in either notation, and codes and doubtful figures stay text", () => {
  const read = (...columns) =>
    cells({ rows: withAmounts(columns[0].map((_, row) => columns.map((column) => column[row]))) })
      .slice(1)
      .map(([first]) => first);
  assert.deepEqual(read(["24,905.87", "1.50-", "-.25", "3.00CR", "*NONE", ""]), [
    24905.87,
    -1.5,
    -0.25,
    -3,
    "*NONE",
    "",
  ]);
  assert.deepEqual(read(["24.905,87-", ",50"]), [-24905.87, 0.5]);
  assert.deepEqual(read(["1.087", "96"]), [1087, 96]);
  assert.deepEqual(read(["1.087", "2.500"], ["1,50", "2,75"]), [1087, 2500]);
  assert.deepEqual(read(["$1,200.00", "$5.00-"]), [1200, -5]);
  for (const texts of [
    ["1,087", "2,500"],
    ["1001", "0042"],
    ["4111111111111111", "12"],
    ["12.03.31", "1.04.31"],
    ["192.168.100.200"],
    ["-5-", "+44"],
  ]) {
    assert.deepEqual(read(texts), texts);
  }
});

test("no cell becomes a formula, in a workbook or from the clipboard", async (t) => {
  const texts = ["=1+2", "+A1", "-A1", "@SUM(1)", '"=1+2"', "＝1+2", "a,=1+2", "<b>&amp;", "007"];
  const table = {
    headings: ["=2+2", "Amount"],
    rows: withAmounts(texts.map((text) => [text, "24,905.87-"])),
  };
  const open = async (name, content) => {
    const file = join(temporaryFolder(t), name);
    writeFileSync(file, content);
    return readSpreadsheet(file);
  };
  const workbook = Buffer.from(await workbookOf(table).arrayBuffer());
  assert.deepEqual(await open("list.xlsx", workbook), cells(table));
  for (const rows of [
    await open("list.tsv", asText(table)),
    await open("list.html", asHtml(table)),
  ]) {
    assert.deepEqual(
      rows.flat().filter((cell) => cell.formula),
      [],
    );
    assert.deepEqual(
      rows.slice(1).map((row) => row[1]),
      texts.map(() => -24905.87),
    );
  }
  assert.deepEqual(await open("unguarded.tsv", "=1+2\tx\n=1+2\tx\n").then(([[cell]]) => cell), {
    formula: "=1+2",
  });
});

/** A page of numbered rows. `end` is the word under it, or "+" beside its last row. */
function pageOf(numbers, end, { title = "Items", under = [], ...more } = {}) {
  const rows = numbers.map((number) => ` ${String(number).padStart(5)}  Item`);
  if (end === "+") rows.push(`${rows.pop().padEnd(78)}+`);
  const lines = [` ${title}   Page ${numbers[0]}`, "", "!  No.  Name", ...rows, ...under];
  lines[20] = end && end !== "+" ? right(end) : "";
  lines[22] = KEYS;
  lines[23] = `${" A message waits behind this one.".padEnd(78)}+`;
  return screenOf(
    Array.from(lines, (line) => line ?? ""),
    more,
  );
}

async function collected(first, ...answers) {
  const pages = [readPage(first)];
  const { whole, text } = await readToEnd(
    pages,
    async () => answers.shift() ?? assert.fail("a key too many"),
  );
  assert.deepEqual(answers, []);
  return {
    whole,
    text,
    numbers: cells(tableOf(pages))
      .slice(1)
      .map(([number]) => number)
      .join(),
  };
}

test("a list is read to its end, however the host shows that", async () => {
  const error = pageOf([3, 4], "", { keyboard: "error" });
  for (const pages of [
    [pageOf([1, 2], "More..."), pageOf([3, 4], "Bottom")],
    [pageOf([1, 2], "Segue..."), pageOf([3, 4], "Fine")],
    [pageOf([1, 2], "Lisää..."), pageOf([3, 4], "Loppu"), error],
    [pageOf([1, 2], "+"), pageOf([3, 4], ""), error],
    [pageOf([1, 2], "Suite"), pageOf([3, 4], "Loppu"), pageOf([3, 4], "Loppu")],
    [pageOf([1, 2], ""), pageOf([3, 4], ""), error],
    [pageOf([1, 2], ""), pageOf([3, 4], ""), pageOf([1, 2], "")],
    [pageOf([1, 2], "More..."), pageOf([2, 3], "More..."), pageOf([3, 4], "Bottom")],
    [pageOf([1, 2, 3], "More..."), pageOf([2, 3, 4], "Bottom")],
    [pageOf([1, 2, 3, 4], "Bottom")],
  ]) {
    const { whole, numbers } = await collected(...pages);
    assert.deepEqual({ whole, numbers }, { whole: true, numbers: "1,2,3,4" });
  }
});

test("equal rows on either side of a page break are kept, and a footer comes once", async () => {
  const equal = [pageOf([1, 2], "More..."), pageOf([2, 3], "More..."), pageOf([4], "Bottom")];
  assert.equal((await collected(...equal)).numbers, "1,2,2,3,4");
  const under = ["", "    99  Total"];
  const totalled = [pageOf([1, 2], "More...", { under }), pageOf([3, 4], "Bottom", { under })];
  assert.equal((await collected(...totalled)).numbers, "1,2,3,4,99");
});

test("collecting stops, and says that rows may be missing, at anything unexpected", async () => {
  for (const [answer, why] of [
    [pageOf([1, 2], "More..."), /no new page/],
    [pageOf([1, 2], "More...", { keyboard: "error" }), /refused the next page: A message/],
    [pageOf([3, 4], "More...", { title: "Confirm Delete" }), /left the list/],
    [pageOf([3, 4], "More...", { windows: [{ start: 0, rows: 9, columns: 30 }] }), /left the list/],
    ["Stopped.", /Stopped/],
  ]) {
    const { whole, text, numbers } = await collected(pageOf([1, 2], "More..."), answer);
    assert.deepEqual({ whole, numbers }, { whole: false, numbers: "1,2" });
    assert.match(text, why);
  }
  const pages = [readPage(pageOf([0], "More..."))];
  const { whole } = await readToEnd(pages, async () => pageOf([pages.length], "More..."));
  assert.deepEqual([whole, pages.length], [false, MOST_PAGES]);
});

test("a session file gives its colours in any letter case and line end, and lists what is skipped", () => {
  const lines = [
    "[Host On-Demand Session File][4.00]",
    "[Terminal]",
    "fRD=1",
    "[ColorRemap]",
    `fGN=${(0x102030n << 32n) | 0xcc9900n}`,
    `sBG=${0x102030n << 32n}`,
    "fWT=255",
    "fBL=-936748722493063168",
    "fPK=",
    "oSI=255",
    "constructor=1",
  ];
  for (const text of [
    lines.join("\r\n"),
    lines.join("\r").toUpperCase(),
    lines.join("\n").toLowerCase(),
  ]) {
    const { colours, skipped } = readColours(text);
    assert.deepEqual(colours, { green: "#cc9900", ground: "#102030", white: "#0000ff" });
    assert.deepEqual(
      skipped.map((why) => why.slice(0, 3).toLowerCase()),
      ["fbl", "osi", "fwt"],
    );
  }
});
