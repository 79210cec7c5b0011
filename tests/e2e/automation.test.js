import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { ROOT, startGateway } from "../support/gateway.js";
import { startPostgres } from "../support/postgres.js";
import { run } from "../support/process.js";

const gateway = await startGateway({ after });
let users = 0;

async function addToken(user, name, flags = [], where = gateway) {
  const all = ["--scope", "sessions", "--mapping", "prod", ...flags];
  return (await where.cli("token", "add", user.name, name, ...all)).trim();
}

function client(token, url = gateway.url) {
  return async (method, path, body) => {
    const response = await fetch(new URL(`/api/v1/sessions${path}`, url), {
      method,
      headers: { authorization: `Bearer ${token}`, "content-type": "application/json" },
      body: body && JSON.stringify(body),
    });
    const text = await response.text();
    return { status: response.status, ...(text && JSON.parse(text)), raw: text };
  };
}

/** A new user's robot, at the main menu. */
async function robot() {
  const user = await gateway.addUser(`robot${++users}`);
  const token = await addToken(user, "first");
  const api = client(token);
  const opened = await api("POST", "", {});
  assert.equal(opened.status, 201, opened.raw);
  const call = (what, body) => api(body ? "POST" : "GET", `/${opened.id}/${what}`, body);
  return { user, token, api, opened, call, keys: (keys, more) => call("keys", { keys, ...more }) };
}

const text = (screen) => screen.text?.join("\n") ?? screen.raw;

for (const [language, command, expected] of [
  ["sh", ["sh", "-eu", "-c"], /Anchor Bay Boatyard/],
  ["python", ["python3", "-c"], /^Order \d+ accepted: 12 x BOLT for 001001/],
]) {
  test(`the manual's ${language} example works`, async () => {
    const manual = readFileSync(join(ROOT, "docs/automation.md"), "utf8");
    const example = manual.split(`\`\`\`${language}\n`)[1].split("```")[0];
    const TOKEN = await addToken(await gateway.addUser(language), "robot");
    const env = { PATH: process.env.PATH, GATEWAY: new URL(gateway.url).origin, TOKEN };
    assert.match(await run([...command, example], { env }), expected);
    assert.equal((await client(TOKEN)("GET", "")).raw, "[]");
  });
}

test("a robot fills a form and never reads a hidden field back", async () => {
  const { opened, call, keys } = await robot();
  assert.deepEqual([opened.host, opened.screen.ready], ["prod", true]);
  await keys("2[enter]");
  const fields = [
    { row: 6, column: 28, text: "1001" },
    { label: "quantity", text: "-3" },
    { row: 14, column: 28, text: "HUSH42" },
  ];
  const filled = await call("fields", { fields });
  const at = (row) => filled.fields.find((field) => field.row === row);
  assert.deepEqual([at(6).text, at(10).text.trim(), at(14).text], ["001001", "3-", null]);
  assert.ok(at(14).modified && !filled.raw.includes("HUSH42"));
  await keys("[enter]");
  await gateway.host.event("input", (event) => event.fields["14,28"] === "HUSH42");
  assert.ok(!gateway.log.includes("HUSH42"));
});

test("bad input is refused with its reason, and the session goes on", async () => {
  const { call, keys } = await robot();
  await keys("2[enter]");
  for (const [what, body, status, reason] of [
    ["fields", { fields: [{ row: 6, column: 28, text: "12x" }] }, 422, /only digits/],
    ["fields", { fields: [{ row: 6, column: 28, text: "1".repeat(40) }] }, 422, /too long/],
    ["fields", { fields: [{ row: 1, column: 1, text: "1" }] }, 422, /no input field at 1,1/],
    ["fields", { fields: [{ label: "Colour", text: "red" }] }, 422, /"Colour"/],
    ["fields", { fields: [{ row: 6, text: "1" }] }, 400, /row and a column/],
    ["keys", { keys: "[entre]" }, 400, /unknown key name/],
    ["keys", { keys: "1".repeat(4097) }, 400, /at most 4096/],
    ["keys", { keys: "[enter][f3]" }, 409, /A customer number is required/],
    ["keys", { keys: "x[enter]" }, 422, /0010/],
    ["wait", { text: "Nowhere", timeout_ms: 1 }, 408, /not on the screen/],
    ["wait", { timeout_ms: 300_001 }, 400, /at most 300000/],
  ]) {
    const answer = await call(what, body);
    assert.equal(answer.status, status, answer.raw);
    assert.match(answer.message, reason);
  }
  const complaint = await keys("[enter]");
  assert.deepEqual(complaint.error, { code: null, text: "A customer number is required." });
  assert.match(text(await keys("[f3]")), /Main Menu/);
});

