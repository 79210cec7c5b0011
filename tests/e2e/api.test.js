// The REST API as a script uses it.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { Client, adminOf, assertSameRoutes, documentedRoutes } from "../support/api.js";
import { HOST_PASSWORD, PROFILE, ROOT, startGateway } from "../support/gateway.js";
import { freePort, jsonLines, run, waitFor } from "../support/process.js";
import { startSsh } from "../support/ssh.js";
import { totp } from "../support/totp.js";
import { openSocket } from "../support/websocket.js";

const file = { after };
const gateway = await startGateway(file);
const admin = await adminOf(gateway);
const api = await admin.withToken("tests", { scopes: ["write"] });

async function signedOn(t, client) {
  const terminal = await openSocket(t, gateway, client);
  await terminal.shows("Main Menu");
  return Object.assign(terminal, { id: (await terminal.event("attached")).session });
}

test("bad input gets JSON that names the cause, and changes nothing", async () => {
  const before = (await api.get("/audit")).total;
  // prettier-ignore
  const cases = [
    ["POST /users", '{"name": "a",', 400, /not JSON.*line 1 column 13/],
    ["POST /users", "", 400, /not JSON/],
    ["POST /users", ["a"], 400, /must be a JSON object/],
    ["POST /users", "[".repeat(5000), 400, /not JSON/],
    ["POST /users", {}, 400, /needs the field "name"/],
    ["POST /users", { name: "a", rol: "admin" }, 400, /no field "rol"/],
    ["POST /users", { name: "a", role: "root" }, 400, /"role" must be one of "admin", "auditor", "user"/],
    ["POST /users", { name: "a b" }, 400, /only letters/],
    ["POST /users", { name: "a", groups: ["none"] }, 404, /no group named "none"/],
    ["POST /users", { name: "ROOT" }, 409, /already a user/],
    ["POST /users", { name: "a".repeat(300_000) }, 413, /larger/],
    ["PATCH /users/root", { disabled: "yes" }, 400, /"disabled" must be a boolean/],
    ["PATCH /users/root", { role: "user" }, 409, /only admin/],
    ["PATCH /hosts/prod", { session: { devise: "A" } }, 400, /no field "devise". Use one of "device"/],
    ["PATCH /hosts/prod", { session: { variables: [5] } }, 400, /"session.variables\[0\]" must be a string/],
    ["PATCH /hosts/prod", { sign_on_port: 70000 }, 400, /from 0 to 65535/],
    ["PATCH /hosts/prod", { masks: ["("] }, 400, /mask/],
    ["POST /printers", { device: "P", host: "prod", ownr: "root" }, 400, /no field "ownr"/],
    ["GET /users?serach=a", undefined, 400, /no parameter "serach". Use one of: group, text, offset, limit/],
    ["GET /users?limit=many", undefined, 400, /limit/],
    ["GET /audit?since=yesterday", undefined, 400, /not a time/],
    ["GET /audit/verify?anchor=1", undefined, 400, /SEQUENCE:MAC/],
    ["GET /recordings/search", undefined, 400, /text to look for/],
    ["GET /recordings/search?text=a&cursor=1", undefined, 400, /cursor/],
    ["GET /mappings/1", undefined, 400, /not an id/],
    ["GET /users/%00", undefined, 404, /no user/],
    ["GET /nothing", undefined, 404, /nothing at this address/],
    ["PUT /users", {}, 405, /method/],
    ["DELETE /live-sessions/0000000000000001", undefined, 404, /no such session/],
  ];
  for (const [route, body, status, message] of cases) {
    const [method, path] = route.split(" ");
    const answer = await api.fetch(method, `/api/v1${path}`, body);
    assert.equal(answer.status, status, `${route}: ${answer.text}`);
    assert.deepEqual(Object.keys(answer.json), ["error", "reason", "message"], route);
    assert.match(answer.json.message, message);
  }
  const asForm = await api.fetch("POST", "/api/v1/users", new URLSearchParams({ name: "a" }));
  assert.match(`${asForm.status} ${asForm.json.message}`, /415 .*Content-Type/);
  assert.equal((await api.get("/audit")).total, before);
});

test("lists are searched and paged", async () => {
  for (const name of ["page_a", "page_b", "page_c", "pagexd"]) await api.post("/users", { name });
  const names = async (query) => {
    const { items, total } = await api.get(`/users?${query}`);
    return [total, ...items.map(({ name }) => name)];
  };
  assert.deepEqual(await names("text=PAGE_&limit=2"), [3, "page_a", "page_b"]);
  assert.deepEqual(await names("text=page_&limit=2&offset=2&group="), [3, "page_c"]);
  assert.deepEqual(await names("text=page_&offset=9"), [3]);
  assert.deepEqual(await names("text=%25"), [0]);
  await api.post("/groups", { name: "a/b c", add_members: ["page_b"] });
  assert.deepEqual(await names("group=a%2Fb+c"), [1, "page_b"]);
  assert.equal((await api.get("/groups/a%2Fb%20c")).members, 1);
});

