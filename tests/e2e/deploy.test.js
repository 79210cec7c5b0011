// The files in deploy/, with the programs that they are for.

import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { launchBrowser, newPage, signIn, waitForScreen } from "../support/browser.js";
import { makeCertificate } from "../support/certificate.js";
import { openConnection } from "../support/connection.js";
import { BINARY, environment, Gateway, ROOT, startGateway } from "../support/gateway.js";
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
    readFileSync(deployed("systemd/gate5250.service"), "utf8").replace("/usr/bin/gate5250", BINARY),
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
