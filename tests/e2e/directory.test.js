// Active Directory, as a real Samba domain controller. Each test has an organizational unit of its own.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { adminOf, Client } from "../support/api.js";
import { launchBrowser, newPage, openHost, signIn, waitForText } from "../support/browser.js";
import { makeCertificate } from "../support/certificate.js";
import { inspect, pageOf, visit } from "../support/console.js";
import {
  accountLdif,
  assertRefused,
  changeLdif,
  groupLdif,
  linkGroup,
  settingsFor,
  tryPassword,
  unitLdif,
  usersOf,
} from "../support/directory.js";
import { Gateway, startHost } from "../support/gateway.js";
import { startPostgres } from "../support/postgres.js";
import { freePort, run, temporaryFolder, waitFor } from "../support/process.js";
import { startProvider } from "../support/provider.js";
import { BASE, startDomain } from "../support/samba.js";
import { ssh, startSsh } from "../support/ssh.js";
import { totp } from "../support/totp.js";
import { openSocket, webSignIn } from "../support/websocket.js";

const file = { after };
const [domain, host, browser] = await Promise.all([
  startDomain(file),
  startHost(file),
  launchBrowser(),
]);
after(() => browser.close());
const common = await settingsFor(domain);

const KEYS = "altSecurityIdentities";
const person = (name, rest) => ({ name, password: `Pässwort-${name.length}-heron`, ...rest });
const numbered = (start, count) => Array.from({ length: count }, (_, n) => ({ name: start + n }));

/**
 * A unit with these accounts, all in the group `staff`, and a gateway on which that group is mapped.
 * The gateway is not started, and unless the settings say otherwise it syncs only as it starts.
 */
async function setUp(t, title, people, settings) {
  const unit = `OU=${title},${BASE}`;
  const dn = (name) => `CN=${name},${unit}`;
  const members = people.map(({ name, cn = name }) => dn(cn));
  const accounts = people.map((account) => accountLdif(account, unit));
  await domain.add([unitLdif(unit), ...accounts, groupLdif(dn("staff"), members)].join(""));
  const all = { ...common, ldap_base: unit, ldap_sync_interval: "1h", ...settings };
  const gateway = Object.assign(new Gateway(t, { settings: all }), { host });
  await gateway.addHost("prod", host);
  await linkGroup(gateway, "@staff", "--to", dn("staff"));
  const sync = (...flags) => gateway.json("directory", "sync", ...flags);
  return { gateway, unit, dn, sync };
}

async function withKey(t, account) {
  const keyFile = join(temporaryFolder(t), "key");
  await run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", keyFile]);
  const more = { [KEYS]: `SSHKey:${readFileSync(`${keyFile}.pub`, "utf8").trim()}` };
  return { ...account, keyFile, more };
}

const actions = async (gateway, action) =>
  (await gateway.audit()).filter((entry) => entry.action === action);
const disable = (dn) => changeLdif(dn, "replace", "userAccountControl", 514);
const metricIs = (gateway, name, value) =>
  waitFor(async () => (await gateway.metric(name).catch(() => {})) === value, `${name} ${value}`);

