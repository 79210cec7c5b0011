// The webhook, against receivers on loopback.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { issueCertificate } from "../support/certificate.js";
import { Gateway, HOST_PASSWORD, PROFILE, startGateway } from "../support/gateway.js";
import { passwordOf } from "../support/passwords.js";
import { temporaryFolder, waitFor } from "../support/process.js";
import { WEBHOOK_SECRET, startReceiver } from "../support/receiver.js";
import { ssh } from "../support/ssh.js";

test("it tells of faults, tries again across a restart, and sends no secret", async (t) => {
  const receiver = await startReceiver(t);
  const settings = { ...receiver.settings, host_check_interval: "1s" };
  const gateway = await startGateway(t, { settings });
  const ann = await gateway.addUser("ann");

  receiver.answer = ({ action }) => (action === "secret.rotate-fail" ? 503 : 204);
  await gateway.host.order({ values: { QPWDCHGBLK: "24" } });
  await gateway.host.profile(PROFILE, { age_days: 0 });
  await gateway.tryCli("mapping", "rotate", "ann", "prod");
  const tries = () => receiver.calls.filter(({ body }) => body.action === "secret.rotate-fail");
  await waitFor(() => tries().length > 0, "the first try");

  // A notice that the receiver keeps refusing holds up no other.
  await gateway.host.profile(PROFILE, { password: "Changed4us" });
  await ssh(gateway, ann);
  const { host, profile } = await receiver.notice("secret.suspend");
  assert.deepEqual([host, profile], ["prod", PROFILE]);

  await gateway.logged("the webhook failed, and will be tried again");
  await waitFor(async () => (await gateway.cli("webhook", "test")).includes("delivery: 1\n"));
  assert.equal(await gateway.stop(), 0);
  const log = gateway.log;
  receiver.answer = () => 200;
  await gateway.start();
  const again = await receiver.notice("secret.rotate-fail", ({ id }) => id === tries()[0].id);
  assert.deepEqual(again, tries()[0].body);

  await gateway.host.program.stop();
  assert.equal((await receiver.notice("host.down")).host, "prod");
  assert.equal(receiver.taken().filter(({ action }) => action === "secret.suspend").length, 1);
  const said = [log, await gateway.cli("settings"), ...receiver.calls.map(({ raw }) => raw)].join();
  for (const secret of [HOST_PASSWORD, ann.password, WEBHOOK_SECRET, "path-key"])
    assert.ok(!said.includes(secret), secret);
});

test("the notice of a failed change does not hold the new password", async (t) => {
  const receiver = await startReceiver(t);
  const gateway = await startGateway(t, { settings: receiver.settings });
  await gateway.addUser("ann");
  const fault = await gateway.host.fault("change", "after", "stall");
  const rotation = gateway.tryCli("mapping", "rotate", "ann", "prod");
  await fault.happened();
  const generated = await passwordOf(gateway);
  assert.notEqual(generated, HOST_PASSWORD);
  await gateway.host.program.stop("SIGKILL");
  const { stdout, stderr } = await rotation;
  await receiver.notice("secret.rotate-fail");
  const said = [stdout, stderr, gateway.log, ...receiver.calls.map(({ raw }) => raw)].join();
  assert.ok(!said.toUpperCase().includes(generated.toUpperCase()));
});

test("an admin tries it, and is told what is wrong", async (t) => {
  const { caFile, certificate, key } = await issueCertificate(temporaryFolder(t), "127.0.0.1");
  const receiver = await startReceiver(t);
  const secure = await startReceiver(t, {
    key: readFileSync(key),
    cert: readFileSync(certificate),
  });
  const gateway = new Gateway(t);
  await gateway.cli("group", "add", "security");
  const usual = gateway.settings;
  const tried = (settings, command = ["webhook", "test"]) => {
    gateway.settings = { ...usual, ...settings };
    return gateway.tryCli(...command);
  };
  const fails = async (settings, words, command) => {
    const { status, stderr } = await tried(settings, command);
    assert.notEqual(status, 0);
    assert.match(stderr, words);
  };

  const { stdout } = await tried(receiver.settings);
  assert.ok(stdout.includes(`took the test notice ${(await receiver.notice("webhook.test")).id}`));
  await fails({}, /set webhook_url/);
  await fails({ ...receiver.settings, webhook_secret: "another-long-secret-1" }, /answered 401/);
  await fails({ ...receiver.settings, webhook_secret: "short" }, /at least 16/, ["serve"]);
  const clear = { ...receiver.settings, webhook_url: "http://hooks.invalid/" };
  await fails(clear, /must start with https/, ["settings"]);
  receiver.answer = () => 307;
  await fails(receiver.settings, /no redirect is followed/);
  assert.ok(receiver.calls.every(({ path }) => path !== "/moved"));

  await fails(secure.settings, /certificate/);
  assert.deepEqual(secure.calls, []);
  const trusting = await tried({ ...secure.settings, webhook_ca_file: caFile });
  assert.equal(trusting.status, 0, trusting.stderr);
});
