// Opening the gateway that each release left, as tests/fixtures/releases/make.js kept it.

import assert from "node:assert/strict";
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { gunzipSync } from "node:zlib";
import { Gateway, HOST_PASSWORD, PROFILE, ROOT, startHost } from "../support/gateway.js";
import { startPostgres } from "../support/postgres.js";
import { ssh } from "../support/ssh.js";
import { authenticator } from "../support/totp.js";
import { openSocket, webSignIn } from "../support/websocket.js";

const RELEASES = join(ROOT, "tests/fixtures/releases");
const releases = readdirSync(RELEASES).filter((name) => /^\d/.test(name));

function unpack(t, release) {
  const contents = JSON.parse(readFileSync(join(RELEASES, release, "contents.json")));
  const settings = {
    recording_retention: "0s",
    print_retention: "0s",
    master_key: contents.masterKey,
  };
  const gateway = new Gateway(t, { settings });
  mkdirSync(gateway.dataDir);
  const database = gunzipSync(readFileSync(join(RELEASES, release, "gate5250.db.gz")));
  writeFileSync(join(gateway.dataDir, "gate5250.db"), database);
  return { gateway, contents };
}

async function assertWhole(t, gateway, { users, hostTotpKey, recording, printJob, audit }) {
  assert.deepEqual(
    (await gateway.json("user", "list")).map(({ name }) => name),
    ["ann", "bob"],
  );
  const chain = (await gateway.audit()).map(({ mac }) => mac);
  assert.deepEqual(chain.slice(0, audit.length), audit);
  assert.match(await gateway.cli("recording", "search", recording.text), new RegExp(recording.id));
  assert.equal(await gateway.cli("print", "get", printJob.id, "--format", "text"), printJob.text);

  // Only signing on shows that the sealed secrets are the right ones.
  const simulate = ["--totp", `${PROFILE}:${hostTotpKey}`, "--profile", `CLERKS:${HOST_PASSWORD}`];
  const host = await startHost(t, { simulate });
  await gateway.cli(
    "host",
    "set",
    "prod",
    "--address",
    `127.0.0.1:${host.port}`,
    "--pin",
    host.pin,
    "--confirm",
  );
  await gateway.start();
  const client = await openSocket(
    t,
    gateway,
    await webSignIn(gateway, { name: "bob", ...users.bob }),
  );
  await client.shows("Main Menu");
  assert.equal((await client.event("attached")).device, "BOB01");

  const ann = { name: "ann", keyFile: join(gateway.folder, "ann.key") };
  writeFileSync(ann.keyFile, users.ann.privateKey, { encoding: "base64", mode: 0o600 });
  const answers = [await authenticator(users.ann.totpUri)()];
  assert.match((await ssh(gateway, ann, { answers, input: "90\n" })).stdout, /Main Menu/);
  await gateway.cli("audit", "verify");
}

test("this release has a fixture", async (t) => {
  const version = (await new Gateway(t).cli("--version")).trim().split(" ")[1];
  assert.ok(releases.includes(version), "run tests/fixtures/releases/make.js");
});

for (const release of releases) {
  test(`the database of ${release} opens whole`, async (t) => {
    const { gateway, contents } = unpack(t, release);
    await assertWhole(t, gateway, contents);
  });

  test(`the database of ${release} is whole when copied into PostgreSQL`, async (t) => {
    const { gateway, contents } = unpack(t, release);
    gateway.settings.database_url = (await startPostgres(t)).url;
    await gateway.cli("copy-database");
    await assertWhole(t, gateway, contents);
  });

  test(`the database of ${release} is whole under a new root key, on either database`, async (t) => {
    const { gateway, contents } = unpack(t, release);
    const rotate = async (file) => {
      await gateway.cli("key", "rotate", "--root", "--new-key-file", file);
      Object.assign(gateway.settings, { master_key: undefined, master_key_file: file });
    };
    await rotate("second.key");
    gateway.settings.database_url = (await startPostgres(t)).url;
    await gateway.cli("copy-database");
    await rotate("third.key");
    await assertWhole(t, gateway, contents);
  });
}
