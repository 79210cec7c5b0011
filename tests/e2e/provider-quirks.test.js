// Single sign-on with the answers that commercial providers are known to give.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { launchBrowser, newPage } from "../support/browser.js";
import { Gateway } from "../support/gateway.js";
import { freePort } from "../support/process.js";
import { startScriptedProvider } from "../support/scripted-provider.js";

const file = { after };
const provider = await startScriptedProvider(file);
const web_listen = `127.0.0.1:${await freePort()}`;
const gateway = new Gateway(file, {
  settings: {
    ...provider.settings,
    web_listen,
    public_url: `http://${web_listen}`,
    sso_first_sign_in: "link-or-create",
    sso_name_domain: "corp",
    sso_groups_claim: "groups",
    sso_other_audiences: "project-7",
    sso_mfa: "claimed",
    throttle_address_failures: 1000,
  },
});
await gateway.cli("group", "add", "clerks");
await gateway.start();

const now = () => Math.floor(Date.now() / 1000);
const person = (name) => ({ sub: `id of ${name}`, preferred_username: name });
const hop = (url, cookie = "") => fetch(url, { redirect: "manual", headers: { cookie } });
const groupsOf = async (name) => (await gateway.json("user", "show", name)).groups;
const latest = async (wanted) =>
  (await gateway.audit()).findLast(({ action }) => action === wanted);

/** Where the provider sends the browser back to. */
async function callback(start, name, { claims, ...script } = {}) {
  provider.script = { claims: { ...person(name), ...claims }, ...script };
  return (await hop(start)).headers.get("location");
}

/** The status at the end of a whole sign-in. */
async function signIn(name, script) {
  const begun = await hop(`${gateway.url}/sign-in/sso`);
  const back = await callback(begun.headers.get("location"), name, script);
  return (await hop(back, begun.headers.get("set-cookie").split(";")[0])).status;
}

test("what the gateway does not use may be of any type", async () => {
  for (const script of [
    { claims: { updated_at: "2026-03-04T10:11:12.000Z" } },
    { claims: { email_verified: "true", address: [{ country: "NO" }] } },
    { claims: { amr: "pwd", acr: 1, auth_time: "soon", name: null } },
    { claims: { aud: ["gate", "project-7"], azp: "gate" } },
    { claims: { iat: now() + 30.5, nbf: now() + 30 } },
    { answer: { expires_in: "3599", scope: ["openid"], token_type: undefined } },
    { header: { kid: undefined } },
    { header: { alg: "HS256" }, signer: "secret" },
  ]) {
    assert.equal(await signIn("ann", script), 303, JSON.stringify(script));
  }
});

test("the signature, issuer, audience, nonce, subject and times must all be right", async () => {
  const unsigned = /not signed by any key/;
  for (const [script, cause] of [
    [{ signer: "stranger" }, unsigned],
    [{ header: { alg: "none" }, signer: "nobody" }, unsigned],
    [{ header: { alg: "HS256" }, signer: "publicKey" }, unsigned],
    [{ header: { kid: "two" } }, unsigned],
    [{ header: { crit: ["b64"] } }, unsigned],
    [{ claims: { iss: "https://id.invalid" } }, /is from "https:..id.invalid"/],
    [{ claims: { iss: [provider.settings.sso_issuer] } }, /is from ""/],
    [{ claims: { aud: "project-7" } }, /is for \["project-7"\]/],
    [{ claims: { aud: undefined } }, /is for \[\]/],
    [{ claims: { aud: ["gate", "other"] } }, /"other".*sso_other_audiences/],
    [{ claims: { aud: ["gate", "project-7"], azp: "other" } }, /another client/],
    [{ claims: { nonce: undefined } }, /nonce/],
    [{ claims: { sub: "" } }, /no subject/],
    [{ claims: { exp: now() - 1 } }, /expired/],
    [{ claims: { exp: undefined } }, /no exp/],
    [{ claims: { iat: now() + 3600 } }, /not valid yet/],
    [{ claims: { nbf: now() + 3600 } }, /not valid yet/],
    [{ claims: { nbf: "tomorrow" } }, /no nbf/],
    [{ answer: { id_token: undefined } }, /no ID token/],
    [{ answer: { id_token: "a.b.c.d.e" } }, /encrypted/],
    [{ userInfo: { sub: "another" } }, /someone else/],
  ]) {
    const before = gateway.log.length;
    assert.equal(await signIn("ann", script), 403, JSON.stringify(script));
    const logged = () => gateway.log.slice(before).replaceAll('\\"', '"');
    await gateway.program.waitFor(() => cause.test(logged()), `the cause ${cause}`);
  }
});

