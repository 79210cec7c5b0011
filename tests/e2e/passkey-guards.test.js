// What the gateway refuses of passkeys, on two nodes, with answers that a browser would not give.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { Client, adminOf } from "../support/api.js";
import { Gateway, startGateway } from "../support/gateway.js";
import { SoftwareKey } from "../support/passkey.js";
import { startPostgres } from "../support/postgres.js";
import { databaseFile, sqlite } from "../support/sqlite.js";
import { ssh } from "../support/ssh.js";
import { authenticator } from "../support/totp.js";

const file = { after };
const public_url = "http://gate.localhost";
const { url: database_url } = await startPostgres(file);
const gateway = await startGateway(file, {
  settings: { database_url, public_url, throttle_addresses: false },
});
const node = await gateway.addNode();
const admin = await adminOf(gateway);

async function addKey(client, changes, key = new SoftwareKey()) {
  const answer = key.create(await client.post("/account/passkeys"), changes);
  const added = await client.put("/account/passkeys", { name: "Key", answer });
  return Object.assign(key, added);
}

async function userWithKey(name, changes) {
  const client = await Client.signIn(gateway, await admin.addUser(name, { mapped: false }));
  return [client, await addKey(client, changes)];
}

const challengeOf = async (where) =>
  (await new Client(where).fetch("POST", "/sign-in/passkey/challenge")).json;

/** "in", or else why not. */
async function present(answer, where = gateway) {
  const form = new URLSearchParams({ answer: JSON.stringify(answer) });
  const { status, headers, text } = await new Client(where).fetch("POST", "/sign-in/passkey", form);
  assert.ok(status < 500, text);
  if (!headers.has("set-cookie")) return text.match(/role="alert">(.*?)</)[1];
  await new Client(where, { cookie: headers.get("set-cookie").split(";")[0] }).get("/account");
  return "in";
}

const alone = async (key, changes, where = gateway) =>
  present(key.get(await challengeOf(where), changes), where);

const refusal = async (client, method, path, body) =>
  (await client.fetch(method, `/api/v1${path}`, body)).json.reason;

test("a challenge works on any node, and once", async () => {
  const [, key] = await userWithKey("ann");
  const answer = key.get(await challengeOf(gateway));
  const verdicts = await Promise.all([node, gateway, node].map((where) => present(answer, where)));
  assert.equal(verdicts.filter((verdict) => verdict === "in").length, 1, verdicts.join());
  await admin.patch("/users/ann", { password: "this ends her sign-ins" });
  assert.match(await present(answer, node), /has been used/);
  assert.equal(await alone(key), "in");
});

test("the origin, site, signature, counter and user verification are checked", async () => {
  const [, key] = await userWithKey("bob", { counter: 5 });
  key.counter = 6;
  const copy = Object.assign(new SoftwareKey(), key);
  assert.match(await alone(copy), /signature/);
  for (const [changes, fault] of [
    [{ origin: "http://other.localhost" }, /another site/],
    [{ origin: `${public_url}:81` }, /another site/],
    [{ rpId: "localhost" }, /another site/],
    [{ verified: false }, /did not ask for a PIN/],
    [{ counter: 5 }, /may have been copied/],
  ])
    assert.match(await alone(key, changes), fault);
  assert.equal(await alone(key), "in");
  for (const counter of [6, 0]) assert.match(await alone(key, { counter }, node), /copied/);
  const { action, user, detail } = (await gateway.audit()).at(-1);
  assert.deepEqual([action, user], ["sign-in.refuse", "bob"]);
  assert.match(detail, /copied.*\(Key\)/);
});

test("a passkey or a challenge is of no use to another user or for another purpose", async () => {
  const [[cy, own], [di, other]] = [await userWithKey("cy"), await userWithKey("di")];
  const route = "/account/passkey-check";
  for (const answer of [
    other.get(await cy.post(route)),
    own.get(await di.post(route)),
    own.get(await challengeOf(gateway)),
  ])
    assert.equal(await refusal(cy, "PUT", route, answer), "passkey_refused");
  assert.match(await present(own.get(await cy.post(route))), /expired/);
  await cy.put(route, own.get(await cy.post(route), { verified: false }));

  await assert.rejects(addKey(cy, {}, other), /added already/);
  await assert.rejects(addKey(cy, { origin: "http://other.localhost" }), /passkey_refused/);
  await assert.rejects(addKey(cy, { rpId: "localhost" }), /passkey_refused/);
  const [{ id }] = (await di.get("/account")).passkeys;
  assert.equal(await refusal(cy, "DELETE", `/account/passkeys/${id}`), "no_such_passkey");
});