test("a joiner signs in with the directory's password, by browser and by SSH", async (t) => {
  const more = { displayName: "Ann Lée", employeeID: "alee" };
  const ann = person("Ann.Lee", { cn: "Lee\\, Ann (Sales)", more });
  const late = person("late", { more: { pwdLastSet: 0 } });
  const settings = { ldap_profile_attribute: "employeeID", log_level: "trace" };
  const { gateway, sync } = await setUp(t, "joiners", [ann, late], settings);
  const check = await gateway.json("directory", "check");
  assert.deepEqual([check.accounts, check.groups], [2, ["2 in @staff"]]);
  assert.deepEqual(await usersOf(gateway), {});
  await gateway.start();
  await sync();
  const shown = await gateway.json("directory", "check", "ann.lee");
  assert.deepEqual(
    [shown.user, shown.principal, shown.profile, shown.groups],
    ["ann.lee", "Ann.Lee@CORP.TEST", "ALEE", ["staff"]],
  );
  assert.match(await gateway.cli("user", "list"), /^ann\.lee +Ann Lée .* staff .* active$/m);

  const page = await newPage(t, browser, gateway.url);
  await signIn(page, ann);
  await openHost(page);
  const session = await ssh(gateway, ann, { answers: [ann.password], input: "9\n" });
  assert.match(session.stdout, /Prices were recalculated/);
  const accepted = await actions(gateway, "sign-in.accept");
  assert.deepEqual(
    accepted.map(({ user, way, detail }) => [user, way, detail]),
    ["web", "ssh"].map((way) => ["ann.lee", way, "directory password"]),
  );

  for (const name of ["*", "ann*", "ann.lee)(cn=*", "\\61nn.lee"]) {
    assert.equal((await tryPassword(gateway, name, ann.password)).status, 401);
    await assertRefused(gateway, /has no account named/, "directory", "check", name);
  }
  assert.equal((await tryPassword(gateway, "late", "Wrong-5-heron")).status, 401);
  assert.match((await tryPassword(gateway, "late", late.password)).text, /must be changed/);

  const root = await adminOf(gateway);
  const there = /comes from the company's directory/;
  const input = { input: "a-local-password" };
  await assertRefused(gateway, there, "user", "set", "late", "--password-stdin", input);
  await assertRefused(gateway, there, "user", "recover", "late");
  await assertRefused(gateway, there, "user", "invite", "late");
  await assertRefused(gateway, there, "user", "remove", "late");
  await assertRefused(gateway, there, "user", "set", "ann.lee", "--profile", "OTHER");
  await assertRefused(gateway, there, "group", "set", "staff", "--remove-member", "late");
  const own = await Client.signIn(gateway, ann);
  const form = { current: ann.password, password: "a-local-password" };
  assert.match((await own.fetch("PUT", "/api/v1/account/password", form)).text, there);

  await visit(page, "/account");
  await waitForText(page, "#view", "your company password");
  const console = await pageOf(t, browser, root);
  await visit(console, "/console/users");
  await console.getByRole("row", { name: /ann\.lee.*Directory/ }).waitFor();
  await inspect(console, "directory-users");
  await visit(console, "/console/users/ann.lee");
  assert.equal(await console.getByRole("button", { name: "New invitation link" }).count(), 0);
  await inspect(console, "directory-user");

  const told =
    gateway.log + (await gateway.cli("settings")) + JSON.stringify(await gateway.audit());
  assert.ok(![ann.password, common.ldap_bind_password].some((secret) => told.includes(secret)));
});

test("nothing is sent without verified TLS, and a spare server is used", async (t) => {
  const { gateway } = await setUp(t, "trust", [person("tim")]);
  const good = { ...gateway.settings };
  const stranger = await makeCertificate(temporaryFolder(t), "stranger");
  const closed = `ldaps://127.0.0.1:${await freePort()}`;
  for (const [settings, pattern] of [
    [{ ldap_urls: `ldap://${domain.address}` }, /only over TLS/],
    [{ ldap_ca_file: stranger.file }, /certificate.*ldap_ca_file/],
    [{ ldap_ca_file: undefined }, /certificate.*ldap_ca_file/],
    [{ ldap_bind_password: "wrong" }, /Check ldap_bind_dn and ldap_bind_password/],
    [{ ldap_bind_password: undefined }, /needs ldap_bind_password/],
    [{ ldap_user_filter: "department=Sales" }, /not an LDAP filter/],
    [{ ldap_base: `OU=nowhere,${BASE}` }, /Check ldap_base/],
    [{ ldap_urls: `${closed},${domain.url}` }, /Not every server/],
  ]) {
    gateway.settings = { ...good, ...settings };
    await assertRefused(gateway, pattern, "directory", "check");
  }
  await gateway.start();
  await gateway.cli("directory", "sync");
  assert.equal((await tryPassword(gateway, "tim", person("tim").password)).status, 303);
  const plain = new Gateway(t, { settings: { ...good, ldap_urls: `ldap://${domain.address}` } });
  await assertRefused(plain, /only over TLS/, "serve");
});

