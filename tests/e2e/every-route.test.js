// Every route of the gateway, tried by every kind of caller. The objects in the paths belong to
// the user `ann`, so each other caller is trying them on someone else's.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { after, test } from "node:test";
import WebSocket from "ws";
import { Client, adminOf, assertSameRoutes, documentedRoutes } from "../support/api.js";
import { HOST_PASSWORD, PROFILE, startGateway } from "../support/gateway.js";
import { freePort, jsonLines, run, waitFor } from "../support/process.js";
import { startProvider } from "../support/provider.js";
import { openSocket } from "../support/websocket.js";

const STRANGERS = ["nobody", "password only", "false token"];
const PEOPLE = ["owner", "other user", "auditor", "admin"];
const TOKENS = ["owner's token", "other user's token", "read token", "write token"];
const READERS = ["auditor", "admin", "read token", "write token"];
const WRITERS = ["admin", "write token"];

const each = (callers, status) => Object.fromEntries(callers.map((caller) => [caller, status]));

// Each rule gives every caller's status. Being sent to the sign-in page counts as 401.
const anyone = (status) => each([...STRANGERS, ...PEOPLE, ...TOKENS], status);
const only = (callers, status, others = 403) => ({
  ...anyone(others),
  ...each(STRANGERS, 401),
  ...each(callers, status),
});
const readers = (status = 200) => only(READERS, status);
const writers = (status = 200) => only(WRITERS, status);
const people = (status = 200) => only(PEOPLE, status);
const signedIn = (status = 200) => only([...PEOPLE, ...TOKENS], status);
/** A page takes no token. */
const page = (rule) => ({ ...rule, ...each(TOKENS, 401) });
/** Others are not told that it exists, whatever their role. */
const owner = (status) => ({ ...only(PEOPLE, 404), owner: status });
const jobOwner = (status) => ({
  ...owner(status),
  "owner's token": status,
  "other user's token": 404,
});
const robot = (status) => ({ ...only(TOKENS, 404), "owner's token": status });

const form = (fields) => new URLSearchParams(fields);
const NO_PASSKEY = { state: "", credential: {} };
const file = { after };
let serial = 0;
const unique = () => `made${++serial}`;

// Things to try the routes on. A route that uses one up gets a new one for each caller.
const newHost = () => ({
  name: unique(),
  address: `127.0.0.1:${gateway.host.port}`,
  password_level: 4,
});
const ownPorts = () => {
  const { pin, sign_on_port, command_port } = gateway.host;
  return { pin, sign_on_port, command_port };
};
const newSecret = () => ({
  name: unique(),
  host: "prod",
  profile: PROFILE,
  password: HOST_PASSWORD,
});
const newPrinter = () => ({ device: unique(), host: "prod", owner: "ann", mode: "off" });
const host = () => admin.post("/hosts", newHost());
const user = () => admin.post("/users", { name: unique() });
const group = () => admin.post("/groups", { name: unique() });
const secret = () => admin.post("/secrets", newSecret());
const rotating = async () => {
  const profile = unique();
  await gateway.host.profile(profile, { password: HOST_PASSWORD });
  return admin.post("/secrets", { name: unique(), host: "prod", profile, password: HOST_PASSWORD });
};
const printer = () => admin.post("/printers", newPrinter());
const mapping = async () => admin.addMapping({ user: (await user()).name });
const token = () => ann.post("/tokens", { name: unique(), scopes: ["print"] });
const grant = () => ({ id: ann.grant });
const named = (name) => () => ({ name });
const invitation = async () => {
  const { url } = await admin.post(`/users/${(await user()).name}/invitation`);
  return { token: url.split("/").pop() };
};
const linkedUser = async () => {
  const { name } = await user();
  await gateway.cli("sso", "link", name, name);
  return { name };
};
const publicKey = async () => {
  const path = `${gateway.folder}/${unique()}`;
  await run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", path]);
  return { keys: readFileSync(`${path}.pub`, "utf8") };
};
const sshKey = async () => (await ann.post("/account/ssh-keys", await publicKey())).ssh_keys[0];
const session = async () => {
  const terminal = await openSocket(file, gateway, ann);
  await terminal.shows("Main Menu");
  return { id: (await terminal.event("attached")).session };
};
const robotSession = () => callers["owner's token"].post("/sessions", { host: "prod" });
const accessRequest = async () => {
  const { id } = await admin.addMapping({ user: "ann", profile: unique(), approvers: "approvers" });
  return ann.post("/access-requests", { grant: id, reason: "Testing" });
};
const job = async () => {
  const jobs = async () => (await ann.get("/print-jobs")).items;
  return waitFor(async () => (await jobs()).find(({ state }) => state === "complete"), "a job");
};