test("an answer that is cut short or of the wrong shape is refused", async () => {
  const [client, key] = await userWithKey("eve");
  const cut = (text, length) => Buffer.from(text, "base64url").toString("base64url", 0, length);
  const spoilings = [0, 1, 31, 33, 36].map((length) => (text) => cut(text, length));
  spoilings.push(
    () => "\0",
    () => 7,
  );
  for (const spoil of spoilings) {
    for (const part of ["clientDataJSON", "authenticatorData", "signature"]) {
      const answer = key.get(await challengeOf(gateway));
      answer.credential.response[part] = spoil(answer.credential.response[part]);
      assert.match(await present(answer), /not accepted/);
    }
    const answer = new SoftwareKey().create(await client.post("/account/passkeys"));
    const { response } = answer.credential;
    response.attestationObject = spoil(response.attestationObject);
    const body = { name: "Key", answer };
    assert.equal(await refusal(client, "PUT", "/account/passkeys", body), "passkey_refused");
  }
  for (const credential of [null, [], { id: "\0" }, { id: key.id.toString("base64url") }])
    assert.match(await present({ state: "", credential }), /not accepted/);
  assert.match(await present("text"), /Start again/);
});

test("a key that turns hmac-secret on is taken, and one that had no PIN never works alone", async () => {
  const [client, key] = await userWithKey("fay", { hmacSecret: true });
  assert.equal(await alone(key), "in");
  const plain = await addKey(client, { verified: false });
  assert.deepEqual([key.recovery_codes.length, plain.recovery_codes.length], [10, 0]);
  assert.match(await alone(plain), /only after your password/);
  await assert.rejects(addKey(client, { hmacSecret: true, verified: false }), /give the key a PIN/);
});

test("a passkey alone obeys the user's networks and passkey_sign_in", async (t) => {
  const [, key] = await userWithKey("gil");
  await admin.patch("/users/gil", { networks: ["192.0.2.0/24"] });
  assert.equal(await alone(key), "That sign-in was not accepted.");
  await admin.patch("/users/gil", { networks: [] });

  const other = new Gateway(t, { settings: { ...gateway.settings, passkey_sign_in: "off" } });
  for (const name of ["ssh", "web", "metrics"]) other.settings[`${name}_listen`] = "127.0.0.1:0";
  await other.start();
  assert.match(await alone(key, {}, other), /only your second factor/);
  assert.doesNotMatch((await new Client(other).fetch("GET", "/sign-in")).text, /with a passkey/);

  await admin.patch("/users/gil", { remove_password: true });
  assert.match(await alone(key), /only your second factor/);
  await other.stop();
  other.settings.passkey_sign_in = "all";
  assert.equal(await alone(key, {}, await other.start()), "in");
});

test("a password is not enough for a user with a passkey, nor anything once they are disabled", async () => {
  const [{ name, password }, key] = await userWithKey("ida");
  const first = () =>
    new Client(gateway).fetch("POST", "/sign-in", new URLSearchParams({ name, password }));
  const page = async (client) => (await client.fetch("GET", "/sign-in")).text;
  async function halfWay() {
    const half = new Client(node, {
      cookie: (await first()).headers.get("set-cookie").split(";")[0],
    });
    half.csrf = (await page(half)).match(/name="csrf" content="(.*?)"/)[1];
    const { json: challenge } = await half.fetch("POST", "/sign-in/passkey/challenge");
    const answer = JSON.stringify(key.get(challenge));
    const finish = () => half.fetch("POST", "/sign-in/passkey", new URLSearchParams({ answer }));
    return { half, challenge, finish };
  }
  const [before, during] = [await halfWay(), await halfWay()];
  assert.equal(await refusal(before.half, "POST", "/account/passkeys"), "not_signed_in");
  assert.deepEqual(
    before.challenge.options.allowCredentials.map(({ id }) => id),
    [key.id.toString("base64url")],
  );
  assert.ok((await before.finish()).headers.has("set-cookie"));
  assert.doesNotMatch(await page(during.half), /name="password"/);

  await admin.patch("/users/ida", { disabled: true });
  assert.match(await page(during.half), /name="password"/);
  for (const step of [during.finish, first]) assert.ok(!(await step()).headers.has("set-cookie"));
  assert.equal(await alone(key), "That sign-in was not accepted.");
});

test("RS256 and Ed25519 passkeys work too", async () => {
  const [client] = await userWithKey("jo");
  for (const algorithm of ["RS256", "Ed25519"]) {
    const key = await addKey(client, {}, new SoftwareKey(algorithm));
    assert.equal(await alone(key), "in");
    assert.match(await alone(Object.assign(new SoftwareKey(algorithm), key)), /signature/);
  }
});