test("security groups count at any depth, in a circle and as the primary group, under any name", async (t) => {
  const people = ["gil", "hal", "ida"].map((name) => person(name));
  const { gateway, dn, sync } = await setUp(t, "groups", people);
  await domain.add(
    groupLdif(dn("inner"), [dn("gil")]) +
      groupLdif(dn("mailing"), [dn("ida")]).replace("\n", "\ngroupType: 2\n") +
      groupLdif(dn("middle"), [dn("inner"), dn("hal"), dn("mailing")]) +
      groupLdif(dn("Order Entry"), [dn("middle")]) +
      groupLdif(dn("everyone"), [`CN=Domain Users,CN=Users,${BASE}`]) +
      groupLdif(dn("powerful"), [dn("ida")]),
  );
  await domain.modify(changeLdif(dn("inner"), "add", "member", dn("Order Entry")));
  await gateway.cli("group", "add", "powerful");
  await gateway.cli("directory", "link", "@Order Entry");
  await gateway.cli("directory", "link", "@all", "--to", "everyone");
  await gateway.cli("user", "add", "robot", "--group", "order entry");
  const members = async (group) =>
    (await gateway.json("user", "list", "--group", group)).map(({ name }) => name);
  await sync();
  assert.deepEqual(await members("order entry"), ["gil", "hal", "robot"]);
  assert.deepEqual(await members("all"), ["gil", "hal", "ida"]);
  assert.deepEqual(await members("powerful"), []);
  assert.deepEqual((await sync()).changes, []);

  await domain.ldb("rename", [dn("Order Entry"), dn("Sales")]);
  await domain.modify(changeLdif(dn("middle"), "delete", "member", dn("inner"), dn("mailing")));
  assert.deepEqual((await sync()).changes, ["gil: leaves @order entry"]);

  gateway.settings.ldap_user_filter = `(memberOf:1.2.840.113556.1.4.1941:=${dn("Sales")})`;
  const { notes } = await gateway.json("directory", "check", "ida");
  assert.deepEqual(notes, ["ldap_user_filter leaves it out."]);
  assert.equal((await gateway.json("directory", "check")).accounts, 1);

  Object.assign(gateway.settings, { ldap_user_filter: undefined, ldap_group_base: dn("gil") });
  await assertRefused(gateway, /--allow-removals 3/, "directory", "sync");
  assert.deepEqual(await members("all"), ["gil", "hal", "ida"]);
});

test("a user follows their account through a rename, and no name takes over another user", async (t) => {
  const [root, bob, cat, dan, eve] = ["root", "bob", "cat", "dan", "eve"].map((it) => person(it));
  const { gateway, unit, dn, sync } = await setUp(t, "names", [root, bob, cat, dan, eve]);
  const local = await gateway.addUser("root", { admin: true, mapped: false });
  const localBob = await gateway.addUser("bob", { mapped: false });
  await gateway.start();
  assert.match((await sync()).skipped.sort().join(), /directory link bob.*directory link root/);
  const status = async ({ name, password }) => (await tryPassword(gateway, name, password)).status;
  assert.deepEqual([await status(root), await status(bob), await status(local)], [401, 401, 303]);

  await assertRefused(gateway, /only local admin/, "directory", "link", "root");
  assert.equal(await gateway.cli("directory", "link", "--all-users"), "Linked bob.\n");
  assert.deepEqual([await status(localBob), await status(bob), await status(cat)], [401, 303, 303]);

  const before = await usersOf(gateway);
  const rename = (cn, name) => changeLdif(dn(cn), "replace", "sAMAccountName", name);
  await domain.modify(rename("cat", "spare") + rename("dan", "cat") + rename("cat", "dan"));
  await domain.ldb("rename", [dn("cat"), dn("Cat Moved")]);
  assert.equal(await status(cat), 303);
  await sync();
  const swapped = await usersOf(gateway);
  assert.deepEqual([swapped.dan.id, swapped.cat.id], [before.cat.id, before.dan.id]);
  assert.deepEqual([swapped.dan.profile, swapped.dan.groups], ["CAT", ["staff"]]);
  assert.deepEqual((await sync()).changes, []);

  await gateway.cli("user", "set", "eve", "--admin");
  await domain.ldb("del", [dn("eve")]);
  const newcomer = { ...eve, password: "Another-7-password" };
  await domain.add(accountLdif(newcomer, unit));
  assert.equal(await status(newcomer), 401);
  await sync();
  await sync();
  const users = await usersOf(gateway);
  assert.deepEqual([users.eve.role, users.eve.groups, await status(newcomer)], ["user", [], 303]);
  assert.equal(users[`eve.${before.eve.id}`].directory, "gone");
  assert.deepEqual((await sync()).changes, []);

  await gateway.cli("user", "set", "bob", "--admin");
  const admin = await Client.signIn(gateway, bob);
  assert.match((await admin.fetch("DELETE", "/api/v1/users/root")).text, /only local admin/);
  await gateway.cli("directory", "unlink", "bob");
  assert.equal(await status(bob), 401);
  await gateway.cli("user", "recover", "bob");
});

