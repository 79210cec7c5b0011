// A plain LDAP directory, as a real OpenLDAP server.

import assert from "node:assert/strict";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { createServer } from "node:tls";
import { issueCertificate } from "../support/certificate.js";
import {
  assertRefused,
  changeLdif,
  linkGroup,
  tryPassword,
  usersOf,
} from "../support/directory.js";
import { Gateway, startHost } from "../support/gateway.js";
import { startOpenLdap, SUFFIX } from "../support/openldap.js";
import { defer, temporaryFolder, waitFor } from "../support/process.js";
import { ssh, startSsh } from "../support/ssh.js";

const PASSWORD = "Heron5meadow";
const dn = (uid) => `uid=${uid},${SUFFIX}`;
const entry = (name, ...lines) => `dn: ${name},${SUFFIX}\n${lines.join("\n")}\n\n`;
const secret = `userPassword: ${PASSWORD}`;
const account = (uid) =>
  entry(`uid=${uid}`, "objectClass: inetOrgPerson", `cn: ${uid}`, `sn: ${uid}`, secret);
const service = (cn) => entry(`cn=${cn}`, "objectClass: person", `sn: ${cn}`, secret);

// Without paging, no search gives more than 500 entries.
const server = await startOpenLdap({ after }, [
  `limits dn.exact="cn=gate,${SUFFIX}" size=500 size.prtotal=unlimited`,
]);
const crowd = Array.from({ length: 600 }, (_, n) => `u${n}`);
const policy = ["pwdAttribute: userPassword", "pwdLockout: TRUE", "pwdMaxFailure: 3"];
await server.change(
  [
    ...["gate", "limited", "mistyped"].map(service),
    ...["ann", "bob", "cat", "dan", "two words", ...crowd].map(account),
    entry("cn=policy", "objectClass: device", "objectClass: pwdPolicy", ...policy),
    entry("cn=posix", "objectClass: posixGroup", "gidNumber: 7", "memberUid: cat"),
    entry("cn=unique", "objectClass: groupOfUniqueNames", `uniqueMember: UID=Bob, ${SUFFIX}`),
    entry(
      "cn=staff",
      "objectClass: groupOfNames",
      `member: ${dn("ann")}`,
      ...["posix", "unique"].map((cn) => `member: cn=${cn},${SUFFIX}`),
    ),
  ].join(""),
);
const settings = {
  ldap_kind: "plain",
  ldap_urls: server.url,
  ldap_ca_file: server.caFile,
  ldap_bind_dn: `cn=gate,${SUFFIX}`,
  ldap_bind_password: PASSWORD,
  ldap_base: SUFFIX,
  ldap_lockout_failures: 3,
  ldap_sync_interval: "1h",
};
const gateway = new Gateway({ after }, { settings });
await gateway.addHost("prod", await startHost({ after }));
await linkGroup(gateway, "@staff");
const sync = () => gateway.json("directory", "sync");
const first = await sync();
await gateway.start();

const bindsAs = (name) => server.program.stderr.split(`BIND dn="${name}" method`).length - 1;

async function withSettings(others, work) {
  const usual = gateway.settings;
  gateway.settings = { ...usual, ...others };
  await work().finally(() => (gateway.settings = usual));
}