/** Route, rule, what fills in the path, and the body (which is given the caller). */
// prettier-ignore
const TABLE = [
  ["GET /healthz", anyone(200)],
  ["GET /readyz", anyone(200)],
  ["GET /assets/{version}/{*name}", anyone(200), () => ({ version: "1", name: "site.css" })],
  ["GET /api/v1/openapi.json", anyone(200)],
  ["GET /sign-in", { ...anyone(200), ...each(PEOPLE, 303) }],
  ["POST /sign-in", anyone(401), null, () => form({ name: "ann", password: "wrong" })],
  ["POST /sign-in/code", anyone(401), null, () => form({ code: "000000" })],
  ["POST /sign-in/enrol", anyone(401), null, () => form({ code: "000000" })],
  ["POST /sign-in/passkey/challenge", anyone(409)],
  ["POST /sign-in/passkey", anyone(401), null, () => form({ answer: "none" })],
  ["GET /sign-in/sso", anyone(303)],
  ["GET /sign-in/sso/callback?code=a&state=b", anyone(400)],
  ["GET /approve", page(people())],
  ["POST /approve", page(people(404)), null, () => form({ code: "ABCD-EFGH" })],
  ["GET /invitation/{token}", anyone(200), invitation],
  ["POST /invitation/{token}", anyone(303), invitation, () => form({ password: "a new password", again: "a new password" })],

  ["GET /", page(people())],
  ["GET /account", page(people())],
  ["GET /console", page(readers())],
  ["GET /console/{*page}", page(readers()), () => ({ page: "users/ann" })],
  ["GET /terminal", page(people())],
  ["GET /terminal/socket", signedIn(101)],
  ["GET /terminal/preferences", signedIn()],
  ["PUT /terminal/preferences", people(204), null, () => ({ theme: "light" })],
  ["GET /terminal/keyboard", signedIn()],
  ["PATCH /terminal/keys", people(204), null, () => ({ preset: "acs" })],
  ["PATCH /terminal/keys?shared_with=everyone", only(["admin"], 204), null, () => ({ reset: true })],
  ["PUT /terminal/macros", people(204), null, () => ({ name: unique(), steps: "[f5]" })],
  ["PUT /terminal/macros?shared_with=everyone", only(["admin"], 204), null, () => ({ name: unique(), steps: "[f5]" })],
  ["DELETE /terminal/macros?name=none", people(404)],
  ["DELETE /terminal/macros?name=none&shared_with=everyone", only(["admin"], 404)],
  ["POST /terminal/import?name=a.mac", people(), null, () => "[pf5]"],
  ["POST /terminal/import?name=a.mac&shared_with=everyone", only(["admin"], 200), null, () => "[pf5]"],

  ["GET /api/v1/account", signedIn()],
  ["GET /api/v1/account/grants", only([...PEOPLE, "owner's token", "other user's token"], 200)],
  ["PUT /api/v1/account/grants/{id}/password", owner(204), grant, () => ({ password: HOST_PASSWORD })],
  ["PUT /api/v1/account/password", people(204), null, ({ password = "none" }) => ({ current: password, password })],
  ["POST /api/v1/account/ssh-keys", people(201), null, publicKey],
  ["DELETE /api/v1/account/ssh-keys/{id}", owner(204), sshKey],
  ["POST /api/v1/account/totp", people()],
  ["PUT /api/v1/account/totp", people(400), null, () => ({ code: "wrong" })],
  ["DELETE /api/v1/account/totp", people(204)],
  // This gateway is at an IP address, so it can have no passkeys.
  ["POST /api/v1/account/passkeys", people(409)],
  ["PUT /api/v1/account/passkeys", people(409), null, () => ({ name: "Key", answer: NO_PASSKEY })],
  ["DELETE /api/v1/account/passkeys/{id}", people(404), () => ({ id: "0".repeat(16) })],
  ["POST /api/v1/account/passkey-check", people(409)],
  ["PUT /api/v1/account/passkey-check", people(400), null, () => NO_PASSKEY],
  ["POST /api/v1/account/recovery-codes", people(409)],
  ["POST /api/v1/account/code", people(400), null, () => ({ code: "wrong" })],

  ["GET /api/v1/hosts", readers()],
  ["POST /api/v1/hosts", writers(201), null, newHost],
  ["GET /api/v1/hosts/{name}", readers(), named("prod")],
  ["PATCH /api/v1/hosts/{name}", writers(), host, () => ({ description: "changed" })],
  ["DELETE /api/v1/hosts/{name}", writers(204), host],
  ["POST /api/v1/hosts/{name}/check", writers(), named("prod")],
  ["POST /api/v1/host-checks", writers(), null, () => ({ ...newHost(), ...ownPorts() })],
  ["GET /api/v1/attention", readers()],
  ["POST /api/v1/hosts/{name}/profiles", writers(403), host],

  ["GET /api/v1/users", readers()],
  ["POST /api/v1/users", writers(201), null, () => ({ name: unique() })],
  ["GET /api/v1/users/{name}", readers(), named("ann")],
  ["PATCH /api/v1/users/{name}", writers(), named("ann"), () => ({ display_name: unique() })],
  ["DELETE /api/v1/users/{name}", writers(204), user],
  ["POST /api/v1/users/{name}/invitation", writers(201), named("ann")],
  ["POST /api/v1/users/{name}/release", writers(204), named("ann")],
  ["GET /api/v1/users/{name}/sso-links", readers(), named("ann")],
  ["DELETE /api/v1/users/{name}/sso-links", writers(204), linkedUser],
  ["POST /api/v1/import", writers(), null, () => `user\n${unique()}`],

  ["GET /api/v1/groups", readers()],
  ["POST /api/v1/groups", writers(201), null, () => ({ name: unique() })],
  ["GET /api/v1/groups/{name}", readers(), group],
  ["PATCH /api/v1/groups/{name}", writers(), group, () => ({ add_members: ["ann"] })],
  ["DELETE /api/v1/groups/{name}", writers(204), group],

  ["GET /api/v1/mappings", readers()],
  ["POST /api/v1/mappings", writers(201), null, () => ({ user: "auditor", host: "prod", profile: unique() })],
  ["GET /api/v1/mappings/{id}", readers(), grant],
  ["PATCH /api/v1/mappings/{id}", writers(), grant, () => ({ description: unique() })],
  ["POST /api/v1/mappings/{id}/check", writers(), grant, () => ({})],
  ["DELETE /api/v1/mappings/{id}", writers(204), mapping],

  ["GET /access-requests", page(people())],
  ["GET /api/v1/access-requests", readers()],
  ["GET /api/v1/account/access-requests", signedIn()],
  // Her grant needs no approval, which only those who have it are told.
  ["POST /api/v1/access-requests", { ...jobOwner(400), "read token": 403, "write token": 403 }, null, () => ({ grant: ann.grant, reason: "Testing" })],
  ["GET /api/v1/access-requests/{id}", only([...READERS, "owner"], 200, 404), accessRequest],
  ["POST /api/v1/access-requests/{id}/answer", { ...only([], 200), "other user": 404 }, accessRequest, () => ({ approve: true })],
  ["POST /api/v1/access-requests/{id}/end", { ...only([...WRITERS, "owner"], 200, 404), auditor: 403, "read token": 403 }, accessRequest],

  ["GET /api/v1/secrets", readers()],
  ["POST /api/v1/secrets", writers(201), null, newSecret],
  ["GET /api/v1/secrets/{name}", readers(), secret],
  ["PATCH /api/v1/secrets/{name}", writers(), secret, () => ({ password: "Another9" })],
  ["DELETE /api/v1/secrets/{name}", writers(204), secret],
  ["POST /api/v1/secrets/{name}/release", writers(409), secret],
  ["POST /api/v1/secrets/{name}/rotate", writers(), rotating],

  ["GET /api/v1/tokens", readers()],
  ["GET /api/v1/tokens?user=ann", only([...READERS, "owner"], 200)],
  ["POST /api/v1/tokens", only(["owner", "admin"], 201), null, () => ({ name: unique(), user: "ann", scopes: ["print"] })],
  ["PATCH /api/v1/tokens/{id}", only(["admin"], 200), token, () => ({ stored_factor: true })],
  ["DELETE /api/v1/tokens/{id}", { ...only([...WRITERS, "owner"], 204, 404), auditor: 403, "read token": 403 }, token],

  ["GET /api/v1/live-sessions", readers()],
  ["POST /api/v1/live-sessions/{id}/message", writers(204), session, () => ({ text: "Hello" })],
  ["DELETE /api/v1/live-sessions/{id}", { ...only([...WRITERS, "owner"], 204, 404), auditor: 403, "read token": 403 }, session],

  ["GET /api/v1/recordings", readers()],
  ["GET /api/v1/recordings/search?text=menu", readers()],
  ["GET /api/v1/recordings/search/export?text=menu", readers()],
  ["GET /api/v1/recordings/{id}", readers(), session],
  ["GET /api/v1/recordings/{id}/steps", readers(), session],
  ["GET /api/v1/audit", readers()],
  ["GET /api/v1/audit/export", readers()],
  ["GET /api/v1/audit/verify", readers()],
  ["GET /api/v1/access?user=ann", readers()],
  ["GET /api/v1/access/export?user=ann", readers()],

  ["POST /api/v1/sessions", only(["owner's token", "other user's token"], 201), null, () => ({ host: "prod" })],
  ["GET /api/v1/sessions", only(TOKENS, 200)],
  ["GET /api/v1/sessions/{id}/screen", robot(200), robotSession],
  ["POST /api/v1/sessions/{id}/fields", robot(200), robotSession, () => ({ fields: [] })],
  ["POST /api/v1/sessions/{id}/keys", robot(200), robotSession, () => ({ keys: "1" })],
  ["POST /api/v1/sessions/{id}/wait", robot(200), robotSession, () => ({ text: "Main Menu" })],
  ["DELETE /api/v1/sessions/{id}", robot(204), robotSession],

  ["GET /api/v1/printers", readers()],
  ["POST /api/v1/printers", writers(201), null, newPrinter],
  ["GET /api/v1/printers/{host}/{device}", readers(), printer],
  ["PATCH /api/v1/printers/{host}/{device}", writers(), printer, () => ({ description: "changed" })],
  ["DELETE /api/v1/printers/{host}/{device}", writers(204), printer],
  ["GET /inbox", page(people())],
  ["GET /inbox/arrivals", only([...PEOPLE, "owner's token", "other user's token"], 101)],
  ["GET /inbox/{id}", page(owner(200)), job],
  ["GET /api/v1/print-jobs", only([...PEOPLE, "owner's token", "other user's token"], 200)],
  ["GET /api/v1/print-jobs/{id}", jobOwner(200), job],
  ["GET /api/v1/print-jobs/{id}/content", jobOwner(200), job],
  ["POST /inbox/{id}/resend", page(owner(400)), job],
  ["POST /api/v1/print-jobs/{id}/resend", jobOwner(400), job],
  ["POST /inbox/{id}/remove", page(owner(303)), job],
  ["DELETE /api/v1/print-jobs/{id}", jobOwner(204), job],

  // It ends the cookies, so it comes last.
  ["POST /sign-out", anyone(401)],
];

