// Starting, observing and configuring a gateway, as its operator does.

import assert from "node:assert/strict";
import { once } from "node:events";
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { connect } from "node:tls";
import { makeCertificate } from "../support/certificate.js";
import { exchange } from "../support/connection.js";
import { BINARY, environment, Gateway, HOST_PASSWORD, startGateway } from "../support/gateway.js";
import { attempt, jsonLines, run, temporaryFolder, waitFor } from "../support/process.js";
import { ssh, startSsh } from "../support/ssh.js";
import { openSocket, webSignIn } from "../support/websocket.js";

test("health and readiness name the database and every listener", async (t) => {
  const gateway = await new Gateway(t).start();
  const checks = { database: true, ssh: true, web: true, metrics: true, link: true };
  for (const base of [gateway.url, gateway.metricsUrl]) {
    for (const path of ["/healthz", "/readyz"]) {
      const answer = await fetch(base + path);
      assert.deepEqual([answer.status, await answer.json()], [200, { ok: true, checks }]);
    }
  }
});

test("metrics count sessions, sign-ons and the host's answers, and are not public", async (t) => {
  const gateway = await startGateway(t, {
    simulate: ["--busy", "DSP1"],
    hostArgs: ["--device", "DSP{n}"],
  });
  const client = await openSocket(
    t,
    gateway,
    await webSignIn(gateway, await gateway.addUser("ann")),
  );
  await client.shows("Main Menu");
  client.press("1", "enter");
  await client.shows("Work with Customers");
  assert.equal(await gateway.metric("sessions"), 1);
  assert.equal(await gateway.metric('sign_ons_total{code="I902"}'), 1);
  assert.equal(await gateway.metric("host_response_seconds_count"), 1);
  client.send({ type: "quit" });
  await waitFor(async () => (await gateway.metric("sessions")) === 0);
  assert.equal((await fetch(`${gateway.url}/metrics`)).status, 404);

  await gateway.stop();
  gateway.settings.metrics_listen = undefined;
  await gateway.start();
  assert.equal((await gateway.logged("ready")).metrics, undefined);
});

test("a renewed certificate is served without a restart, and a broken one is not", async (t) => {
  const folder = temporaryFolder(t);
  const { file, key } = await makeCertificate(folder, "first", { days: 10 });
  const settings = { web_tls: true, tls_certificate_file: file, tls_key_file: key };
  const gateway = await new Gateway(t, { settings }).start();
  const served = async () => {
    const socket = connect({ host: "127.0.0.1", port: gateway.webPort, rejectUnauthorized: false });
    await once(socket, "secureConnect");
    const { subject, valid_to } = socket.getPeerCertificate();
    socket.destroy();
    const expiry = await gateway.metric('certificate_expiry_timestamp_seconds{certificate="web"}');
    return expiry === Date.parse(valid_to) / 1000 && subject.CN;
  };
  assert.equal(await served(), "first");

  writeFileSync(file, "");
  gateway.program.child.kill("SIGHUP");
  await gateway.logged(/keeping the present web certificate: .* holds no certificate/);
  assert.equal(await served(), "first");

  await makeCertificate(folder, "second", { days: 90 });
  await waitFor(async () => (await served()) === "second");
});

test("only a trusted proxy is believed about a client's address", async (t) => {
  const gateway = new Gateway(t, { settings: { trusted_proxies: "127.0.0.2" } });
  await gateway.addUser("ann", { mapped: false });
  await gateway.start();
  const body = "name=ann&password=wrong";
  const request = [
    "POST /sign-in HTTP/1.1\r\nHost: gate\r\nConnection: close\r\nX-Forwarded-For: 192.0.2.7",
    `Content-Type: application/x-www-form-urlencoded\r\nContent-Length: ${body.length}\r\n\r\n${body}`,
  ].join("\r\n");
  const seen = async (options) => {
    await exchange(t, gateway.webPort, options);
    return (await gateway.audit()).at(-1).address;
  };
  assert.equal(await seen({ from: "127.0.0.2", send: request }), "192.0.2.7");
  assert.equal(await seen({ from: "127.0.0.3", send: request }), "127.0.0.3");

  await gateway.stop();
  gateway.settings.web_proxy_protocol = true;
  await gateway.start();
  const send = `PROXY TCP4 192.0.2.8 127.0.0.1 4000 443\r\n${request}`;
  assert.equal(await seen({ from: "127.0.0.2", send }), "192.0.2.8");
  assert.match(await exchange(t, gateway.webPort, { from: "127.0.0.3", send }), /^HTTP\/1.1 400/);
  assert.match(
    await exchange(t, gateway.webPort, { from: "127.0.0.2", send: request }),
    /expects a PROXY protocol header/,
  );
});

test("users are shown the public SSH address, which may differ from the web's", async (t) => {
  const gateway = await startGateway(t, {
    settings: { public_ssh_address: "ssh.example.com:2022" },
  });
  const { cookie } = await webSignIn(gateway, await gateway.addUser("ann"));
  const page = await (await fetch(gateway.url, { headers: { cookie } })).text();
  assert.match(page, /ssh -p 2022 ann\S*@ssh\.example\.com/);
  assert.match(gateway.program.stdout, /ssh -p 2022 USER@ssh\.example\.com/);
});

