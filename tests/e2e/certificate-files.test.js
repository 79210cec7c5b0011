// Certificates in the files that DCM, Windows and authorities give out, wherever one is taken.

import assert from "node:assert/strict";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { connect } from "node:tls";
import { adminOf } from "../support/api.js";
import { launchBrowser } from "../support/browser.js";
import { complete, dialogOf, fillIn, pageOf, press, visit } from "../support/console.js";
import { Gateway, startHost } from "../support/gateway.js";
import { defer, run, temporaryFolder, waitFor } from "../support/process.js";
import { startProvider } from "../support/provider.js";
import { assertSignedOn, startDesk } from "../support/sign-on.js";
import { certificate, startTlsFront } from "../support/tls-front.js";

const folder = temporaryFolder({ after });
const PASSWORD = "Schlüssel 5250";
const AUTHORITY = { extensions: ["basicConstraints=critical,CA:TRUE"] };
const root = await certificate(folder, "root", AUTHORITY);
const issuer = await certificate(folder, "issuer", { ...AUTHORITY, issuer: root });
const extensions = ["subjectAltName=IP:127.0.0.1"];
const leaf = await certificate(folder, "leaf", { issuer, extensions, rsa: 2048 });

let files = 0;
function write(content) {
  const file = join(folder, `file${++files}`);
  writeFileSync(file, content);
  return file;
}
const issuers = write(root.cert + issuer.cert);

async function openssl(command, ...args) {
  const file = write("");
  await run(["openssl", ...command.split(" "), ...args, "-out", file]);
  return file;
}

const pkcs12 = (flags, password = PASSWORD) =>
  openssl(
    `pkcs12 -export ${flags}`.trim(),
    ...["-in", leaf.certFile, "-inkey", leaf.keyFile, "-certfile", issuers],
    ...["-passout", `pass:${password}`],
  );

/** The same file in BER, with every length left open that can be without changing its MAC. */
function withOpenLengths(der) {
  if (der.length === 0) return der;
  const extra = der[1] < 0x80 ? 0 : der[1] - 0x80;
  const end = 2 + extra + (extra ? der.readUIntBE(2, extra) : der[1]);
  const inside = () => withOpenLengths(der.subarray(2 + extra, end));
  const first = der[0] & 0x20 ? [[der[0], 0x80], inside(), [0, 0]] : [der.subarray(0, end)];
  return Buffer.concat([...first, withOpenLengths(der.subarray(end))].map((p) => Buffer.from(p)));
}

const OLD = "-legacy -certpbe PBE-SHA1-RC2-40 -keypbe PBE-SHA1-3DES -macalg sha1";
const old = await pkcs12(OLD);

/** The names in the chain that the gateway sends, in its order, once it has verified. */
async function chainOf(gateway) {
  const socket = connect({ host: "127.0.0.1", port: gateway.webPort, ca: root.cert });
  await once(socket, "secureConnect");
  socket.destroy();
  const shown = await run(["openssl", "s_client", "-connect", `127.0.0.1:${gateway.webPort}`]);
  return [...shown.matchAll(/^ \d s:CN ?= ?(\w+)/gm)].map(([, name]) => name);
}

test("the web certificate is served from every kind of file, with its chain in order", async (t) => {
  const tls_key_file = leaf.keyFile;
  const locked = await openssl("pkcs8 -topk8 -in", leaf.keyFile, "-passout", `pass:${PASSWORD}`);
  const shuffled = write(root.cert + leaf.cert + issuer.cert + leaf.cert);
  const forms = [
    [old],
    [await pkcs12("-certpbe PBE-SHA1-3DES -keypbe PBE-SHA1-3DES -macalg sha1 -keyex -LMK")],
    [await pkcs12("-certpbe AES-256-CBC -keypbe AES-256-CBC -macalg sha256")],
    [await pkcs12("-legacy -certpbe PBE-SHA1-RC2-128 -keypbe PBE-SHA1-2DES -macalg sha512")],
    [await pkcs12("-certpbe NONE -keypbe AES-128-CBC -nomac")],
    [await pkcs12(OLD, ""), { tls_key_password: undefined }],
    [write(Buffer.concat([withOpenLengths(readFileSync(old)), Buffer.alloc(80)]))],
    [shuffled, { tls_key_file: locked }],
    [await openssl("crl2pkcs7 -nocrl -outform DER -certfile", shuffled), { tls_key_file }],
  ];
  const gateway = new Gateway(t, { settings: { web_tls: true } });
  const usual = { ...gateway.settings, tls_key_password: PASSWORD };
  for (const [tls_certificate_file, others] of forms) {
    gateway.settings = { ...usual, tls_certificate_file, ...others };
    assert.deepEqual(await chainOf(await gateway.start()), ["leaf", "issuer", "root"]);
    await gateway.stop();
  }
});

