import assert from "node:assert/strict";
import { after, test } from "node:test";
import {
  assertAccessible,
  launchBrowser,
  newPage,
  openHost,
  screenshot,
  submit,
  waitForText,
} from "../support/browser.js";
import { Gateway, HOST_PASSWORD, PROFILE, startGateway } from "../support/gateway.js";
import { startPostgres } from "../support/postgres.js";
import { freePort } from "../support/process.js";
import { startProvider } from "../support/provider.js";
import { sshTerminal } from "../support/tmux.js";

const browser = await launchBrowser();
after(() => browser.close());

async function startWithProvider(t, people, settings, options) {
  const web_listen = `127.0.0.1:${await freePort()}`;
  const provider = await startProvider(t, `http://${web_listen}`, people, options);
  const all = { web_listen, sso_label: "Harbour ID", ...provider.settings, ...settings };
  return Object.assign(await startGateway(t, { settings: all }), { provider });
}

/** A new browser, as it is when the provider has sent it back. */
async function through(t, gateway, subject, path = "/") {
  const page = await newPage(t, browser, gateway.url);
  await page.goto(path);
  await page.getByRole("link", { name: "Continue with Harbour ID" }).click();
  await page.getByLabel("Subject").fill(subject ?? "");
  await submit(page, subject ? "Continue" : "Cancel");
  return page;
}

const alert = (page) => page.getByRole("alert").innerText();
const heading = (page) => page.getByRole("heading", { level: 1 }).innerText();

/** The provider's redirect for `subject`, and the cookie from the start of that sign-in. */
async function callback(t, gateway, subject, alter = () => {}) {
  const begun = await fetch(`${gateway.url}/sign-in/sso`, { redirect: "manual" });
  const [cookie] = begun.headers.get("set-cookie").split(";");
  let url = new URL(begun.headers.get("location"));
  alter(url.searchParams);
  const { request } = await newPage(t, browser, gateway.url);
  while (url.origin !== gateway.url) {
    if (url.pathname.startsWith("/interaction/")) url.searchParams.set("subject", subject);
    url = new URL((await request.get(url.href, { maxRedirects: 0 })).headers().location, url);
  }
  return { url, cookie };
}

const finish = ({ url, cookie }) => fetch(url, { headers: { cookie }, redirect: "manual" });

test("users are matched by subject, never by name, until an admin unlinks them", async (t) => {
  const people = { "s-1": { preferred_username: "renamed" }, "s-2": { preferred_username: "ann" } };
  const gateway = await startWithProvider(t, people);
  await gateway.addUser("ann");
  await gateway.cli("sso", "link", "ann", "s-1");
  const issuer = gateway.settings.sso_issuer;
  assert.deepEqual(await gateway.json("sso", "list"), [{ user: "ann", issuer, subject: "s-1" }]);

  const stranger = await through(t, gateway, "s-2");
  assert.match(await alert(stranger), /link the subject s-2/);
  await assertAccessible(stranger);
  await screenshot(stranger, "sso-refused");
  assert.match(await alert(await through(t, gateway, undefined)), /access_denied/);

  const page = await through(t, gateway, "s-1");
  await openHost(page);
  const audit = await gateway.audit();
  assert.equal(audit.find(({ action }) => action === "sign-in.accept").detail, "single sign-on");
  assert.equal(audit.filter(({ action }) => action === "sign-in.refuse").length, 2);

  await gateway.cli("sso", "unlink", "ann");
  await waitForText(page, "#panel", "Signed out");
  const shown = await gateway.cli("settings");
  assert.ok(![gateway.log, shown].join().includes(gateway.settings.sso_client_secret));
});

test("a first sign-in makes or links a plain user, and groups follow the claim", async (t) => {
  const people = {
    new: { preferred_username: "Nia", name: "Nia O.", groups: ["/Clerks", "unknown"] },
    old: { preferred_username: "bob" },
    twin: { preferred_username: "bob" },
    bold: { preferred_username: "root" },
  };
  const settings = { sso_first_sign_in: "link-or-create", sso_groups_claim: "groups" };
  const gateway = await startWithProvider(t, people, settings);
  await gateway.addUser("bob");
  await gateway.addUser("root", { admin: true });
  await gateway.cli("group", "add", "clerks");
  const mapping = ["@clerks", "prod", "--profile", PROFILE, "--password-stdin"];
  await gateway.cli("mapping", "add", ...mapping, { input: HOST_PASSWORD });

  assert.equal(await heading(await through(t, gateway, "old")), "Your hosts");
  for (const subject of ["twin", "bold"]) {
    assert.match(await alert(await through(t, gateway, subject)), /is taken/);
  }
  const page = await through(t, gateway, "new");
  await openHost(page);
  assert.equal((await gateway.json("user", "show", "nia")).display_name, "Nia O.");
  const made = (await gateway.audit()).findLast(({ action }) => action === "user.add");
  assert.deepEqual([made.user, made.actor, made.way], ["nia", "", "web"]);

  people.new.groups = [];
  await (await through(t, gateway, "new")).getByText("You have no hosts yet").waitFor();
  await gateway.host.event("closed");

  await gateway.cli("user", "set", "nia", "--disable");
  assert.match(await alert(await through(t, gateway, "new")), /not accepted/);
});