/** The listener for health checks has these too, so they are not among the routes that are logged. */
const PROBES = ["GET /healthz", "GET /readyz"];
const SOCKETS = ["GET /terminal/socket", "GET /inbox/arrivals"];
const PRINTERS = ["PRT01", "PRT02", "PRT03"];

const unthrottled = {
  throttle_users: false,
  throttle_addresses: false,
  max_sessions_per_user: 0,
};
const web_listen = `127.0.0.1:${await freePort()}`;
const provider = await startProvider(file, `http://${web_listen}`, {});
const gateway = await startGateway(file, {
  settings: { log_level: "debug", web_listen, ...provider.settings, ...unthrottled },
  simulate: PRINTERS.flatMap((device) => ["--report", device]),
});
const admin = await adminOf(gateway);
await admin.patch("/hosts/prod", { sign_on_port: gateway.host.sign_on_port });
const signIn = async (name, form) => Client.signIn(gateway, await admin.addUser(name, form));
const ann = await signIn("ann");
const bob = await signIn("bob");
await admin.post("/groups", { name: "approvers", add_members: [(await user()).name] });
for (const device of PRINTERS)
  await admin.post("/printers", { device, host: "prod", owner: "ann" });
const own = { scopes: ["print"], mappings: ["prod"] };
const callers = {
  nobody: new Client(gateway),
  "password only": await halfWay(await gateway.addUser("eve", { totp: true, admin: true })),
  "false token": new Client(gateway, { token: "g5250_false" }),
  owner: ann,
  "other user": bob,
  auditor: await signIn("auditor", { role: "auditor", mapped: false }),
  admin,
  "owner's token": await ann.withToken("robot", own),
  "other user's token": await bob.withToken("robot", own),
  "read token": await admin.withToken("reader", { scopes: ["read"] }),
  "write token": await admin.withToken("writer", { scopes: ["write"] }),
};