test("`settings` notices a certificate that is missing or cannot be used", async (t) => {
  const settings = (given) =>
    new Gateway(t, { settings: { web_tls: true, ...given } }).tryCli("settings");
  const rc4 = await pkcs12("-legacy -certpbe PBE-SHA1-RC4-128");
  const cut = write(readFileSync(old).subarray(0, 900));
  for (const [given, reason] of [
    [{ tls_certificate_file: "gone.pem" }, /cannot read .*gone.pem/],
    [{ tls_certificate_file: leaf.certFile, tls_key_file: "gone.key" }, /cannot read .*gone.key/],
    [{ tls_certificate_file: leaf.certFile }, /no private key.*tls_key_file/],
    [{ tls_certificate_file: issuers, tls_key_file: leaf.keyFile }, /does not belong/],
    [{ tls_certificate_file: old }, /protected by a password.*tls_key_password/],
    [{ tls_certificate_file: old, tls_key_password: "Schlüssel" }, /password does not open/],
    [{ tls_certificate_file: rc4, tls_key_password: PASSWORD }, /export it again with AES/],
    [{ tls_certificate_file: cut, tls_key_password: PASSWORD }, /damaged/],
    [{ sso_ca_file: "gone.pem" }, /cannot read .*gone.pem/],
    [{ sso_ca_file: old }, /protected by a password.*sso_ca_password/],
  ]) {
    const { status, stdout, stderr } = await settings(given);
    assert.match(stderr, reason);
    assert.equal(status, 1);
    assert.doesNotMatch(stdout + stderr, /Schlüssel/);
  }
  const sound = await settings({ tls_certificate_file: old, tls_key_password: PASSWORD });
  assert.deepEqual([sound.status, sound.stderr], [0, ""]);
  const expired = await certificate(folder, "expired", { extensions, days: -1 });
  const warned = await settings({ tls_certificate_file: write(expired.key + expired.cert) });
  assert.match(warned.stderr, /^Warning: The web certificate expired/);
});

test("the provider's CA may be in PKCS #12", async (t) => {
  const provider = await startProvider(t, "http://127.0.0.1", {}, { tls: true });
  const pass = ["-passout", `pass:${PASSWORD}`];
  const sso_ca_file = await openssl("pkcs12 -export -nokeys -in", provider.caFile, ...pass);
  const settings = { ...provider.settings, sso_ca_file, sso_ca_password: PASSWORD };
  const gateway = await new Gateway(t, { settings }).start();
  assert.equal((await fetch(`${gateway.url}/sign-in/sso`, { redirect: "manual" })).status, 303);
});

test("a host's CA and client certificate are taken by command and in the console", async (t) => {
  const { gateway, reach } = await startDesk(t);
  const plain = await startHost(t, { level: 2, simulate: ["--plain"] });
  const demand = { cert: leaf.cert, key: leaf.key, requestCert: true, ca: root.cert };
  const host = { port: await startTlsFront(t, plain.port, demand), level: 2 };
  const both = ["--ca", old, "--client-cert", old];
  await assert.rejects(reach(host, { hostArgs: both }), /password.*--certificate-password-file/);
  const hostArgs = [...both, "--certificate-password-file", write(`${PASSWORD}\r\n`)];
  assertSignedOn(await (await reach(host, { hostArgs })).open());

  const way = await reach(host);
  const browser = await launchBrowser();
  defer(t, () => browser.close());
  const page = await pageOf(t, browser, await adminOf(gateway));
  await visit(page, `/console/hosts/${way.name}`);
  await press(page, "Edit Connection");
  const security = { option: "TLS, with your own certificate authority" };
  await fillIn(page, { Security: security, "Show a client certificate": true });
  for (const index of [0, 1]) {
    const choosing = page.waitForEvent("filechooser");
    await dialogOf(page).getByRole("button", { name: "Read from a file" }).nth(index).click();
    await (await choosing).setFiles(write(withOpenLengths(readFileSync(old))));
    await waitFor(() => dialogOf(page).locator("textarea").nth(index).inputValue());
  }
  await press(dialogOf(page), "Save");
  await page.getByText("protected by a password").waitFor();
  const label = dialogOf(page).getByText("Password of the files");
  await complete(page, label, { "Password of the files": PASSWORD }, "Save", "Saved");
  await gateway.cli("host", "confirm", way.name);
  assertSignedOn(await way.open());
  const kept = JSON.stringify([await gateway.audit(), await gateway.json("host", "list")]);
  assert.doesNotMatch(kept + gateway.log, /Schlüssel|PRIVATE KEY/);
});
