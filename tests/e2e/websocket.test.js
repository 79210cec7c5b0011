import assert from "node:assert/strict";
import { once } from "node:events";
import { readdirSync, readFileSync } from "node:fs";
import { get } from "node:http";
import { after, test } from "node:test";
import { Linter } from "eslint";
import { ACTIONS } from "../../web/terminal/keymap.js";
import { ROOT, startGateway } from "../support/gateway.js";
import { waitFor } from "../support/process.js";
import { dial, openSocket, webSignIn } from "../support/websocket.js";

const gateway = await startGateway({ after });

let users = 0;
async function newUser() {
  const user = await gateway.addUser(`user${++users}`);
  return { ...user, ...(await webSignIn(gateway, user)) };
}

async function atMenu(t, user) {
  const client = await openSocket(t, gateway, user ?? (await newUser()));
  await client.shows("Main Menu");
  return client;
}

const request = (path, options) => fetch(gateway.url + path, { redirect: "manual", ...options });

test("every answer carries the security headers", async () => {
  for (const path of ["/sign-in", "/nothing", "/terminal/preferences", "/"]) {
    const { headers } = await request(path);
    assert.match(headers.get("content-security-policy"), /^default-src 'none'; script-src 'self';/);
    assert.doesNotMatch(headers.get("content-security-policy"), /unsafe|\*|data:/);
    assert.equal(headers.get("x-content-type-options"), "nosniff");
    assert.equal(headers.get("cache-control"), "no-store");
  }
});

test("an error is a page for a browser and JSON for a program", async () => {
  const page = await request("/nothing", { headers: { accept: "text/html" } });
  assert.match(await page.text(), /<h1>Not Found<\/h1>/);
  const message = "There is nothing at this address.";
  assert.deepEqual(await (await request("/nothing")).json(), {
    error: "not_found",
    reason: "no_such_route",
    message,
  });
  assert.equal((await request("/assets/x/templates/base.html")).status, 404);
});

test("a change needs the page's token and the gateway's own origin", async () => {
  const [{ cookie, csrf }, other] = [await newUser(), await newUser()];
  const put = async (headers, body = '{"theme":"light"}') => {
    headers = { cookie, "content-type": "application/json", ...headers };
    return (await request("/terminal/preferences", { method: "PUT", headers, body })).status;
  };
  const token = { "x-csrf-token": csrf };
  assert.equal(await put({}), 403);
  assert.equal(await put({ "x-csrf-token": other.csrf }), 403);
  for (const origin of ["https://other.test", "null", "http://127.0.0.1:1"]) {
    assert.equal(await put({ ...token, origin }), 403, origin);
  }
  assert.equal(await put({ ...token, "sec-fetch-site": "cross-site" }), 403);
  assert.equal(await put(token, '{"theme":"<script>"}'), 422);
  const stored = async () =>
    (await request("/terminal/preferences", { headers: { cookie } })).json();
  assert.equal((await stored()).theme, "green");
  assert.equal(await put({ ...token, origin: gateway.url }), 204);
  assert.equal((await stored()).theme, "light");

  assert.equal((await request("/sign-out", { method: "POST", headers: { cookie } })).status, 403);
  const body = new URLSearchParams({ name: other.name, password: other.password });
  const headers = { origin: "https://other.test" };
  assert.equal((await request("/sign-in", { method: "POST", headers, body })).status, 403);
});

test("a body or headers over the limit are refused", async () => {
  const body = new URLSearchParams({ name: "x", password: "x".repeat(256 * 1024) });
  const answer = await request("/sign-in", { method: "POST", body });
  assert.equal(answer.status, 413);
  assert.match((await answer.json()).message, /larger than/);
  assert.equal((await request("/", { headers: { padding: "x".repeat(33 * 1024) } })).status, 431);
});

test("plain HTTP on the HTTPS port is told where to go", async (t) => {
  const secure = await startGateway(t, { settings: { web_tls: true } });
  const answer = await fetch(`http://127.0.0.1:${secure.webPort}/`);
  assert.match(await answer.text(), /takes HTTPS\. Open https:/);
});

