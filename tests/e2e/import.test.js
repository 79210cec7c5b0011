// The files that people bring to an import, and their slips.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { adminOf } from "../support/api.js";
import { launchBrowser } from "../support/browser.js";
import { dialogOf, fillIn, inspect, pageOf, press, visit } from "../support/console.js";
import { Gateway, HOST_PASSWORD, startGateway } from "../support/gateway.js";
import { defer } from "../support/process.js";
import { ssh } from "../support/ssh.js";
import { swollen, writeWorkbook } from "../support/workbook.js";

const MIB = 1 << 20;
const HEADER = ["User", "Host", "Profile", "Password", "Groups", "Expires"];

async function offline(t, options) {
  const gateway = new Gateway(t, options);
  await gateway.addHost("prod", { port: 992, level: 4 });
  return gateway;
}

const save = (gateway, sheets) => writeWorkbook(join(gateway.folder, "staff.xlsx"), sheets);

async function refuses(gateway, file, reason, input) {
  const { status, stdout, stderr } = await gateway.tryCli("import", file, { input });
  assert.match(stderr, reason);
  assert.equal(status, 1);
  assert.doesNotMatch(stdout + stderr, new RegExp(HOST_PASSWORD, "i"));
}

async function expiries(gateway) {
  const mappings = await gateway.json("mapping", "list");
  return mappings.map(({ user, expires_at }) => `${user} ${expires_at?.slice(0, 10)}`).sort();
}

test("a missing quote or a slipped cell saves nothing, and shows no password", async (t) => {
  const gateway = await offline(t);
  const before = await gateway.audit();
  const bob = `bob,prod,BOB,${HOST_PASSWORD}`;
  for (const [rows, reason] of [
    [`ann,prod,ANN,,"clerks; night shift\n${bob},\n`, /row 2, column groups: .*no closing/],
    [`ann,prod,ANN,,"clerks\n${bob},"night"\n`, /row 2, column groups: .*no closing/],
    [`ann,prod,ANN,,${HOST_PASSWORD}\n`, /row 2, column groups: .*slipped/],
    [`ann,${HOST_PASSWORD},ANN,,\n`, /row 2, column host: There is no host/],
  ]) {
    await refuses(gateway, "-", reason, `user,host,profile,password,groups\n${rows}`);
  }
  const slipped = [HEADER, ["ann", "prod", "ANN", "", HOST_PASSWORD]];
  await refuses(gateway, await save(gateway, { Staff: slipped }), /column groups: .*slipped/);
  assert.deepEqual(await gateway.audit(), before);
});

test("dates are read as spreadsheets save them, unless the column is ambiguous", async (t) => {
  const gateway = await offline(t);
  const file = (...dates) =>
    ["user;host;profile;expires", ...dates.map((date, n) => `u${n};prod;U;${date}`)].join("\r\n");
  await refuses(gateway, "-", /row 2, .*day or the month/, file("01/02/2031", "03/04/2031"));
  const input = file("28.03.2031", "28 Mar 2031", "28/03/2031", "01/02/2031");
  await gateway.cli("import", "-", { input });
  const days = ["u0 2031-03-28", "u1 2031-03-28", "u2 2031-03-28", "u3 2031-02-01"];
  assert.deepEqual(await expiries(gateway), days);
});

test("a workbook is imported and used, and what a spreadsheet has spoilt is refused", async (t) => {
  const gateway = await startGateway(t);
  const ann = await gateway.addUser("ann", { mapped: false });
  const profile = { formula: '=UPPER("alice")', value: "ALICE" };
  const Staff = [
    ["Staff of 2031"],
    [],
    HEADER,
    ["ann", "prod", profile, HOST_PASSWORD, "clerks\nnight shift", { date: "2031-02-01" }],
    [4711, "prod", "ZOE", "", "", "28.03.2031"],
  ];
  const Notes = [["Ask the help desk"]];
  await gateway.cli("import", await save(gateway, { Notes, Staff, Hidden: [HEADER, ["old"]] }));
  assert.deepEqual(await expiries(gateway), ["4711 2031-03-28", "ann 2031-02-01"]);
  assert.deepEqual((await gateway.json("user", "show", "ann")).groups, ["clerks", "night shift"]);
  assert.match((await ssh(gateway, ann)).stdout, /Main Menu/);

  const withPassword = (password) => ({ Staff: [HEADER, [], ["bob", "prod", "BOB", password]] });
  for (const [sheets, reason] of [
    [withPassword({ date: "2031-03-01" }), /row 3, column password: .*into a date/],
    [withPassword({ formula: "=NA()", value: "#N/A" }), /row 3, column password: .*failed/],
    [{ Staff, More: Staff }, /"Staff" and "More" both/],
    [{ Notes }, /No header/],
  ]) {
    await refuses(gateway, await save(gateway, sheets), reason);
  }
  const whole = readFileSync(await save(gateway, { Staff }));
  await refuses(gateway, "-", /damaged workbook/, whole.subarray(0, 2000));
});