test("groups are lost only when the provider says that there are none", async () => {
  assert.equal(await signIn("bob", { userInfo: { groups: ["clerks"] } }), 303);
  for (const claims of [{ _claim_names: { groups: "src1" } }, { hasgroups: true }]) {
    assert.equal(await signIn("bob", { claims }), 303);
    assert.match((await latest("sso.groups")).detail, /^kept as they were.*200/);
  }
  assert.equal(await signIn("bob", { userInfo: 503 }), 403);
  assert.deepEqual(await groupsOf("bob"), ["clerks"]);

  assert.equal(await signIn("bob", { userInfo: 401 }), 303);
  assert.deepEqual(await groupsOf("bob"), []);
});

test("a name with a domain, a blank or a mark needs no admin, and wins nobody's user", async () => {
  for (const name of ["cy", "di_lee@example.com"]) await gateway.cli("user", "add", name);
  const names = {
    "CORP\\Cy": "cy",
    "PARTNER\\cy": "cy@partner",
    "Eve Ray": "eve.ray",
    "fay+erp@example.com": "fay_erp@example.com",
    "gil_a.test#EXT#@b.test": "gil_a.test_ext_@b.test",
  };
  for (const claimed of Object.keys(names)) assert.equal(await signIn(claimed), 303, claimed);
  const links = await gateway.json("sso", "list");
  for (const [claimed, name] of Object.entries(names)) {
    assert.equal(links.find(({ subject }) => subject === person(claimed).sub).user, name);
  }
  for (const mark of "+#") assert.equal(await signIn(`di${mark}lee@example.com`), 403);
});

test("the audit trail says why the provider's MFA did not count", async () => {
  for (const [claims, detail] of [
    [{ auth_time: now() }, /did not count.*no amr/],
    [{ amr: ["mfa"] }, /did not count.*no auth_time/],
    [{ amr: "mfa", auth_time: now() }, /^single sign-on with MFA$/],
  ]) {
    await signIn("ann", { claims, userInfo: { amr: ["mfa"], auth_time: now() } });
    assert.match((await latest("sign-in.accept")).detail, detail);
  }
});

test("tabs finish in any order, and those that never do leave few cookies", async (t) => {
  const browser = await launchBrowser();
  t.after(() => browser.close());
  const page = await newPage(t, browser, gateway.url);
  const begin = async () => {
    const begun = await page.request.get("/sign-in/sso", { maxRedirects: 0 });
    return callback(begun.headers().location, "ann");
  };
  for (let left = 0; left < 12; left++) await begin();
  const tabs = [await begin(), await begin()];
  assert.equal((await page.context().cookies()).length, 8);
  for (const address of tabs) {
    await page.goto(address);
    assert.equal(await page.getByRole("heading", { level: 1 }).innerText(), "Your hosts");
  }
});

test("sso check shows what was sent and what is made of it, and changes nothing", async (t) => {
  async function check(name, script) {
    const program = gateway.startCli(t, "sso", "check");
    const [link] = await program.waitFor(() => program.stdout.match(/http\S+\/authorize\S+(?=\n)/));
    const back = await callback(link, name, script);
    assert.match(await (await hop(back)).text(), /Copy this page/);
    program.child.stdin.end(`${back}\n`);
    await program.ended;
    return program;
  }
  const entries = (await gateway.audit()).length;
  const userInfo = { groups: ["Clerks", "golf"] };
  const odd = await check("Hal Oak", { claims: { acr: 1, name: "\u009b2J" }, userInfo });
  assert.equal(odd.status, 0, odd.stderr);
  assert.doesNotMatch(odd.stdout + odd.stderr, /\u009b/);

  const { status, stdout, stderr } = await check("Hal Oak", { claims: { acr: 1 }, userInfo });
  assert.equal(status, 0, stderr);
  assert.match(stdout, /redirect URI +http.*\/sign-in\/sso\/callback/);
  assert.match(
    stdout,
    /ID token says:.* acr: 1\n.*User info adds:\n +groups: \["Clerks","golf"\]/s,
  );
  assert.match(stdout, /user +hal.oak, who would be made/);
  assert.match(stdout, /group changes +joined clerks\ngroups not here +golf\n/);
  assert.match(stdout, /MFA +does not count, because neither amr nor acr/);

  const refused = await check("ann", { claims: { aud: ["gate", "other"] } });
  assert.match(refused.stdout, /aud: \["gate","other"\]/);
  assert.match(refused.stderr, /would be refused.*sso_other_audiences/s);
  assert.match(await gateway.cli("sso", "check"), /no sign-in was tried/);
  assert.match((await gateway.tryCli("sso", "check", { input: "oops\n" })).stderr, /no address/);
  assert.equal((await gateway.audit()).length, entries);
});
