// What an operator reads when TLS fails anywhere but on the way to a host.

import assert from "node:assert/strict";
import { chownSync, statSync, writeFileSync } from "node:fs";
import { createServer } from "node:https";
import { join } from "node:path";
import { after, test } from "node:test";
import { Gateway } from "../support/gateway.js";
import { startPostgres } from "../support/postgres.js";
import { jsonLines, temporaryFolder } from "../support/process.js";
import { assertPlainWords, certificate, listen } from "../support/tls-front.js";

const folder = temporaryFolder({ after });
const AUTHORITY = ["basicConstraints=critical,CA:TRUE"];
const LOOPBACK = ["subjectAltName=IP:127.0.0.1"];
const ca = await certificate(folder, "ca", { extensions: AUTHORITY });
const issue = (name, options) =>
  certificate(folder, name, { issuer: ca, extensions: LOOPBACK, ...options });
const good = await issue("good");
const small = await issue("small", { rsa: 1024 });
const misnamed = await issue("misnamed", { extensions: ["subjectAltName=DNS:other.example"] });

/** Pairs that the gateway cannot present as its own. */
const UNUSABLE = [
  [small, /key is damaged, or of a kind that cannot be used; use one that is RSA of 2048/],
  [{ ...good, keyFile: ca.keyFile }, /key does not belong to the certificate; give the key/],
  [
    await issue("critical", { extensions: ["1.2.3.4=critical,ASN1:NULL"] }),
    /has a critical extension that the gateway does not know; have it issued/,
  ],
];

function assertFails({ status, stderr }, reason) {
  assert.equal(status, 1, stderr);
  assert.match(stderr, reason);
  assertPlainWords(stderr.trim().split("\n").at(-1));
}

test("a web or client certificate that cannot be used is explained", async (t) => {
  for (const [{ certFile, keyFile }, reason] of UNUSABLE) {
    const settings = { web_tls: true, tls_certificate_file: certFile, tls_key_file: keyFile };
    const gateway = new Gateway(t, { settings });
    assertFails(await gateway.tryCli("serve"), reason);
    const add = ["host", "add", "prod", "127.0.0.1", "--password-level", 2];
    const identity = ["--client-cert", certFile, "--client-key", keyFile];
    assertFails(await gateway.tryCli(...add, ...identity), reason);
  }
});

test("a single sign-on provider's certificate is explained, at every log level", async (t) => {
  const sha1 = await issue("sha-1", { signing: ["-sha1"] });
  const cases = [
    [good, small, /provider's certificate comes from an issuer that is not trusted.*sso_ca_file/],
    [sha1, ca, /signed with SHA-1/],
    [misnamed, ca, /is not for the name by which the gateway called it/],
  ];
  for (const [{ cert, key }, systemRoot, reason] of cases) {
    const port = await listen(t, createServer({ cert, key, ciphers: "DEFAULT:@SECLEVEL=0" }));
    const settings = {
      public_url: "http://127.0.0.1",
      sso_issuer: `https://127.0.0.1:${port}`,
      sso_client_id: "gate",
      log_level: "debug",
    };
    const env = { SSL_CERT_FILE: systemRoot.certFile, SSL_CERT_DIR: "" };
    const gateway = await new Gateway(t, { settings, env }).start();
    assert.equal((await fetch(`${gateway.url}/sign-in/sso`)).status, 503);
    assert.match((await gateway.logged(/provider failed/)).cause, reason);
    for (const { cause = "", text = "" } of jsonLines(gateway.log)) assertPlainWords(cause + text);
  }
});

test("PostgreSQL over TLS works, and its failures are explained", async (t) => {
  const postgres = await startPostgres(t);
  const data = await postgres.sql("show data_directory");
  const serve = async ({ cert, key }) => {
    const { uid, gid } = statSync(data);
    writeFileSync(join(data, "server.crt"), cert);
    writeFileSync(join(data, "server.key"), key, { mode: 0o600 });
    chownSync(join(data, "server.key"), uid, gid);
    await postgres.sql("alter system set ssl = on");
    await postgres.stop();
    await postgres.start();
  };
  const gateway = new Gateway(t);
  const open = (files) => {
    const query = new URLSearchParams({ sslmode: "verify-full", ...files });
    gateway.settings.database_url = `${postgres.url}?${query}`;
    return gateway.tryCli("user", "add", "ann");
  };
  const trust = { sslrootcert: ca.certFile };

  await serve(good);
  assert.equal((await open(trust)).status, 0);
  assertFails(await open({}), /database server's certificate comes from an issuer.*sslrootcert/);
  for (const [{ certFile, keyFile }, reason] of UNUSABLE) {
    assertFails(await open({ ...trust, sslcert: certFile, sslkey: keyFile }), reason);
  }
  const cut = join(folder, "cut.pem");
  writeFileSync(cut, good.cert.subarray(0, 100));
  assertFails(await open({ sslcert: cut, sslkey: good.keyFile }), /PEM file.* is damaged/);
  writeFileSync(cut, good.key.subarray(0, 100));
  assertFails(await open({ sslcert: good.certFile, sslkey: cut }), /as whole PEM files/);

  await serve(misnamed);
  assertFails(await open(trust), /is not for the name by which the gateway called it/);
  await serve(ca);
  assertFails(await open(trust), /is marked as a CA's/);
});
