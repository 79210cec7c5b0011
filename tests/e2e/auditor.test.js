// An auditor's questions: who can reach what, who saw an order, and who is at this screen.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { after, test } from "node:test";
import { Client, adminOf } from "../support/api.js";
import { assertAccessible, launchBrowser, screenshot, waitForText } from "../support/browser.js";
import { inspect, pageOf, press, settled, visit } from "../support/console.js";
import { HOST_PASSWORD, PROFILE, startGateway } from "../support/gateway.js";
import { defer, waitFor } from "../support/process.js";
import { openSocket } from "../support/websocket.js";

const file = { after };
const browser = await launchBrowser();
defer(file, () => browser.close());
const gateway = await startGateway(file, { level: 2 });
const admin = await adminOf(gateway);
const signIn = async (name, form) => Client.signIn(gateway, await admin.addUser(name, form));
const auditor = await signIn("audrey", { role: "auditor", mapped: false });

const FORMULA = "=HYPERLINK(1);@SUM(2)";
const ann = await signIn("ann", { display_name: FORMULA });
await admin.post("/users", { name: "gone", disabled: true });
await admin.post("/users", { name: "carl", profile: "CARLOS" });
await admin.post("/users", { name: "qsecofr" });
await admin.post("/groups", { name: "clerks", add_members: ["ann", "gone", "carl", "qsecofr"] });
const desk = await admin.addMapping({
  group: "clerks",
  profile: "DESK",
  networks: ["127.0.0.0/8"],
});
await admin.post("/mappings", { group: "clerks", host: "prod", profile: "{user}" });
await admin.addMapping({ user: "carl", profile: "OLD", expires: "1s" });
await admin.post("/tokens", { name: "nightly", user: "ann", mappings: [desk.id] });

async function ways(query) {
  const { items } = await auditor.get(`/access?${query}`);
  const told = ({ user, profile, group, token, state }) => [user, profile, group, token, state];
  return items.map((item) => told(item).filter(Boolean).join(" "));
}

async function exported(page) {
  const link = page.getByRole("link", { name: "Export as CSV" });
  const [download] = await Promise.all([page.waitForEvent("download"), link.click()]);
  const text = readFileSync(await download.path(), "utf8");
  assert.equal(text[0], "\ufeff");
  return text.slice(1).trimEnd().split("\r\n");
}

test("a person reaches their own, their group's and their name's profiles, also by token", async () => {
  assert.deepEqual(await ways("user=Ann"), [
    `ann ${PROFILE} active`,
    "ann ANN clerks active",
    "ann DESK clerks active",
    "ann DESK clerks nightly active",
  ]);
  await waitFor(async () => (await ways("user=carl")).includes("carl OLD expired"));
  assert.equal((await auditor.fetch("GET", "/api/v1/access?host=prod")).status, 400);
});

test("a profile's holders include the disabled, and those who have it by name", async () => {
  assert.deepEqual(await ways("profile=desk&host=prod"), [
    "ann DESK clerks active",
    "ann DESK clerks nightly active",
    "carl DESK clerks active",
    "gone DESK clerks user_disabled",
    "qsecofr DESK clerks active",
  ]);
  assert.deepEqual(await ways("profile=carlos"), ["carl CARLOS clerks active"]);
  assert.deepEqual(await ways("profile=carl"), []);
  assert.deepEqual(await ways("profile=qsecofr"), ["qsecofr QSECOFR clerks not_allowed"]);
});

test("both reports are in the console and a command, and export no formula", async (t) => {
  const page = await pageOf(t, browser, auditor);
  await visit(page, "/console/users/ann");
  await page.getByRole("link", { name: "What they can reach" }).click();
  await waitForText(page, "tbody", "API token nightly");
  await inspect(page, "reach");
  await page.getByRole("link", { name: "Who can be this profile?" }).click();
  await page.getByLabel("IBM i profile").fill("desk");
  await press(page, "Show");
  await waitForText(page, "tbody", "User disabled");
  await inspect(page, "holders");

  const lines = await exported(page);
  assert.equal(lines.length, 6);
  assert.match(
    lines[1],
    /^ann,"'=HYPERLINK\(1\);'@SUM\(2\)",prod,DESK,active,clerks,false,,false,,127/,
  );
  const printed = await gateway.cli("audit", "access", "--profile", "desk", "--csv");
  assert.deepEqual(printed.trimEnd().split("\r\n"), lines);
});

test("a watcher is told whose session it is, and its hits are one visit", async (t) => {
  const grant = (await ann.get("/account/grants")).items.find((it) => it.profile === PROFILE).id;
  const visitAsAnn = async (enters) => {
    const terminal = await openSocket(t, gateway, { ...ann, grant });
    await terminal.shows("Main Menu");
    terminal.press(..."-1+BENCH", "enter");
    await terminal.shows("is not an option");
    terminal.press(..."BENCH", ...Array(enters).fill("enter"));
    await terminal.shows(`Benchmark ${String(enters).padStart(8, "0")}`);
    terminal.press("f3");
    await terminal.shows("Main Menu");
    const { session } = await terminal.event("attached");
    const last = `/recordings/search?recording=${session}&text=${String(enters).padStart(8, "0")}`;
    await waitFor(async () => (await admin.get(last)).items[0], "the recording");
    return session;
  };
  const [long, short] = [await visitAsAnn(120), await visitAsAnn(2)];

  const page = await pageOf(t, browser, auditor);
  await page.goto(`/terminal?watch=${short}`);
  await waitForText(page, "#keyboard", "Watching ann.");
  assert.match(await page.title(), /Watching ann on prod/);
  await assertAccessible(page);
  await screenshot(page, "watching-ann");

  await visit(page, "/console/recordings/search?text=bench");
  await waitForText(page, "[role=status]", "2 visits");
  assert.equal(await page.locator("tbody tr").count(), 2);
  await inspect(page, "visits");
  const [heading, ...visits] = await exported(page);
  assert.match(heading, /^user,host,profile,device,first_at,last_at,shown,typed,line,recording/);
  const counted = visits.map((line) => line.split(",")).map((cells) => cells.slice(7, 10));
  assert.deepEqual(
    counted,
    [short, long].map((id) => ["2", "'-1+BENCH", id]),
  );
  const shown = visits.map((line) => Number(line.split(",")[6]));
  assert.equal(shown[1] - shown[0], 118, "the long visit is whole, though one call cannot read it");

  await visit(page, `/console/audit?text=${short}`);
  await page.getByRole("link", { name: "Recording", exact: true }).first().click();
  await waitForText(page, "h1", "ann on prod");
  await settled(page);
});

test("audit list filters and limits, and a group's name without its @ is pointed out", async () => {
  const listed = await gateway.tryCli("audit", "list", "--action", "user.add", "--limit", "2");
  assert.match(listed.stdout, /^AT +ACTION.*\n.*user\.add.*qsecofr.*\n.*user\.add.*carl.*\n$/);
  assert.match(listed.stderr, /the latest 2 of 6/);
  const mapping = ["mapping", "add", "Clerks", "prod", "--profile", PROFILE, "--password-stdin"];
  const { stderr } = await gateway.tryCli(...mapping, { input: HOST_PASSWORD });
  assert.match(stderr, /no user named "Clerks"\. Did you mean the group, @clerks\?/);
});