test("a leaver is cut off by itself, whichever way they sign in", async (t) => {
  const [kim, lou] = await Promise.all(["kim", "lou"].map((name) => withKey(t, { name })));
  const stayer = person("stayer");
  const web_listen = `127.0.0.1:${await freePort()}`;
  const provider = await startProvider(t, `http://${web_listen}`, {
    s: { preferred_username: "sam" },
  });
  const { gateway, dn } = await setUp(
    t,
    "leavers",
    [kim, lou, { name: "tom" }, { name: "sam" }, stayer],
    {
      ...{ web_listen, ...provider.settings, sso_first_sign_in: "link" },
      ...{ ldap_ssh_key_attribute: KEYS, ldap_sync_interval: "500ms" },
    },
  );
  await gateway.start();
  await waitFor(async () => (await usersOf(gateway)).tom);

  const [kims, lous] = [kim, lou].map((user) => startSsh(t, gateway, user));
  const token = await gateway.cli(
    "token",
    "add",
    "tom",
    "job",
    "--scope",
    "sessions",
    "--mapping",
    "prod",
  );
  const robot = new Client(gateway, { token: token.trim() });
  await robot.post("/sessions", {});
  const page = await newPage(t, browser, gateway.url);
  await page.goto("/sign-in/sso");
  await page.getByLabel("Subject").fill("s");
  await page.getByRole("button", { name: "Continue" }).click();
  await openHost(page);
  const stays = await openSocket(t, gateway, await webSignIn(gateway, stayer));
  await stays.shows("Main Menu");
  for (const client of [kims, lous])
    await client.waitFor(() => client.stdout.includes("Main Menu"));

  await domain.ldb("del", [dn("sam")]);
  await domain.modify(
    disable(dn("kim")) +
      changeLdif(dn("tom"), "replace", "accountExpires", "132000000000000000") +
      changeLdif(dn("lou"), "delete", KEYS),
  );
  await waitFor(() => kims.status !== undefined && lous.status !== undefined, "ssh to end");
  await waitForText(page, "#panel", /Signed out|disabled/);
  await waitFor(async () => (await robot.fetch("GET", "/api/v1/sessions")).status === 401);
  const live = async () => (await gateway.json("session", "list")).map(({ user }) => user);
  await waitFor(async () => !(await live()).some((user) => ["kim", "tom", "sam"].includes(user)));
  assert.ok((await live()).includes("stayer"));
  for (const user of [kim, lou]) {
    const { stderr } = await ssh(gateway, user, { flags: ["-o", "BatchMode=yes"] });
    assert.match(stderr, /Permission denied/);
  }
  await page.goto("/sign-in/sso");
  await waitForText(page, "[role=alert]", "not accepted");
  const users = await usersOf(gateway);
  assert.deepEqual(
    [users.kim, users.tom, users.sam].map((user) => [user.directory, user.disabled]),
    ["disabled", "expired", "gone"].map((standing) => [standing, true]),
  );

  await assertRefused(gateway, /Enable it there/, "user", "set", "kim", "--enable");
  await gateway.cli("user", "set", "tom", "--disable");
  await domain.modify(
    changeLdif(dn("tom"), "replace", "accountExpires", 0) +
      changeLdif(dn("kim"), "replace", "userAccountControl", 544),
  );
  await gateway.cli("directory", "sync");
  assert.match((await ssh(gateway, kim, { input: "" })).stdout, /Main Menu/);
  const { tom } = await usersOf(gateway);
  assert.deepEqual([tom.directory, tom.disabled], ["active", true]);
});