/** Someone who has given their password, and not yet their code. */
async function halfWay({ name, password }) {
  const { headers } = await new Client(gateway).fetch("POST", "/sign-in", form({ name, password }));
  const client = new Client(gateway, { cookie: headers.get("set-cookie").split(";")[0] });
  const { text } = await client.fetch("GET", "/sign-in");
  assert.match(text, /Enter your code/);
  return Object.assign(client, { csrf: text.match(/name="csrf" content="(.*?)"/)[1] });
}

function upgrade(client, path) {
  const url = gateway.url.replace("http", "ws") + path;
  const socket = new WebSocket(url, path === "/terminal/socket" ? "gate5250.v1" : [], {
    headers: client.headers,
  });
  return new Promise((resolve, reject) => {
    socket.on("open", () => resolve(101));
    socket.on("unexpected-response", (_, response) => resolve(response.statusCode));
    socket.on("error", reject);
  }).finally(() => socket.terminate());
}

async function statusOf(client, route, names, body) {
  const [method, template] = route.split(" ");
  const path = template.replace(/\{\*?(\w+)\}/g, (_, name) => names[name]);
  if (SOCKETS.includes(route)) return upgrade(client, path);
  const { status, headers } = await client.fetch(method, path, await body?.(client));
  return headers.get("location")?.startsWith("/sign-in") ? 401 : status;
}