test("a host is asked for its password level, and checked without a sign-on", async () => {
  const { port, pin, sign_on_port, command_port } = gateway.host;
  const tries = () => gateway.host.events("sign-on").filter(({ method }) => method !== "none");
  const before = tries();
  const form = { name: "asked", address: `127.0.0.1:${port}`, pin, command_port };
  const silent = await api.fetch("POST", "/api/v1/hosts", {
    ...form,
    sign_on_port: await freePort(),
  });
  assert.match(
    `${silent.status} ${silent.json.message}`,
    /502 .*No password level was given.*STRHOSTSVR/,
  );
  assert.equal((await api.post("/hosts", { ...form, sign_on_port })).password_level, 4);
  const report = await api.post("/hosts/asked/check");
  assert.deepEqual([report.passed, report.certificate.pin], [true, pin]);
  await api.patch("/hosts/asked", { password_level: 2 });
  assert.equal((await api.post("/hosts/asked/check")).passed, false);
  assert.deepEqual(tries(), before);
});

test("a token stops when it expires or is revoked", async () => {
  const revoked = await admin.withToken("revoked", { scopes: ["read"] });
  await revoked.get("/hosts");
  await admin.delete(`/tokens/${revoked.id}`);
  const refusal = await revoked.fetch("GET", "/api/v1/hosts");
  assert.deepEqual([refusal.status, refusal.headers.get("www-authenticate")], [401, "Bearer"]);

  const brief = await admin.withToken("brief", { scopes: ["read"], expires: "5s" });
  const { expires_at } = (await admin.get("/tokens?text=brief")).items[0];
  await waitFor(() => Date.now() > Date.parse(expires_at), "the expiry");
  assert.equal((await brief.fetch("GET", "/api/v1/hosts")).status, 401);
  const endless = await admin.fetch("POST", "/api/v1/tokens", {
    name: "a",
    scopes: ["read"],
    expires: "never",
  });
  assert.match(endless.json.message, /must expire/);
});

test("disabling a user ends their sessions, cookies and tokens within five seconds", async (t) => {
  const user = await gateway.addUser("leaver");
  const leaver = await Client.signIn(gateway, user);
  const robot = await leaver.withToken("robot", { mappings: ["prod"] });
  const terminal = await signedOn(t, leaver);
  const overSsh = startSsh(t, gateway, user);
  await overSsh.waitFor(() => overSsh.stdout.includes("Main Menu"));

  await api.patch("/users/leaver", { disabled: true });
  for (const client of [leaver, robot]) {
    assert.equal((await client.fetch("GET", "/api/v1/account")).status, 401);
  }
  await terminal.event("ended");
  assert.notEqual(await overSsh.ended, 0);
  await waitFor(async () => (await api.get("/live-sessions?text=leaver")).total === 0);
  const { items } = await api.get("/audit?user=leaver");
  const disabled = Date.parse(items.find(({ action }) => action === "user.change").at);
  const ends = items.filter(({ action }) => action === "session.end");
  assert.deepEqual(
    ends.map(({ at }) => Date.parse(at) - disabled < 5000),
    [true, true],
  );

  await api.patch("/users/leaver", { disabled: false });
  assert.equal((await leaver.fetch("GET", "/api/v1/account")).status, 401, "the cookie stays dead");
});

test("taking a grant away ends its sessions and cookies, and no one else's", async (t) => {
  const stays = await Client.signIn(gateway, await api.addUser("stays"));
  const bystander = await signedOn(t, stays);
  const removals = {
    own: (mapping) => api.delete(`/mappings/${mapping.id}`),
    member: () => api.patch("/groups/member", { remove_members: ["member"] }),
    team: () => api.delete("/groups/team"),
  };
  for (const [name, remove] of Object.entries(removals)) {
    const user = await api.addUser(name, { mapped: false });
    await api.post("/groups", { name, add_members: [name] });
    const mapping = await api.addMapping(name === "own" ? { user: name } : { group: name });
    const client = await Client.signIn(gateway, user);
    const terminal = await signedOn(t, client);
    await remove(mapping);
    assert.equal((await client.fetch("GET", "/api/v1/account")).status, 401, name);
    await terminal.event("ended");
    await waitFor(async () => (await api.get(`/live-sessions?text=${name}`)).total === 0);
  }
  bystander.press("1", "enter");
  await bystander.shows("Work with Customers");
  await stays.get("/account");
});

test("a watcher who loses their role stops seeing the session", async (t) => {
  const { id } = await signedOn(t, await Client.signIn(gateway, await api.addUser("watched")));
  const auditor = await Client.signIn(gateway, await api.addUser("watcher", { role: "auditor" }));
  const watcher = await openSocket(t, gateway, auditor, { type: "watch", session: id });
  await watcher.shows("Main Menu");
  await api.patch("/users/watcher", { role: "user" });
  await watcher.event("ended");
});