test("a joiner sets up a second factor only from the company's network", async (t) => {
  const joe = person("joe");
  const settings = { require_mfa: true, ldap_enrol_networks: "127.0.0.1" };
  const { gateway, sync } = await setUp(t, "enrolment", [joe], settings);
  await gateway.start();
  await sync();
  const outside = (...answers) =>
    ssh(gateway, joe, {
      flags: ["-b", "127.0.0.2"],
      answers: [joe.password, ...answers],
      input: "",
    });
  const refused = await outside();
  assert.match(refused.stderr, /only from the company's own network/);
  assert.equal(refused.prompts.length, 1);

  const [cookie] = (await tryPassword(gateway, "joe", joe.password)).headers
    .get("set-cookie")
    .split(";");
  const client = new Client(gateway, { cookie });
  const { text } = await client.fetch("GET", "/sign-in");
  const [key, csrf] = [/secret=(\w+)/, /name="csrf" \w+="(.*?)"/].map((re) => text.match(re)?.[1]);
  const form = new URLSearchParams({ code: totp(key), csrf });
  const enrolled = await Object.assign(client, { csrf }).fetch("POST", "/sign-in/enrol", form);
  const [recoveryCode] = enrolled.text.match(/\b([a-z2-7]{4}-){3}[a-z2-7]{4}\b/);
  assert.match((await outside(recoveryCode)).stdout, /Main Menu/);
});

test("guesses at two nodes never lock the account, and one node syncs at a time", async (t) => {
  const lockout = (failures) =>
    domain.modify(changeLdif(BASE, "replace", "lockoutThreshold", failures));
  await lockout(3);
  t.after(() => lockout(0));
  const [pat, quinn] = [person("pat"), person("quinn")];
  const { url: database_url } = await startPostgres(t);
  const settings = { database_url, throttle_users: false, ldap_sync_interval: "200ms" };
  const { gateway, dn, sync } = await setUp(
    t,
    "guesses",
    [pat, quinn, ...numbered("g", 60)],
    settings,
  );
  const [, other] = await Promise.all([gateway.start(), gateway.addNode(), sync(), sync()]);
  const summaries = await actions(gateway, "directory.sync");
  assert.deepEqual(
    summaries.map(({ detail }) => detail),
    ["accounts 62, changes 62, skipped 0"],
  );

  const guess = async (n) =>
    (await tryPassword([gateway, other][n % 2], "pat", `Wrong-${n}`)).status;
  const statuses = await Promise.all([...Array(12).keys()].map(guess));
  assert.deepEqual(statuses.sort(), [401, 401, ...Array(10).fill(429)]);
  const bind = ({ name, password }) =>
    run(["ldapwhoami", "-x", "-H", domain.url, "-D", dn(name), "-w", password], {
      env: { ...process.env, LDAPTLS_CACERT: domain.caFile },
    }).then(() => "", String);
  assert.doesNotMatch(await bind(pat), /Invalid credentials/);
  assert.equal((await tryPassword(gateway, "pat", pat.password)).status, 429);
  assert.match((await gateway.tryCli("status")).stdout, /pat must wait/);
  await gateway.cli("user", "release", "pat");
  assert.equal((await tryPassword(other, "pat", pat.password)).status, 303);

  for (const password of ["Wrong-1", "Wrong-2"]) {
    assert.match(await bind({ ...quinn, password }), /Invalid credentials/);
  }
  assert.equal((await tryPassword(gateway, "quinn", "Wrong-3")).status, 429);
  assert.doesNotMatch(await bind(quinn), /Invalid credentials/);
  const together = [...Array(6)].map(() => tryPassword(gateway, "quinn", quinn.password));
  assert.deepEqual(
    (await Promise.all(together)).map(({ status }) => status),
    Array(6).fill(303),
  );
});

test("an outage or an empty answer removes nobody, and a local admin gets in", async (t) => {
  const uma = await withKey(t, person("uma"));
  const settings = { ldap_ssh_key_attribute: KEYS, ldap_sync_interval: "300ms" };
  const { gateway, sync } = await setUp(t, "outage", [uma], settings);
  await gateway.start();
  await sync();
  const session = await openSocket(t, gateway, await webSignIn(gateway, uma));
  await session.shows("Main Menu");

  await domain.stop();
  try {
    await gateway.logged("the directory sync failed");
    await metricIs(gateway, "directory_sync_failing", 1);
    const { status, text } = await tryPassword(gateway, "uma", uma.password);
    assert.deepEqual([status, /cannot check your password/.test(text)], [503, true]);
    assert.ok(!text.includes(domain.address));
    const root = await adminOf(gateway);
    assert.match((await ssh(gateway, uma, { input: "" })).stdout, /Main Menu/);
    await assertRefused(gateway, /cannot be used: Connection refused/, "directory", "sync");
    const page = await pageOf(t, browser, root);
    await visit(page, "/console");
    await waitForText(page, "#view", "no leaver is cut off");
    await inspect(page, "directory-attention");
  } finally {
    await domain.start();
  }
  await metricIs(gateway, "directory_sync_failing", 0);
  const failures = await actions(gateway, "directory.fail");
  assert.equal(failures.filter(({ detail }) => /refused/.test(detail)).length, 1);

  gateway.settings.ldap_user_filter = "(department=Nobody)";
  await assertRefused(gateway, /lists no accounts/, "directory", "sync", "--allow-removals", 9);
  assert.equal((await usersOf(gateway)).uma.disabled, false);
  session.press("9", "enter");
  await session.shows("Prices were recalculated");
});

test("2,000 users come in pages and ranges, and the loss of many stops and asks", async (t) => {
  const people = numbered("u", 2000);
  const { gateway, dn, sync } = await setUp(t, "crowd", people);
  assert.equal((await sync()).changes.length, 2000);
  assert.equal((await gateway.json("group", "show", "staff")).members, 2000);
  await gateway.start();

  gateway.settings.ldap_user_filter = "(!(sAMAccountName=u1*))";
  await domain.modify(disable(dn("u7")));
  await assertRefused(gateway, /--allow-removals 1111`/, "directory", "sync");
  const disabled = async () => (await gateway.json("user", "list")).filter((user) => user.disabled);
  assert.deepEqual(
    (await disabled()).map(({ name }) => name),
    ["u7"],
  );
  await assertRefused(
    gateway,
    /--allow-removals 1111`/,
    "directory",
    "sync",
    "--allow-removals",
    1110,
  );
  await metricIs(gateway, "directory_held_removals", 1111);
  assert.match((await gateway.tryCli("status")).stdout, /taking access from 1111/);
  assert.equal((await actions(gateway, "directory.hold")).length, 1);

  assert.equal((await sync("--allow-removals", 1111)).changes.length, 1111);
  assert.equal((await disabled()).length, 1112);
  const { actor, detail } = (await actions(gateway, "directory.sync")).at(-1);
  assert.deepEqual([actor, detail.split(";")[0]], ["(operator)", "allowed removals 1111"]);
  await gateway.cli("audit", "verify");
});