test("the provider's MFA counts only when the setting and the token say so", async (t) => {
  const people = { strong: { amr: ["pwd", "mfa"] }, weak: {} };
  const gateway = await startWithProvider(t, people, { require_mfa: true });
  const ann = await gateway.addUser("ann", { totp: true });
  for (const subject of ["strong", "weak"]) await gateway.cli("sso", "link", "ann", subject);
  const page = await through(t, gateway, "strong");
  await page.getByLabel("Code").fill(await ann.code());
  await submit(page, "Verify");
  assert.equal(await heading(page), "Your hosts");

  await gateway.stop();
  gateway.settings.sso_mfa = "claimed";
  await gateway.start();
  assert.equal(await heading(await through(t, gateway, "strong")), "Your hosts");
  assert.equal(await heading(await through(t, gateway, "weak")), "Enter your code");
});

test("the state, the nonce and the PKCE challenge are each checked, and a code works once", async (t) => {
  const gateway = await startWithProvider(t, {});
  await gateway.addUser("ann");
  await gateway.cli("sso", "link", "ann", "s-1");
  for (const [name, status] of [
    ["state", 400],
    ["nonce", 403],
    ["code_challenge", 403],
  ]) {
    const altered = await callback(t, gateway, "s-1", (query) => query.set(name, "x".repeat(43)));
    assert.equal((await finish(altered)).status, status, name);
  }
  const good = await callback(t, gateway, "s-1");
  assert.equal((await finish({ ...good, cookie: "" })).status, 400);
  assert.equal((await finish(good)).status, 303);
  assert.equal((await finish(good)).status, 403);
});

test("a provider over HTTPS must be trusted, and may change its signing key", async (t) => {
  const gateway = await startWithProvider(t, {}, {}, { tls: true });
  await gateway.addUser("ann");
  await gateway.cli("sso", "link", "ann", "s-1");
  assert.equal((await fetch(`${gateway.url}/sign-in/sso`, { redirect: "manual" })).status, 503);
  assert.match((await gateway.logged(/provider failed/)).cause, /certificate/);

  await gateway.stop();
  gateway.settings.sso_ca_file = gateway.provider.caFile;
  await gateway.start();
  assert.equal((await finish(await callback(t, gateway, "s-1"))).status, 303);
  gateway.provider.changeKey();
  assert.equal((await finish(await callback(t, gateway, "s-1"))).status, 303);
});

test("a provider that is down, or settings that are incomplete, are named", async (t) => {
  const gateway = await startWithProvider(t, {});
  gateway.provider.server.close();
  const answer = await fetch(`${gateway.url}/sign-in/sso`);
  assert.equal(answer.status, 503);
  assert.match(await answer.text(), /provider is not answering/);

  for (const [change, reason] of [
    [{ public_url: undefined }, /needs public_url/],
    [{ sso_client_id: undefined }, /sso_client_id/],
    [{ sso_issuer: "http://id.invalid" }, /must start with https/],
    [{ sso_ca_file: "missing.pem" }, /cannot read .*missing.pem/],
  ]) {
    const broken = new Gateway(t, { settings: { ...gateway.provider.settings, ...change } });
    assert.match((await broken.tryCli("serve")).stderr, reason);
  }
});

test("across two nodes, an SSH user signs in by approving a code in the browser", async (t) => {
  const { url: database_url } = await startPostgres(t);
  const people = { "s-1": { amr: ["mfa"] } };
  const gateway = await startWithProvider(t, people, { database_url, sso_mfa: "claimed" });
  const node = await gateway.addNode();
  for (const [name, subject] of [
    ["ann", "s-1"],
    ["bob", "s-2"],
  ]) {
    await gateway.addUser(name, { totp: name === "ann" });
    await gateway.cli("sso", "link", name, subject);
  }
  const begun = await callback(t, gateway, "s-1");
  begun.url.port = node.webPort;
  assert.equal((await finish(begun)).status, 303);

  async function askOverSsh() {
    const ssh = await sshTerminal(t, node, { name: "ann" });
    await ssh.waitFor(/password/i);
    await ssh.press("Enter");
    const text = await ssh.waitFor(/[A-Z]{4}-[A-Z]{4}/);
    assert.ok(text.includes(`${gateway.url}/approve`));
    await ssh.press("Enter");
    return { ssh, code: text.match(/[A-Z]{4}-[A-Z]{4}/)[0] };
  }
  async function enter(page, code) {
    await page.goto("/approve");
    await page.getByLabel("Code").fill(code);
    await submit(page, "Continue");
  }

  const denied = await askOverSsh();
  const bob = await through(t, gateway, "s-2");
  await enter(bob, denied.code);
  assert.match(await alert(bob), /No SSH sign-in as bob/);
  const ann = await through(t, gateway, "s-1", "/approve");
  assert.equal(await heading(ann), "Approve an SSH sign-in");
  await enter(ann, denied.code);
  await submit(ann, "Deny");
  await denied.ssh.waitFor(/denied/);

  const { ssh, code } = await askOverSsh();
  await enter(ann, code.toLowerCase().replace("-", " "));
  await assertAccessible(ann);
  await screenshot(ann, "sso-approve");
  await submit(ann, "Approve");
  await ssh.waitFor("Main Menu");
  await enter(ann, code);
  assert.match(await alert(ann), /No SSH sign-in/);
});