test("a slow host is waited for, or interrupted", async () => {
  const { call, keys } = await robot();
  await keys("9[enter]", { timeout_ms: 0 });
  assert.match(text(await call("wait", {})), /Prices were recalculated/);

  const busy = await keys("9 600[enter]", { timeout_ms: 0 });
  assert.deepEqual([busy.status, busy.ready, busy.keyboard], [200, false, "waiting"]);
  assert.equal((await call("fields", { fields: [] })).status, 409);
  assert.match((await call("wait", { timeout_ms: 1 })).message, /still busy/);
  assert.equal((await call("wait", { text: "Main Menu", ready: false })).status, 200);
  assert.match(text(await keys("[sysreq]")), /System Request/);
});

test("a robot makes a choice, and signs off", async () => {
  const { call, keys } = await robot();
  const { choices } = await keys("3[enter]");
  const { row, column } = choices.find((choice) => choice.text === "Express");
  assert.match(text(await keys(`[click@${row},${column}][enter]`)), /Delivery: Express/);
  assert.match((await keys("90[enter]")).ended, /signed off/);
  assert.equal((await call("screen")).status, 404);
});

test("a token reaches only its own mappings and sessions", async () => {
  const { user, api, opened } = await robot();
  await gateway.addHost("other", gateway.host);
  await gateway.addMapping(user.name, "other");
  const refused = await api("POST", "", { host: "other" });
  assert.equal(refused.status, 404);
  assert.match(refused.message, /may open prod as ALICE\.$/);

  for (const token of [await addToken(user, "second"), (await robot()).token]) {
    assert.equal((await client(token)("GET", `/${opened.id}/screen`)).status, 404);
    assert.equal((await client(token)("DELETE", `/${opened.id}`)).status, 404);
  }
  assert.equal((await client("nonsense")("POST", "", {})).status, 401);
  assert.equal((await api("GET", `/${opened.id}/screen`)).status, 200);
});

test("revoking a token ends its session", async () => {
  const { user, opened, call } = await robot();
  const before = gateway.host.events("closed").length;
  await gateway.cli("token", "remove", user.name, "first");
  assert.equal((await call("screen")).status, 401);
  const closed = () => gateway.host.events("closed").slice(before);
  await gateway.program.waitFor(() => closed().some((event) => event.device === opened.device));
});

test("a stored host factor needs a token that an admin has allowed", async (t) => {
  const key = "JBSWY3DPEHPK3PXPJBSWY3DPEHPK3PXP";
  const own = await startGateway(t, { simulate: ["--totp", `ALICE:${key}`] });
  const keyFile = join(own.folder, "factor");
  writeFileSync(keyFile, key);
  const mappingArgs = ["--factor", "stored", "--totp-key-file", keyFile];
  const user = await own.addUser("ann", { mappingArgs });
  const open = async (name, flags) =>
    client(await addToken(user, name, flags, own), own.url)("POST", "", {});
  assert.equal((await open("plain", [])).status, 403);
  assert.deepEqual(own.host.events("sign-on"), []);
  assert.match(text((await open("allowed", ["--stored-factor"])).screen), /Main Menu/);
});

test("any node serves a robot's next request", async (t) => {
  const { url } = await startPostgres(t);
  const first = await startGateway(t, { settings: { database_url: url } });
  const second = await first.addNode();
  const token = await addToken(await first.addUser("ann"), "robot", [], first);
  const [here, there] = [first, second].map((node) => client(token, node.url));
  const { id } = await here("POST", "", {});
  for (const [api, keys, title] of [
    [there, "1[enter]", /Work with Customers/],
    [here, "[f3]", /Main Menu/],
    [there, "2[enter]", /Enter an Order/],
  ]) {
    assert.match(text(await api("POST", `/${id}/keys`, { keys })), title);
  }
  assert.equal((await here("DELETE", `/${id}`)).status, 204);
  await first.host.event("closed");
});