test("no file of a permitted size exhausts 256 MiB", async (t) => {
  const capped = { wrapper: ["prlimit", `--data=${256 * MIB}`], env: { TOKIO_WORKER_THREADS: 2 } };
  const gateway = await offline(t, capped);
  const commas = ",".repeat(15 * MIB);
  await refuses(gateway, "-", /Row 2 has more than 16384 cells/, `user,host\n${commas}`);
  await refuses(gateway, "-", /No header/, commas);

  const corner = [HEADER, [{ at: "XFD1048576", value: "x" }]];
  await refuses(gateway, await save(gateway, { corner }), /row 1048576, column 16384/);
  const long = ["ann", "", "x".repeat(32_000)];
  const repeated = [["user", "role", "notes"], ...Array(600).fill(long)];
  await refuses(gateway, await save(gateway, { repeated }), /unpacks to more/);
  const file = await save(gateway, { Staff: [HEADER] });
  for (const swelling of [
    ["xl/worksheets/sheet1.xml", "</sheetData>", " ", 300 * MIB],
    ["xl/sharedStrings.xml", "</sst>", "<si/>", 6_000_000],
    ["xl/styles.xml", "</cellXfs>", "<xf/>", 6_000_000],
  ]) {
    await refuses(gateway, await swollen(file, ...swelling), /unpacks to more than 32 MiB/);
  }
});

test("an admin imports a workbook through the API and the console", async (t) => {
  const gateway = await (await offline(t)).start();
  const admin = await adminOf(gateway);
  const workbook = async (host) => {
    const row = ["ann", host, "ALICE", HOST_PASSWORD, "", { date: "2031-02-01" }, "x"];
    const sheets = { Staff: [[...HEADER, "Desk"], row] };
    return { name: "staff.xlsx", mimeType: "", buffer: readFileSync(await save(gateway, sheets)) };
  };
  const [wrong, right] = [await workbook("pord"), await workbook("prod")];
  async function post(query, body) {
    const request = { method: "POST", headers: admin.headers, body };
    const answer = await fetch(`${gateway.url}/api/v1/import${query}`, request);
    return { status: answer.status, ...(await answer.json()) };
  }
  const refused = await post("", wrong.buffer);
  assert.deepEqual([refused.status, refused.saved, refused.errors[0].row], [422, false, 2]);
  const tried = await post("?dry_run=true", right.buffer);
  assert.deepEqual([tried.status, tried.saved, tried.mappings_added], [200, false, 1]);
  assert.equal((await post("", `user\nbob${"\n".repeat(MIB)}`)).users_added, 1);

  const browser = await launchBrowser();
  defer(t, () => browser.close());
  const page = await pageOf(t, browser, admin);
  await visit(page, "/console/users");
  await press(page, "Import");
  await fillIn(page, { File: wrong }, "Check");
  await page.getByText('Row 2, host: There is no host named "pord".').waitFor();
  await inspect(page, "import-errors");
  await fillIn(page, { File: right }, "Check");
  await page.getByText("Row 1, Desk: There is no such column").waitFor();
  await inspect(page, "import-confirm");
  assert.deepEqual(await expiries(gateway), []);
  await press(dialogOf(page), "Import");
  await page.getByRole("link", { name: "ann" }).waitFor();
  assert.deepEqual(await expiries(gateway), ["ann 2031-02-01"]);
  assert.equal((await gateway.audit()).at(-1).actor, "root");
});
