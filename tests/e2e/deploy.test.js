// The files in deploy/, with the programs that they are for.

import assert from "node:assert/strict";
import { readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { launchBrowser, newPage, signIn, waitForScreen } from "../support/browser.js";
import { makeCertificate } from "../support/certificate.js";
import { openConnection } from "../support/connection.js";
import { BINARY, environment, Gateway, ROOT, startGateway } from "../support/gateway.js";
import { adopt, firstExit } from "../support/handover.js";
import { startPostgres } from "../support/postgres.js";
import {
  attempt,
  defer,
  freePort,
  Program,
  run,
  temporaryFolder,
  waitFor,
} from "../support/process.js";
import { ssh } from "../support/ssh.js";
import { openSocket, webSignIn } from "../support/websocket.js";

const deployed = (name) => join(ROOT, "deploy", name);

/** Copies an example into `folder` with its names and ports replaced. */
function adapt(name, folder, replacements) {
  let text = readFileSync(deployed(name), "utf8");
  for (const [old, replacement] of Object.entries(replacements)) {
    assert.ok(text.includes(old), `${old} is not in ${name}`);
    text = text.replaceAll(old, replacement);
  }
  writeFileSync(join(folder, "example"), text);
  return join(folder, "example");
}

/** A gateway with the example's settings, and what the proxy before it needs. */
async function behindProxy(t, settings = {}) {
  const folder = temporaryFolder(t);
  const { file, key } = await makeCertificate(folder, "proxy");
  const pem = join(folder, "both.pem");
  writeFileSync(pem, readFileSync(file) + readFileSync(key));
  const [webPort, sshPort] = [await freePort(), await freePort()];
  const url = `https://127.0.0.1:${webPort}`;
  const config = deployed("gateway-behind-proxy.toml");
  const gateway = await startGateway(t, {
    settings: { config, public_url: url, web_tls: undefined, ...settings },
  });
  return { gateway, ann: await gateway.addUser("ann"), folder, pem, url, webPort, sshPort };
}

async function startProxy(t, command, port) {
  const proxy = new Program(command);
  // SIGKILL would leave nginx's workers behind.
  defer(t, () => proxy.stop());
  await proxy.waitFor(() => openConnection(t, port).catch(() => false));
}

/** Both ways in work, and the audit trail has the client's address, not the proxy's. */
async function useThrough(t, front) {
  const { gateway, ann, url } = front;
  const browser = await launchBrowser();
  const page = await newPage(t, browser, url);
  t.after(() => browser.close());
  await signIn(page, ann);
  await page.locator("a[href*='open=']").click();
  await waitForScreen(page, "Main Menu");

  const session = await ssh(front, ann, { flags: ["-b", "127.0.0.5"], input: "90\n" });
  assert.match(session.stdout, /Main Menu/, session.stderr);
  const forged = [
    "--interface",
    "127.0.0.6",
    "--header",
    "X-Forwarded-For: 192.0.2.1",
    "--noproxy",
    "*",
  ];
  await run([
    "curl",
    "-sS",
    "--cacert",
    front.pem,
    ...forged,
    "-d",
    "name=ann&password=no",
    `${url}/sign-in`,
  ]);
  const addresses = new Set((await gateway.audit()).map(({ address }) => address).filter(Boolean));
  assert.deepEqual([...addresses].sort(), ["127.0.0.1", "127.0.0.5", "127.0.0.6"]);
}

test("behind nginx", async (t) => {
  const front = await behindProxy(t);
  const { gateway, folder } = front;
  const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"];
  const config = adapt("nginx/gate5250.conf", folder, {
    "listen 443": `listen 127.0.0.1:${front.webPort}`,
    "listen 22": `listen 127.0.0.1:${front.sshPort}`,
    "127.0.0.1:8080": gateway.settings.web_listen,
    "127.0.0.1:2222": gateway.settings.ssh_listen,
    "/etc/ssl/private/gate.example.com.pem": front.pem,
    "\nhttp {": `\nhttp { access_log off; ${temporary.map((kind) => `${kind}_temp_path ${folder};`).join(" ")}`,
  });
  const foreground = `daemon off; pid ${folder}/pid; error_log stderr;`;
  await startProxy(t, ["nginx", "-e", "stderr", "-c", config, "-g", foreground], front.webPort);
  await useThrough(t, front);
});

test("behind HAProxy, which passes over a node that has stopped", async (t) => {
  const front = await behindProxy(t, { database_url: (await startPostgres(t)).url });
  const [first, second] = [front.gateway, await front.gateway.addNode()];
  const config = adapt("haproxy/haproxy.cfg", front.folder, {
    "bind :443": `bind 127.0.0.1:${front.webPort}`,
    "bind :22": `bind 127.0.0.1:${front.sshPort}`,
    "192.0.2.11:8080": first.settings.web_listen,
    "192.0.2.12:8080": second.settings.web_listen,
    "192.0.2.11:2222": first.settings.ssh_listen,
    "192.0.2.12:2222": second.settings.ssh_listen,
    "/etc/ssl/private/gate.example.com.pem": front.pem,
    "maxconn 8000": "maxconn 100",
  });
  await startProxy(t, ["haproxy", "-db", "-f", config], front.webPort);
  await useThrough(t, front);
  await first.stop();
  await waitFor(async () =>
    /Main Menu/.test((await ssh(front, front.ann, { input: "90\n" })).stdout),
  );
});

test("systemd accepts the unit, and rates it as hardened", async (t) => {
  const folder = temporaryFolder(t);
  const unit = join(folder, "gate5250.service");
  writeFileSync(
    unit,
    readFileSync(deployed("systemd/gate5250.service"), "utf8").replaceAll(
      "/usr/bin/gate5250",
      BINARY,
    ),
  );
  const { status, stderr } = await attempt(["systemd-analyze", "verify", "--man=no", unit]);
  assert.deepEqual([status, stderr], [0, ""]);
  const rating = await run([
    "systemd-analyze",
    "security",
    "--offline=true",
    "--threshold=20",
    unit,
  ]);
  t.diagnostic(rating.trim().split("\n").at(-1));
});

test("the Debian package holds the program, its unit, its settings and its manual", async (t) => {
  const folder = temporaryFolder(t);
  const quickly = { env: { ...process.env, DPKG_DEB_COMPRESSOR_TYPE: "none" } };
  const file = (await run([deployed("debian/build"), BINARY, folder], quickly)).trim();
  assert.match(await run(["dpkg-deb", "--field", file, "Depends"]), /libc6 \(>= 2\.\d+\)/);
  const contents = await run(["dpkg-deb", "--contents", file]);
  for (const path of [
    "lib/systemd/system/gate5250.service",
    "man1/gate5250-serve.1.gz",
    "completions/gate5250",
  ]) {
    assert.ok(contents.includes(path), path);
  }
  await run(["dpkg-deb", "--extract", file, folder]);
  const env = environment({ config: join(folder, "etc/gate5250/gate5250.toml") });
  assert.match(
    await run([join(folder, "usr/bin/gate5250"), "settings"], { env }),
    /^data_dir = "\/var\/lib\/gate5250"/m,
  );
});

async function atMainMenu(t, gateway) {
  const client = await openSocket(
    t,
    gateway,
    await webSignIn(gateway, await gateway.addUser("ann")),
  );
  await client.shows("Main Menu");
  return client;
}

test("the Debian package reloads a gateway that can hand over, and restarts any other", async (t) => {
  const gateway = await startGateway(t);
  const { folder } = gateway;
  const client = await atMainMenu(t, gateway);
  const unit = readFileSync(deployed("systemd/gate5250.service"), "utf8");
  const reload = unit
    .match(/^ExecReload=(.*)/m)[1]
    .replace("/usr/bin/gate5250", BINARY)
    .replace("/etc/gate5250/gate5250.toml", "/dev/null");
  // These stand in for systemd, and keep the script from changing this machine.
  const programs = {
    adduser: "",
    install: "",
    chgrp: "",
    "deb-systemd-helper": "",
    systemctl: 'case "$*" in *is-active*) $ACTIVE ;; show*) echo "$STATUS" ;; esac',
    "deb-systemd-invoke": `echo "$1"; [ "$1" != reload ] || ${reload} $FLAGS`,
  };
  for (const [name, text] of Object.entries(programs)) {
    writeFileSync(join(folder, name), `#!/bin/sh\n${text}\n`, { mode: 0o700 });
  }
  const postinst = adapt("debian/postinst", folder, { "/run/systemd/system": folder });
  const configure = (state) => {
    const env = { ...environment(gateway.settings), PATH: folder, ACTIVE: "true", ...state };
    return attempt(["/bin/sh", postinst, "configure"], { env });
  };

  assert.equal((await configure({ STATUS: "" })).stdout, "restart\n");
  assert.equal((await configure({ STATUS: "Serving", ACTIVE: "false" })).stdout, "restart\n");
  const failed = await configure({ STATUS: "Serving", FLAGS: "--program /bin/false" });
  assert.deepEqual([failed.status, failed.stdout], [1, "reload\n"]);
  assert.match(failed.stderr, /the old one still serves/);
  const reloaded = await configure({ STATUS: "Serving" });
  adopt(gateway, Number(reloaded.stdout.match(/^reload\nProcess (\d+) is serving/)[1]));
  assert.equal(reloaded.status, 0);
  client.press("1", "enter");
  await client.shows("Work with Customers");
});

test("in Kubernetes, a database outage fails no probe, and a pod drains before it goes", async (t) => {
  const manifest = readFileSync(deployed("kubernetes/gate5250.yaml"), "utf8");
  const postgres = await startPostgres(t);
  const gateway = await startGateway(t, { settings: { database_url: postgres.url } });
  const client = await atMainMenu(t, gateway);
  const status = async (path) => (await fetch(gateway.metricsUrl + path)).status;

  await postgres.stop();
  await waitFor(async () => (await status("/readyz")) === 503);
  const probes = [...manifest.matchAll(/Probe:\s+httpGet: { path: (\S+), port: metrics }/g)];
  assert.deepEqual(await Promise.all(probes.map(([, path]) => status(path))), [200, 200, 200]);

  const hook = manifest.match(/preStop:[^]*?command: \[sh, -c, "sleep (\d+) && (.* (\d+)h .*)"\]/);
  const [, pause, command, hours] = hook;
  const allowed = manifest.match(/terminationGracePeriodSeconds: (\d+)/)[1];
  assert.ok(allowed > Number(pause) + hours * 3600 + 12);
  symlinkSync(BINARY, join(gateway.folder, "gate5250"));
  const env = { ...environment(gateway.settings), PATH: gateway.folder };
  const stopping = attempt(["/bin/sh", "-c", command], { env });
  assert.match((await client.event("notice")).text, new RegExp(`ends this session in ${hours}h`));
  client.press("1", "enter");
  await client.shows("Work with Customers");
  await postgres.start();
  client.send({ type: "quit" });
  assert.deepEqual([(await stopping).status, await firstExit(gateway)], [0, 0]);
});

test("the container examples name only settings that exist", async (t) => {
  const known = await new Gateway(t).cli("settings");
  for (const name of [
    "container/Containerfile",
    "container/compose.yaml",
    "kubernetes/gate5250.yaml",
  ]) {
    const variables = readFileSync(deployed(name), "utf8").match(/(?<=GATE5250_)[A-Z_]+/g);
    for (const key of variables.map((variable) => variable.toLowerCase())) {
      if (key !== "master_key") assert.match(known, new RegExp(`^(# )?${key} `, "m"));
    }
  }
});