test("at its finest level the log is JSON throughout, and holds no secret", async (t) => {
  const gateway = await startGateway(t, {
    settings: { log_level: "trace" },
    env: { RUST_LOG: "trace" },
  });
  const ann = await gateway.addUser("ann");
  const browser = await webSignIn(gateway, ann);
  await (await openSocket(t, gateway, browser)).shows("Main Menu");
  const terminal = startSsh(
    t,
    gateway,
    { name: "ann" },
    { answers: [ann.password], flags: ["-tt"] },
  );
  await terminal.waitFor(() => terminal.stdout.includes("Main Menu"));
  assert.equal(await gateway.stop(), 0);

  const entries = jsonLines(gateway.log);
  assert.equal(entries.length, gateway.log.trim().split("\n").length);
  assert.deepEqual(
    entries.filter(({ target }) => !target.startsWith("gate5250")),
    [],
  );
  const masterKey = readFileSync(join(gateway.dataDir, "master.key"), "utf8").trim();
  for (const secret of [ann.password, HOST_PASSWORD, browser.cookie.split("=")[1], masterKey]) {
    assert.ok(!gateway.log.includes(secret), secret);
  }
});

test("a gateway goes on when nobody reads its log or its output", async (t) => {
  const gateway = await startGateway(t);
  const ann = await gateway.addUser("ann");
  gateway.program.child.stderr.destroy();
  gateway.program.child.stdout.destroy();
  assert.match((await ssh(gateway, ann, { input: "90\n" })).stdout, /Main Menu/);
  assert.equal(await gateway.stop(), 0);
});

test("a gateway that cannot start says why in one line", async (t) => {
  const running = await new Gateway(t).start();
  for (const [settings, reason] of [
    [{ web_listen: running.settings.web_listen }, /\(web_listen\): another program has that port/],
    [{ web_listen: "0.0.0.0:0" }, /passwords would cross the network in the clear/],
    [{ ssh_listen: "22" }, /GATE5250_SSH_LISTEN: .* not an address and port, like 0\.0\.0\.0:2222/],
    [{ ssh_proxy_protocol: true }, /only from trusted_proxies/],
    [{ web_tls: true, tls_certificate_file: "lost.pem" }, /cannot read lost\.pem/],
    [{ database_url: "mysql://root:hunter2@localhost" }, /^(?!.*hunter2).*must be postgres:/],
  ]) {
    const { status, stderr } = await new Gateway(t, { settings }).tryCli(
      "serve",
      "--log-level",
      "error",
    );
    assert.match(stderr, /^gate5250: .*\n$/);
    assert.match(stderr, reason);
    assert.equal(status, 1);
  }
});

test("gate5250.toml is found here or in the data directory, and variables and flags beat it", async (t) => {
  const cwd = temporaryFolder(t);
  const settings = (variables, ...flags) =>
    attempt([BINARY, "settings", ...flags], {
      cwd,
      env: environment({ config: undefined, ...variables }),
    });
  writeFileSync(join(cwd, "gate5250.toml"), "max_sessions_per_user = 3\nlog_format = 'json'\n");
  assert.match(
    (await settings()).stdout,
    /^max_sessions_per_user = 3 +# from gate5250.toml line 1$/m,
  );

  const secret = "postgres://gate:hunter2@localhost";
  const { stdout } = await settings(
    { max_sessions_per_user: 4, database_url: secret },
    "--log-format",
    "text",
  );
  assert.match(stdout, /^max_sessions_per_user = 4 +# from GATE5250_MAX_SESSIONS_PER_USER$/m);
  assert.match(stdout, /^log_format = "text" +# from --log-format$/m);
  assert.doesNotMatch(stdout, /hunter2/);

  mkdirSync(join(cwd, "data"));
  writeFileSync(join(cwd, "data/gate5250.toml"), "\nmax_session_per_user = 3\n");
  assert.equal(
    (await settings({}, "--data-dir", "data")).stderr,
    "gate5250: data/gate5250.toml line 2: `max_session_per_user` is not a setting; did you mean `max_sessions_per_user`?\n",
  );
});

test("a closed pipe ends a command quietly, and a full disk does not", async (t) => {
  const gateway = new Gateway(t);
  await gateway.addUser("ann", { mapped: false });
  const options = { cwd: gateway.folder, env: environment(gateway.settings) };
  await run(["mkfifo", "pipe"], options);
  for (const command of [
    "settings",
    "man",
    "completions bash",
    "user list",
    "user list --json",
    "audit export",
  ]) {
    const into = (redirect) =>
      attempt(["bash", "-c", `${redirect}; exec "$0" ${command} >&4`, BINARY], options);
    const closed = await into("exec 3<>pipe 4>pipe 3<&-");
    assert.deepEqual([command, closed.status, closed.stderr], [command, 141, ""]);
    const full = await into("exec 4>/dev/full");
    assert.match(full.stderr, /^gate5250: .*No space left on device.*\n$/, command);
    assert.equal(full.status, 1);
  }
});

test("bash completes commands and flags, and man shows the pages", async (t) => {
  const gateway = new Gateway(t);
  const complete =
    'COMP_WORDS=(gate5250 host add --pas); COMP_CWORD=3; _gate5250 gate5250 --pas add; echo "${COMPREPLY[*]}"';
  const input = `${await gateway.cli("completions", "bash")}\n${complete}`;
  assert.match(await run(["bash"], { input }), /^--password-level/);

  await gateway.cli("man", "pages", "--config", "unreadable.toml");
  assert.ok(readdirSync(join(gateway.folder, "pages")).includes("gate5250-host-add.1"));
  assert.match(await run(["man", "-l", "-"], { input: await gateway.cli("man") }), /--data-dir/);
  assert.deepEqual(readdirSync(gateway.folder), ["pages"]);
});