/** The latest audit entry that a signed-in caller caused, apart from signing in. */
async function latestDeed() {
  const { items } = await admin.get("/audit?limit=200");
  return items.find(({ action, actor }) => actor && !/^(sign-in|session\.end)/.test(action));
}

function servedRoutes() {
  const logged = jsonLines(gateway.log).filter(({ message }) => message === "route");
  return logged.map(({ method, path }) => `${method} ${path}`);
}

test("the table lists every route, and no other", () => {
  const listed = TABLE.map(([route]) => route.split("?")[0]);
  assertSameRoutes(listed, [...servedRoutes(), ...PROBES]);
});

test("the OpenAPI document has every route of the API, and no other", async () => {
  const api = servedRoutes().filter((route) => route.includes(" /api/"));
  assertSameRoutes(await documentedRoutes(callers.nobody), api);
});

test("the WebSocket opens and resumes only one's own, and only readers watch", async (t) => {
  const { id } = await session();
  const attempts = [
    [{ type: "watch", session: id }, READERS],
    [{ type: "resume", session: id }, ["owner"]],
    [{ type: "open", grant: ann.grant }, ["owner", "owner's token"]],
  ];
  for (const [first, allowed] of attempts) {
    const attached = [];
    for (const caller of [...PEOPLE, ...TOKENS]) {
      const url = `${gateway.url.replace("http", "ws")}/terminal/socket`;
      const socket = new WebSocket(url, "gate5250.v1", { headers: callers[caller].headers });
      t.after(() => socket.terminate());
      const types = [];
      socket.on("open", () => socket.send(JSON.stringify(first)));
      socket.on("message", (data, binary) => binary || types.push(JSON.parse(data).type));
      const verdict = await waitFor(() => types.find((type) => type !== "progress"));
      if (verdict === "attached") attached.push(caller);
    }
    assert.deepEqual(attached, allowed, first.type);
  }
});

test("no change is made with a cookie alone, or from another site", async () => {
  const changes = servedRoutes().filter((route) => !route.startsWith("GET"));
  assert.ok(changes.length > 40);
  for (const route of changes) {
    const [method, path] = route.split(" ");
    for (const headers of [{ "x-csrf-token": "" }, { origin: "https://other.test" }]) {
      const { status, json } = await admin.fetch(method, path, {}, headers);
      assert.equal(status, 403, route);
      assert.match(json.message, /out of date|another site/, route);
    }
  }
});

for (const [route, rule, target, body] of TABLE) {
  test(route, async () => {
    const refused = Object.keys(callers).filter((caller) => rule[caller] >= 400);
    const allowed = Object.keys(callers).filter((caller) => !refused.includes(caller));
    const seen = {};
    let names = await target?.();
    const deed = allowed.length > 0 && (await latestDeed());
    for (const caller of refused)
      seen[caller] = await statusOf(callers[caller], route, names, body);
    if (deed) assert.deepEqual(await latestDeed(), deed, "a refused call did something");
    for (const caller of allowed) {
      if (caller !== allowed[0] && !route.startsWith("GET")) names = await target?.();
      seen[caller] = await statusOf(callers[caller], route, names, body);
    }
    assert.deepEqual(seen, rule);
  });
}