test("the terminal page's scripts are at most 30 kB as sent, and are kept by the browser", async (t) => {
  const { cookie } = await newUser();
  const page = await (await request("/terminal", { headers: { cookie } })).text();
  const scripts = new Set(page.match(/\/assets\/[^"]+\.js/g));
  assert.ok(scripts.size > 5);
  let total = 0;
  for (const path of scripts) {
    const asked = get(gateway.url + path, { headers: { "accept-encoding": "br, gzip" } });
    const [answer] = await once(asked, "response");
    assert.equal(answer.headers["content-encoding"], "gzip");
    assert.match(answer.headers["cache-control"], /immutable/);
    total += Buffer.concat(await answer.toArray()).length;
    const plain = await request(path, { headers: { "accept-encoding": "gzip;q=0" } });
    assert.equal(plain.headers.get("content-encoding"), null);
    for (const [, name] of (await plain.text()).matchAll(/ from "(.*)";/g)) {
      assert.ok(scripts.has(new URL(name, gateway.url + path).pathname), `${name} is not counted`);
    }
  }
  t.diagnostic(`${total} bytes`);
  assert.ok(total <= 30_000, `${total} bytes`);
});

test("a script is sent without its comments, and with every token on its own line", async () => {
  const linter = new Linter();
  const parse = (text) => {
    linter.verify(text, {});
    return linter.getSourceCode().ast;
  };
  const tokens = (text) => parse(text).tokens.map(({ value, loc }) => [value, loc.start.line]);
  const sent = async (name) => (await request(`/assets/any/${name}`)).text();
  const names = readdirSync(`${ROOT}/web`, { recursive: true });
  for (const name of names.filter((name) => name.endsWith(".js"))) {
    const source = readFileSync(`${ROOT}/web/${name}`, "utf8");
    assert.deepEqual(tokens(await sent(name)), tokens(source), name);
  }
  assert.deepEqual(parse(await sent("screen/screen.js")).comments, []);
});

test("the socket needs a sign-in, the gateway's origin and the protocol's version", async () => {
  const { cookie } = await newUser();
  for (const [status, headers, protocol] of [
    [401, {}],
    [401, { cookie: "gate5250=made-up" }],
    [403, { cookie, origin: "https://other.test" }],
    [400, { cookie }, "gate5250.v0"],
  ]) {
    const [error] = await once(dial(gateway, headers, protocol), "error");
    assert.match(error.message, new RegExp(`${status}`));
  }
});

test("a new screen takes at most 1,400 bytes, and the differences add up to the whole", async (t) => {
  const user = await newUser();
  const client = await atMenu(t, user);
  for (const [keys, text] of [
    [["1", "enter"], "Anchor Bay"],
    [["5", "enter"], "Customer Details"],
    [["f12", "f3", "2", "enter"], "Enter an Order"],
    [["f3", ..."BENCH", "enter"], "Benchmark 00000001"],
    [["enter"], "Benchmark 00000002"],
  ]) {
    client.press(...keys);
    await client.shows(text);
  }
  const { session } = await client.event("attached");
  const fresh = await openSocket(t, gateway, user, { type: "resume", session });
  await fresh.shows("Benchmark");
  assert.deepEqual(fresh.screen, client.screen);
  assert.equal((await client.event("ended")).reason, "moved");
  const sizes = [Math.max(...client.frames.map(({ length }) => length)), fresh.frames[0].length];
  t.diagnostic(`the largest difference and the whole screen: ${sizes.join(" and ")} bytes`);
  assert.ok(Math.max(...sizes) <= 1400, `${sizes}`);
});

test("the gateway knows every key in the page's key map", async (t) => {
  const client = await atMenu(t);
  client.press(..."9 600", "enter");
  client.press(...ACTIONS.map(({ name }) => name).filter((name) => !name.startsWith("page:")));
  await waitFor(() => client.screen.applied === 2 || client.events.at(-1).type === "ended");
  assert.equal(client.screen.applied, 2);
});

test("a bad message ends the socket with the reason, and the session is held", async (t) => {
  const user = await newUser();
  let client = await atMenu(t, user);
  const { session } = await client.event("attached");
  for (const [message, reason] of [
    ["{", /no place/],
    ['{"type":"keys","keys":["Tulip7seed"]}', /^That message has no place here in gate5250.v1.$/],
    [Buffer.from("binary"), /no place/],
    [JSON.stringify({ type: "paste", text: "x".repeat(10_001) }), /at most 10000/],
    [" ".repeat(64 * 1024 + 1), /longer than 65536/],
  ]) {
    client.socket.send(message);
    const ended = await client.event("ended");
    assert.equal(ended.reason, "invalid");
    assert.match(ended.text, reason);
    client = await openSocket(t, gateway, user, { type: "resume", session });
    await client.shows("Main Menu");
  }
});

test("a client that stops reading holds up nobody, and gets the latest screen later", async (t) => {
  const client = await atMenu(t);
  const admin = await webSignIn(gateway, await gateway.addUser("root", { admin: true }));
  const { session } = await client.event("attached");
  const watcher = await openSocket(t, gateway, admin, { type: "watch", session });
  await watcher.shows("Main Menu");
  watcher.socket.pause();

  client.press(..."BENCH");
  for (let screen = 1; screen <= 1500; screen++) {
    client.press("enter");
    const title = `Benchmark ${`${screen}`.padStart(8, "0")}`;
    while (!client.screen.lines()[0].includes(title)) await once(client.socket, "message");
  }
  watcher.socket.resume();
  await watcher.shows("Benchmark 00001500");
  assert.ok(watcher.frames.length < 1000, `${watcher.frames.length} frames were queued`);
  assert.deepEqual(watcher.screen.lines(), client.screen.lines());
});

test("a disabled user loses the socket and the cookie within five seconds", async (t) => {
  const user = await newUser();
  const client = await atMenu(t, user);
  await gateway.cli("user", "set", user.name, "--disable");
  await waitFor(() => client.socket.readyState === client.socket.CLOSED, "the close", 5000);
  assert.match((await client.event("ended")).text, /ended|disabled/);
  assert.equal((await request("/", { headers: { cookie: user.cookie } })).status, 303);
});

test("a gateway that stops tells its browsers why", async (t) => {
  const site = await startGateway(t);
  const client = await openSocket(t, site, await webSignIn(site, await site.addUser("ann")));
  await client.shows("Main Menu");
  assert.equal(await site.stop(), 0);
  assert.match((await client.event("ended")).text, /shutting down/);
});

test("another sign-in gives the host's factor once to resume, and then reloads freely", async (t) => {
  const site = await startGateway(t, { simulate: ["--fixed-factor", "ALICE:424242"] });
  const user = await site.addUser("ann", { mappingArgs: ["--factor", "prompt"] });
  const [desk, laptop] = [await webSignIn(site, user), await webSignIn(site, user)];
  const factor = "424242";
  const first = await openSocket(t, site, desk, { type: "open", grant: desk.grant, factor });
  await first.shows("Main Menu");
  const resume = { type: "resume", session: (await first.event("attached")).session };

  assert.equal((await (await openSocket(t, site, laptop, resume)).event("ask")).factor, true);
  await (await openSocket(t, site, laptop, { ...resume, factor })).shows("Main Menu");
  await (await openSocket(t, site, laptop, resume)).shows("Main Menu");
  assert.equal(site.host.events("sign-on").length, 2);
});
