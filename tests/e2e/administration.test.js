import assert from "node:assert/strict";
import { readFileSync, readdirSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { Gateway, HOST_PASSWORD, PROFILE, startGateway, startHost } from "../support/gateway.js";
import { startPostgres } from "../support/postgres.js";
import { run, waitFor } from "../support/process.js";
import { ssh, startSsh } from "../support/ssh.js";

const TOTP_KEY = "GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ";

/** Commands alone, with a host that nothing connects to. */
async function offline(t, settings) {
  const gateway = new Gateway(t, { settings });
  await gateway.cli("host", "add", "prod", "127.0.0.1", "--password-level", 4);
  return gateway;
}

async function refuses(gateway, args, words, input = "") {
  const { status, stderr } = await gateway.tryCli(...args, { input });
  assert.equal(status, 1, args.join(" "));
  assert.match(stderr, words);
  return stderr;
}

function file(gateway, name, content) {
  writeFileSync(join(gateway.folder, name), content);
  return name;
}

async function atMenu(t, gateway, user) {
  const client = startSsh(t, gateway, user);
  await client.waitFor(() => client.stdout.includes("Main Menu"), "the menu");
  return client;
}

for (const database of ["SQLite", "PostgreSQL"]) {
  const settingsFor = async (t) =>
    database === "SQLite" ? {} : { database_url: (await startPostgres(t)).url };

  test(`first commands that run together make one private gateway, on ${database}`, async (t) => {
    const gateway = new Gateway(t, { settings: await settingsFor(t) });
    const names = ["a", "b", "c", "d", "e", "f"];
    await Promise.all(names.map((name) => gateway.cli("user", "add", name)));
    const listed = (await gateway.json("user", "list")).map((user) => user.name);
    assert.deepEqual(listed, names);
    assert.match(await gateway.cli("audit", "verify"), /intact. Entries: 6\./);
    for (const name of [".", ...readdirSync(gateway.dataDir)]) {
      assert.equal(statSync(join(gateway.dataDir, name)).mode & 0o077, 0, name);
    }
  });

  test(`each noun is added, listed, shown, set and removed, on ${database}`, async (t) => {
    const gateway = await offline(t, await settingsFor(t));
    await gateway.cli("user", "add", "ann");
    const nouns = [
      ["host", ["test"], ["[::1]:9992", "--password-level", 2], ["--ccsid", 273], "ccsid", 273],
      ["user", ["bob"], [], ["--role", "Auditor"], "role", "auditor"],
      ["group", ["night shift"], [], ["--member", "Ann"], "members", 1],
      [
        "secret",
        ["dock"],
        ["prod", "--profile", "dock"],
        ["--factor", "prompt"],
        "factor",
        "prompt",
      ],
      [
        "mapping",
        ["@night shift", "prod"],
        ["--secret", "dock"],
        ["--expires", "2099-01-02"],
        "expires_at",
        "2099-01-02T00:00:00.000Z",
      ],
      [
        "token",
        ["ann", "robot"],
        ["--mapping", "prod"],
        ["--stored-factor"],
        "stored_factor",
        true,
      ],
    ];
    for (const [noun, which, added, changed, field, value] of nouns) {
      const { id } = await gateway.json(noun, "add", ...which, ...added);
      const set = await gateway.json(noun, "set", ...which, ...changed);
      assert.deepEqual([set.id, set[field]], [id, value]);
      assert.deepEqual(await gateway.json(noun, "show", ...which), set);
      assert.match(await gateway.cli(noun, "show", ...which), new RegExp(`^id +${id}$`, "m"));
      assert.equal((await gateway.json(noun, "list")).find((item) => item.id === id)[field], value);
      assert.ok((await gateway.cli(noun, "list")).includes(which[0].replace("@", "")));
      await refuses(gateway, [noun, "add", ...which, ...added], /There is already/);
    }
    for (const [noun, which] of nouns.toReversed()) {
      await gateway.json(noun, "remove", ...which);
      await refuses(gateway, [noun, "show", ...which], /There is no|has no/);
    }
    const actions = (await gateway.audit()).map((entry) => entry.action);
    for (const [noun] of nouns) assert.ok(actions.includes(`${noun}.remove`), noun);
  });

  test(`a command ends a live session from outside the gateway, on ${database}`, async (t) => {
    const gateway = await startGateway(t, { settings: await settingsFor(t) });
    const endings = [
      [(user) => ["user", "set", user, "--disable"], /disabled|sign-in has ended/],
      [(user) => ["mapping", "remove", user, "prod"], /removed/],
      [(user) => ["mapping", "set", user, "prod", "--expires", "1s"], /expired/],
      [(_, id) => ["session", "end", id], /An admin ended/],
    ];
    for (const [index, [command, reason]] of endings.entries()) {
      const user = await gateway.addUser(`user${index}`);
      const client = await atMenu(t, gateway, user);
      const [session] = await gateway.json("session", "list", "--search", user.name);
      await gateway.cli(...command(user.name, session.id));
      await waitFor(() => client.status !== undefined, "the end of the session");
      assert.match(client.stdout + client.stderr, reason);
    }
    await waitFor(async () => (await gateway.json("session", "list")).length === 0);
  });
}

test("a mapping lists its user, host and profile, and no secret is in any output or file", async (t) => {
  const gateway = await offline(t);
  await gateway.cli("user", "add", "Ann", "--password-stdin", { input: "gateway-hush\r\n" });
  const spaced = file(
    gateway,
    "key.txt",
    `\ufeff${TOTP_KEY.toLowerCase().replace(/.{4}/g, "$& ")}\r\n`,
  );
  const added = await gateway.addMapping(
    "ANN",
    "Prod",
    "--factor",
    "stored",
    "--totp-key-file",
    spaced,
  );
  const [{ user, host, profile, factor }] = await gateway.json("mapping", "list");
  assert.deepEqual([user, host, profile, factor], ["ann", "prod", PROFILE, "stored"]);

  const commands = [
    "mapping show ann prod --json",
    "secret list --json",
    "user show ann --json",
    "audit export",
  ];
  const outputs = await Promise.all(commands.map((command) => gateway.cli(...command.split(" "))));
  const files = readdirSync(gateway.dataDir).map((name) =>
    readFileSync(join(gateway.dataDir, name), "latin1"),
  );
  const everything = [added, ...outputs, ...files].join().toUpperCase();
  for (const secret of [HOST_PASSWORD, "gateway-hush", TOTP_KEY, "12345678901234567890"]) {
    assert.ok(!everything.includes(secret.toUpperCase()), secret);
  }
});

test("mistakes are named with their remedy, and change nothing", async (t) => {
  const gateway = await offline(t);
  await gateway.cli("user", "add", "ann");
  const before = await gateway.audit();
  const mapping = ["mapping", "add", "ann", "prod", "--profile", "ALICE"];
  for (const [args, words, input] of [
    [["user", "add", "ann+prod"], /use only letters/],
    [["user", "add", "bob", "--password-stdin"], /password is empty/, "\n"],
    [["user", "add", "bob", "--password-stdin"], /single line/, "one\ntwo\n"],
    [["user", "add", "bob", "--password-stdin"], /not UTF-8/, Buffer.from([0x70, 0xe4, 0x73])],
    [["user", "add", "bob", "--ssh-key", "absent.pub"], /absent\.pub cannot be read/],
    [["user", "add", "bob", "--group", "absent"], /no group named "absent"/],
    [["user", "set", "ann", "--network", "10.0.0/8"], /like 10\.1\.0\.0\/16/],
    [["mapping", "add", "ann", "absent", "--profile", "ALICE"], /no host named "absent"/],
    [["mapping", "add", "ann", "prod"], /needs a profile/],
    [[...mapping, "--expires", "01/02/2031"], /date like 2031-03-28/],
    [[...mapping, "--device", "{n}WS"], /put text before the counter/],
    [[...mapping, "--factor", "stored"], /needs the profile's TOTP key/],
    [["host", "add", "old", "127.0.0.1:23", "--password-level", 0], /--plain/],
    [["--database-url", "mysql://ann:hush@127.0.0.1/x", "user", "list"], /must be postgres:/],
  ]) {
    assert.doesNotMatch(await refuses(gateway, args, words, input), /hush/);
  }
  assert.deepEqual(await gateway.audit(), before);
});

test("SSH keys are taken as ssh-keygen writes them, but not private or weak ones", async (t) => {
  const gateway = await offline(t);
  const keygen = (...args) => run(["ssh-keygen", ...args], { cwd: gateway.folder });
  await gateway.cli("user", "add", "ann");
  for (const type of ["ed25519", "ecdsa", "rsa"]) {
    await keygen("-q", "-N", "", "-t", type, "-f", type);
    const exported = (await keygen("-e", "-f", type)).replaceAll("\n", "\r\n");
    const windows = file(gateway, "exported", Buffer.from(`\ufeff${exported}`, "utf16le"));
    const { ssh_keys } = await gateway.json(
      "user",
      "set",
      "ann",
      "--ssh-key",
      windows,
      "--ssh-key",
      `${type}.pub`,
    );
    const fingerprint = (await keygen("-l", "-f", type)).split(" ")[1];
    assert.deepEqual(
      ssh_keys.map((key) => key.fingerprint),
      [fingerprint],
    );
    await gateway.cli("user", "set", "ann", "--remove-ssh-key", fingerprint);
  }
  await refuses(gateway, ["user", "set", "ann", "--ssh-key", "rsa"], /private key/);
  await keygen("-q", "-N", "", "-t", "rsa", "-b", 1024, "-f", "weak");
  await refuses(gateway, ["user", "set", "ann", "--ssh-key", "weak.pub"], /2048 bits/);
});

test("a locked-out admin is let back in", async (t) => {
  const gateway = await startGateway(t, { settings: { throttle_user_failures: 1 } });
  await gateway.addUser("adam", { admin: true, totp: true });
  await gateway.cli("user", "set", "adam", "--disable", "--network", "192.0.2.0/24");
  const signIn = (password) => ssh(gateway, { name: "adam" }, { answers: [password] });
  assert.notEqual((await signIn("forgotten")).status, 0);
  const { password } = await gateway.json("user", "recover", "adam");
  assert.match((await signIn(password)).stdout, /Main Menu/);
});

test("a suspended secret is listed, and works again when it is replaced", async (t) => {
  const gateway = await startGateway(t);
  const ann = await gateway.addUser("ann");
  const replace = (input) =>
    gateway.cli("mapping", "set", "ann", "prod", "--password-stdin", { input });
  await replace("stale");
  assert.match(await gateway.cli("host", "check", "prod"), /level (is )?4/i);
  const tries = () => gateway.host.events("sign-on").filter((event) => event.method !== "none");
  assert.deepEqual(tries(), []);

  const check = () => gateway.tryCli("host", "check", "prod", "--sign-on", "ann");
  assert.match((await check()).stdout, /0004.*now suspended/);
  assert.match((await check()).stdout, /is suspended/);
  assert.match((await ssh(gateway, ann)).stderr, /is suspended/);
  assert.equal(tries().length, 1);
  assert.match(await gateway.cli("secret", "list", "--suspended"), /ann +prod +ALICE/);

  await replace(HOST_PASSWORD);
  assert.match((await check()).stdout, /Signed on to \w+ as ALICE/);
  assert.deepEqual(await gateway.json("secret", "list", "--suspended"), []);
  assert.deepEqual(await gateway.json("session", "list"), []);
});

test("a host that is pointed elsewhere gets no secret until that is confirmed", async (t) => {
  const gateway = await startGateway(t);
  const ann = await gateway.addUser("ann");
  const other = await startHost(t);
  const flags = ["--address", `127.0.0.1:${other.port}`, "--pin", other.pin];
  const moved = await gateway.tryCli("host", "set", "prod", ...flags);
  assert.match(moved.stderr, /gate5250 host confirm prod/);
  assert.match((await ssh(gateway, ann)).cause, /An admin must confirm/);
  assert.deepEqual(other.events("sign-on"), []);
  await gateway.cli("host", "confirm", "prod");
  assert.match((await ssh(gateway, ann)).stdout, /Main Menu/);
});

test("the audit trail says who used which profile and device, and shows tampering", async (t) => {
  const postgres = await startPostgres(t);
  const settings = { database_url: postgres.url };
  const gateway = await startGateway(t, { settings, hostArgs: ["--device", "{user}{n}"] });
  await ssh(gateway, await gateway.addUser("ann"));
  await gateway.stop();
  const trail = await gateway.audit();
  const story = trail.filter((entry) => entry.actor === "ann");
  const actions = story.map((entry) => entry.action);
  assert.deepEqual(actions, ["sign-in.accept", "secret.use", "session.open", "session.end"]);
  for (const { way, address, host, profile, device } of story.slice(1)) {
    assert.deepEqual(
      [way, address, host, profile, device],
      ["ssh", "127.0.0.1", "prod", PROFILE, "ANN1"],
    );
  }
  const csv = await gateway.cli(
    "audit",
    "export",
    "--format",
    "csv",
    "--action",
    "session",
    "--user",
    "Ann",
  );
  assert.equal(csv.trim().split("\r\n").length, 3);
  assert.equal(await gateway.cli("audit", "export", "--until", "2001-01-01"), "");

  const { anchor } = await gateway.json("audit", "verify");
  await gateway.cli("audit", "verify", "--anchor", anchor);
  await postgres.sql(`UPDATE audit SET actor = 'bob' WHERE sequence = ${story[1].sequence}`);
  await postgres.sql(`DELETE FROM audit WHERE sequence = ${trail.length}`);
  const { status, stdout } = await gateway.tryCli("audit", "verify");
  assert.equal(status, 1);
  assert.match(
    stdout,
    new RegExp(`Entry ${story[1].sequence} was edited.*\nEntry ${trail.length} was removed`),
  );
});

test("a spreadsheet's file is tried, mended, imported and used", async (t) => {
  const gateway = await startGateway(t);
  const ann = await gateway.addUser("ann", { mapped: false });
  const save = (host) => {
    const rows = [
      "Staff 2031;;;",
      ";;;",
      "User;Host;Profile;Password",
      ` ANN ;Prod;alice;${HOST_PASSWORD}`,
      `Zoë;${host};ZOE;`,
    ];
    return file(
      gateway,
      "staff.csv",
      Buffer.from(`\ufeff${rows.join("\r\n")}\r\n;;;\r\n`, "utf16le"),
    );
  };
  await refuses(
    gateway,
    ["import", save("pord")],
    /row 5, column host: There is no host named "pord"[^]*Nothing was imported/,
  );
  assert.match(
    await gateway.cli("import", save("prod"), "--dry-run"),
    /Mappings: 2 added[^]*dry run/,
  );
  assert.deepEqual(await gateway.json("mapping", "list"), []);

  assert.match(await gateway.cli("import", "staff.csv"), /Users: 1 added/);
  assert.equal((await gateway.json("import", "staff.csv")).rows_unchanged, 2);
  assert.match((await ssh(gateway, ann)).stdout, /Main Menu/);
  assert.equal((await gateway.json("mapping", "show", "zoë", "prod")).has_password, false);
});

test("lists are whole past the size of a page", async (t) => {
  const gateway = await offline(t);
  const rows = Array.from({ length: 1001 }, (_, n) => `user${n},prod,P${n}`);
  await gateway.cli("import", "-", { input: ["user,host,profile", ...rows].join("\n") });
  const mappings = await gateway.json("mapping", "list");
  assert.equal(new Set(mappings.map((mapping) => mapping.user)).size, 1001);
  assert.equal((await gateway.audit()).length, 2004);
});