test("an authenticator that a browser left open sets up does not let it add a passkey", async (t) => {
  const own = await new Gateway(t, { settings: { public_url } }).start();
  const client = await adminOf(own);
  async function enrol(browser) {
    const { key } = await browser.post("/account/totp");
    const code = await authenticator(key.replaceAll(" ", ""))();
    return (await browser.put("/account/totp", { code })).recovery_codes;
  }
  const age = () =>
    sqlite(databaseFile(own), "UPDATE cookies SET expires_at = expires_at - 3600000");
  await age();
  const codes = await enrol(client);
  await assert.rejects(addKey(client), /sign in again/);
  await client.post("/account/code", { code: codes[0] });
  await enrol(client);
  await assert.rejects(addKey(client), /sign in again/);
  await client.delete("/account/totp");
  await assert.rejects(addKey(client), /sign in again/);

  const again = await Client.signIn(own, { name: client.name, password: client.password });
  await enrol(again);
  await age();
  await addKey(again);
});

test("an SSH client with nobody at it is refused, and does not wait for a browser", async (t) => {
  const user = await gateway.addUser("kit", { mapped: false });
  await addKey(await Client.signIn(gateway, user));
  for (const who of [user, { name: "kit" }, { name: "nobody" }]) {
    const { status, stderr, prompts } = await ssh(gateway, who, { answers: Array(9).fill("") });
    assert.equal(status, 255);
    assert.match(stderr, /has not been approved.*Permission denied/s);
    assert.match(prompts[1], /Enter the code/);
  }
  const off = await new Gateway(t, { settings: { public_url, passkey_sign_in: "off" } }).start();
  const { stderr, prompts } = await ssh(off, { name: "kit" }, { answers: Array(9).fill("") });
  assert.match(stderr, /Permission denied/);
  assert.doesNotMatch(stderr + prompts.join(), /Enter alone|Enter the code/);
});

test("user totp leaves the recovery codes of a user with a passkey", async () => {
  await userWithKey("lee");
  const { stderr } = await gateway.tryCli("user", "totp", "lee");
  assert.match(stderr, /old recovery codes still work only if they have a passkey/);
  assert.equal((await gateway.json("user", "show", "lee")).recovery_codes, 10);
});

test("refused passkeys count against their address", async (t) => {
  const own = new Gateway(t, { settings: { public_url, throttle_address_failures: 2 } });
  await own.start();
  for (const fault of [/has been removed/, /has been removed/, /Too many failed attempts/])
    assert.match(await alone(new SoftwareKey(), {}, own), fault);
});

test("commands list and remove passkeys, and a reset of MFA removes them all", async () => {
  const [client, first] = await userWithKey("hal");
  const second = await addKey(client);
  const [{ id }] = (await gateway.json("user", "show", "hal")).passkeys;
  assert.match(await gateway.cli("user", "show", "hal"), new RegExp(`passkeys .*${id}`));
  const { stderr } = await gateway.tryCli("user", "set", "hal", "--remove-passkey", "Key");
  assert.match(stderr, /hal has no passkey with the id "Key"/);
  await gateway.cli("user", "set", "hal", "--remove-passkey", id);
  assert.equal(await refusal(client, "GET", "/account"), "not_signed_in");
  assert.match(await alone(first), /has been removed/);
  assert.equal(await alone(second), "in");
  await gateway.cli("user", "recover", "hal");
  assert.match(await alone(second), /has been removed/);
});

test("a browser left open adds no passkey, and public_url must suit passkeys", async (t) => {
  const own = await new Gateway(t, { settings: { public_url } }).start();
  const client = await adminOf(own);
  const age = (column, ms) =>
    sqlite(databaseFile(own), `UPDATE cookies SET ${column} = ${column} - ${ms}`);
  await age("expires_at", 3600_000);
  await assert.rejects(addKey(client), /sign in again/);
  await age("expires_at", -3600_000);
  const other = await Client.signIn(own, client);
  const key = await addKey(client);
  assert.equal(await refusal(other, "GET", "/account"), "not_signed_in");

  await age("mfa_at", 3600_000);
  const [{ id }] = (await client.get("/account")).passkeys;
  for (const call of [
    ["POST", "/account/passkeys"],
    ["DELETE", `/account/passkeys/${id}`],
    ["PATCH", "/users/root", { remove_passkeys: [id] }],
    ["POST", "/users", { name: "other" }],
  ])
    assert.equal(await refusal(client, ...call), "code_needed", call.join(" "));

  for (const [url, fault] of [
    ["http://renamed.localhost", /no passkey for renamed.localhost. Use a code or a recovery/],
    [own.url, /public_url has an IP address/],
    [undefined, /public_url is not set/],
  ]) {
    await own.stop();
    own.settings.public_url = url;
    await own.start();
    await assert.rejects(client.post("/account/passkey-check"), fault);
  }
  await client.post("/account/code", { code: key.recovery_codes[0] });
  await client.delete(`/account/passkeys/${id}`);
});