test("users come in pages, with groups of each kind, and sign in", async () => {
  assert.equal(first.changes.length, 604);
  assert.match(first.skipped.join(), /"two words" cannot be a user's name/);
  const members = await gateway.json("user", "list", "--group", "staff");
  assert.deepEqual(
    members.map(({ name }) => name),
    ["ann", "bob", "cat"],
  );
  const session = await ssh(gateway, { name: "ann" }, { answers: [PASSWORD], input: "" });
  assert.match(session.stdout, /Main Menu/);
});

test("an empty password never binds, and guesses stop short of the lock", async () => {
  const binds = () => bindsAs(dn("dan"));
  for (const password of ["", "\0", `${PASSWORD}\0x`]) {
    assert.equal((await tryPassword(gateway, "dan", password)).status, 401);
  }
  assert.equal((await tryPassword(gateway, "dan", PASSWORD)).status, 303);
  await server.program.waitFor(binds);
  assert.equal(binds(), 1);
  for (const status of [401, 401, 429, 429]) {
    assert.equal((await tryPassword(gateway, "dan", "wrong")).status, status);
  }
  // The server still has both on record, and a reset of the password clears them.
  await gateway.cli("user", "release", "dan");
  assert.equal((await tryPassword(gateway, "dan", "wrong")).status, 429);
  await server.change(changeLdif(dn("dan"), "replace", "userPassword", PASSWORD));
  assert.equal((await tryPassword(gateway, "dan", PASSWORD)).status, 303);
});

test("a rename keeps the user, and a lock, an end date or a deletion cuts them off", async () => {
  const before = await usersOf(gateway);
  await server.change(
    `dn: ${dn("u0")}\nchangetype: modrdn\nnewrdn: uid=zoe\ndeleteoldrdn: 1\n\n` +
      changeLdif(dn("u1"), "replace", "pwdAccountLockedTime", "000001010000Z") +
      changeLdif(dn("u2"), "replace", "pwdEndTime", "20200101000000Z") +
      changeLdif(dn("u3"), "add", "objectClass", "shadowAccount") +
      changeLdif(dn("u3"), "add", "shadowExpire", 1) +
      `dn: ${dn("u4")}\nchangetype: delete\n`,
  );
  assert.equal((await tryPassword(gateway, "u3", PASSWORD)).status, 401);
  await sync();
  const { zoe, u1, u2, u3, u4 } = await usersOf(gateway);
  assert.equal(zoe.id, before.u0.id);
  assert.deepEqual(
    [u1, u2, u3, u4].map((user) => user.directory),
    ["disabled", "expired", "expired", "gone"],
  );
});

test("an answer that is cut short or is not LDAP removes nobody", async (t) => {
  const before = await usersOf(gateway);
  const refused = (pattern) => () =>
    assertRefused(gateway, pattern, "directory", "sync", "--allow-removals", 1000);
  await withSettings({ ldap_bind_dn: `cn=limited,${SUFFIX}` }, refused(/Lift its size limit/));
  await withSettings({ ldap_kind: "active-directory" }, refused(/Check ldap_kind/));

  const { caFile, certificate, key } = await issueCertificate(temporaryFolder(t), "127.0.0.1");
  // An answer to the first message that has no result in it, and then a message with nothing at all.
  const answers = ["30050201016100", "3000"];
  const broken = createServer(
    { cert: readFileSync(certificate), key: readFileSync(key) },
    (socket) =>
      socket
        .on("error", () => {})
        .once("data", () => socket.end(Buffer.from(answers.shift(), "hex"))),
  );
  await once(broken.listen(0, "127.0.0.1"), "listening");
  defer(t, () => broken.close());
  const other = { ldap_urls: `ldaps://127.0.0.1:${broken.address().port}`, ldap_ca_file: caFile };
  await withSettings(other, refused(/something that is not LDAP/));
  await withSettings(other, refused(/connection was lost/));
  assert.deepEqual(await usersOf(gateway), before);
});

test("a server that fails its searches is passed over, and each sync tries it first", async (t) => {
  const head = await startOpenLdap(t);
  await head.change(service("gate"));
  const ldap_ca_file = join(temporaryFolder(t), "both.pem");
  writeFileSync(ldap_ca_file, [head, server].map(({ caFile }) => readFileSync(caFile)).join(""));
  // The first server does not have the base yet.
  const both = { ldap_urls: `${head.url},${server.url}`, ldap_ca_file, ldap_base: dn("cat") };
  const node = new Gateway(t, { settings: { ...settings, ...both } });
  await node.cli("user", "add", "robot");
  await node.cli("directory", "sync");
  await assertRefused(node, /Not every server/, "directory", "check");
  await node.start();
  assert.equal((await tryPassword(node, "cat", PASSWORD)).status, 303);

  await node.stop();
  node.settings.ldap_sync_interval = "200ms";
  await node.start();
  await server.change(changeLdif(dn("cat"), "add", "displayName", "Cat"));
  await waitFor(async () => (await usersOf(node)).cat.display_name === "Cat", "the second server");
  await head.change(account("cat"));
  const isGone = ({ directory }) => directory === "gone";
  await waitFor(async () => Object.values(await usersOf(node)).some(isGone), "the first server");
});

test("the gateway's own password is sent only once if it is wrong", async (t) => {
  const ldap_bind_dn = `cn=mistyped,${SUFFIX}`;
  const own = { ldap_urls: `${server.url},${server.url}/`, ldap_base: dn("cat") };
  const node = new Gateway(t, { settings: { ...settings, ...own } });
  await node.cli("user", "add", "robot");
  await node.cli("directory", "sync");
  Object.assign(node.settings, { ldap_bind_dn, ldap_bind_password: "wrong" });
  node.settings.ldap_sync_interval = "200ms";
  await node.start();
  await node.program.waitFor(() => node.log.split("the directory sync failed").length > 3);
  assert.equal((await tryPassword(node, "cat", PASSWORD)).status, 503);
  await server.program.waitFor(() => bindsAs(ldap_bind_dn));
  assert.equal(bindsAs(ldap_bind_dn), 1);
});

test("a gateway that is draining still ends a leaver's session", async (t) => {
  await gateway.stop();
  gateway.settings.ldap_sync_interval = "200ms";
  await gateway.start();
  const client = startSsh(t, gateway, { name: "bob" }, { answers: [PASSWORD] });
  await client.waitFor(() => client.stdout.includes("Main Menu"));
  await gateway.cli("drain");
  await server.change(`dn: ${dn("bob")}\nchangetype: delete\n`);
  await waitFor(() => client.status !== undefined, "the session to end");
  assert.equal((await usersOf(gateway)).bob.directory, "gone");
});