test("a recording is found by its text and read as steps", async (t) => {
  const terminal = await signedOn(t, await Client.signIn(gateway, await api.addUser("filmed")));
  terminal.press("4", "enter");
  await terminal.shows("Stock by Warehouse");
  const search = `/recordings/search?text=end+OF+report&user=filmed`;
  const hit = await waitFor(async () => (await api.get(search)).items[0], "a hit");
  assert.deepEqual([hit.recording, hit.row], [terminal.id, 27]);
  const { items } = await api.get(
    `/recordings/${hit.recording}/steps?offset=${hit.step - 1}&limit=2`,
  );
  assert.deepEqual(
    items.map(({ kind, key }) => [kind, key]),
    [
      ["input", "enter"],
      ["screen", undefined],
    ],
  );
  assert.deepEqual(items[1].lines, terminal.screen.lines());
});

test("the audit trail is exported with its filters, and verified against an anchor", async () => {
  await api.post("/users", { name: "formula", display_name: "=1+1" });
  const exported = (format) =>
    api.fetch("GET", `/api/v1/audit/export?user=formula&format=${format}`);
  assert.deepEqual(
    jsonLines((await exported("")).text).map(({ action }) => action),
    ["user.add"],
  );
  const csv = await exported("csv");
  assert.match(csv.text, /^sequence,at,action.*\r\n\d+,.*,user\.add,.*\r\n$/);
  assert.equal(csv.headers.get("content-disposition"), "attachment; filename=audit.csv");
  const { faults, anchor } = await api.get("/audit/verify");
  assert.deepEqual(faults, []);
  assert.deepEqual((await api.get(`/audit/verify?anchor=${anchor}`)).faults, []);
  assert.match((await api.get(`/audit/verify?anchor=9${anchor}`)).faults[0], /older copy/);
});

test("answers have the fields that the OpenAPI document gives them", async () => {
  await api.addUser("described");
  const { paths, components } = await api.get("/openapi.json");
  const resolve = (schema) => components.schemas[schema.$ref?.split("/").pop()] ?? schema;
  for (const path of ["hosts", "users", "mappings", "secrets", "tokens", "audit"]) {
    const { schema } = paths[`/api/v1/${path}`].get.responses[200].content["application/json"];
    const item = resolve(resolve(schema).properties.items.items);
    const [first] = (await api.get(`/${path}`)).items;
    assert.deepEqual(Object.keys(first).sort(), Object.keys(item.properties).sort(), path);
  }
});

test("the manual's example runs, and its table has every route", async () => {
  const manual = readFileSync(join(ROOT, "docs/api.md"), "utf8");
  const env = {
    PATH: process.env.PATH,
    GATEWAY: gateway.url,
    TOKEN: api.token,
    PASSWORD: HOST_PASSWORD,
  };
  const output = await run(["bash", "--norc", "-e", "-c", manual.match(/```sh\n(.*?)```/s)[1]], {
    env,
  });
  assert.match(output, /"url":"http.*\/invitation\//);
  assert.equal((await api.get("/mappings?user=maria")).items[0].profile, PROFILE);

  const rows = [...manual.matchAll(/^\| `([A-Z, ]+) (\/\S*)` \|/gm)];
  const listed = rows.flatMap(([, methods, path]) =>
    methods.split(", ").map((method) => `${method} /api/v1${path}`),
  );
  assertSameRoutes(listed, await documentedRoutes(api));
});

test("an error has a reason that is finer than its code", async () => {
  for (const [method, path, body, error, reason] of [
    ["GET", "/hosts/absent", undefined, "not_found", "no_such_host"],
    ["GET", "/users/absent", undefined, "not_found", "no_such_user"],
    ["GET", "/absent", undefined, "not_found", "no_such_route"],
    ["POST", "/users", { name: "root" }, "conflict", "already_exists"],
    ["PATCH", "/users/root", { password: "short" }, "bad_request", "invalid_password"],
  ]) {
    const { json } = await api.fetch(method, `/api/v1${path}`, body);
    assert.deepEqual([json.error, json.reason], [error, reason]);
  }
});

test("an admin whose code is stale can take access away, but not give it", async (t) => {
  const site = await startGateway(t, { settings: { mfa_freshness: "1ms" } });
  await site.addUser("bob");
  const stale = await adminOf(site);
  const { key } = await stale.post("/account/totp");
  await stale.put("/account/totp", { code: totp(key) });
  for (const [method, path, body] of [
    ["POST", "/users", { name: "eve", role: "admin" }],
    ["PATCH", "/users/bob", { role: "admin" }],
    ["POST", "/groups", { name: "all" }],
    ["PATCH", "/hosts/prod", { address: "127.0.0.1:1", clear_password: true, confirm: true }],
    ["POST", "/mappings", { user: "root", host: "prod", profile: "QSECOFR" }],
    ["POST", "/secrets", { name: "s", host: "prod", profile: "QSECOFR" }],
    ["POST", "/printers", { device: "PRT01", host: "prod", owner: "root" }],
  ]) {
    const { status, json } = await stale.fetch(method, `/api/v1${path}`, body);
    assert.deepEqual([status, json.error], [403, "code_needed"], `${method} ${path}`);
  }
  await stale.patch("/users/bob", { disabled: true });
  await stale.delete("/users/bob");
});
