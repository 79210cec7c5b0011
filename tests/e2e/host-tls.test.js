// How the gateway comes to trust a host, or refuses to. The server's TLS is OpenSSL's.

import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { after, test } from "node:test";
import { startHost } from "../support/gateway.js";
import { freePort, temporaryFolder } from "../support/process.js";
import { assertRefused, assertSignedOn, startDesk } from "../support/sign-on.js";
import {
  assertPlainWords,
  certificate,
  listen,
  startImpostor,
  startTlsFront,
} from "../support/tls-front.js";

const file = { after };
const folder = temporaryFolder(file);
const AUTHORITY = ["basicConstraints=critical,CA:TRUE"];
const LOOPBACK = ["subjectAltName=IP:127.0.0.1"];
const localCa = await certificate(folder, "local-ca", { extensions: AUTHORITY });
const publicCa = await certificate(folder, "public-ca", { extensions: AUTHORITY });
const issue = (name, options) => certificate(folder, name, { issuer: localCa, ...options });
const good = await issue("good", { extensions: LOOPBACK });

const env = { SSL_CERT_FILE: publicCa.certFile, SSL_CERT_DIR: "" };
const { gateway, reach } = await startDesk(file, { env });
const plain = await startHost(file, { level: 2, simulate: ["--plain"] });
const BY_CA = ["--ca", localCa.certFile];

/** A host whose sign-on server and command server are not started. */
async function telnetOnly(port, level) {
  return { port, level, sign_on_port: await freePort(), command_port: await freePort() };
}

async function behind(t, { cert, key }, hostArgs, tls = {}) {
  const port = await startTlsFront(t, plain.port, { cert, key, ...tls });
  return reach(await telnetOnly(port, plain.level), { hostArgs });
}

async function assertDistrusted(way, reason) {
  const tries = plain.events("sign-on").length;
  const outcome = await way.open();
  assertRefused(outcome, reason);
  assertPlainWords(outcome.cause);
  assert.equal(plain.events("sign-on").length, tries, "nothing reached the host");
}

const check = (way, ...flags) => gateway.tryCli("host", "check", way.name, ...flags);

test("the system's roots are trusted by default, and no others", async (t) => {
  const issued = await issue("public", { issuer: publicCa, extensions: LOOPBACK });
  assertSignedOn(await (await behind(t, issued, [])).open());
  await assertDistrusted(await behind(t, good, []), /issued by CN=local-ca.*--ca.*--pin sha256:/s);
  await assertDistrusted(await behind(t, issued, BY_CA), /issued by CN=public-ca/);
});

test("a CA file is read as DER, or as PEM from Windows", async (t) => {
  const base64 = localCa.cert.toString().replace(/-.*-/g, "");
  const forms = [Buffer.from(base64, "base64"), `\uFEFF${localCa.cert}`.replace(/\n/g, "\r\n")];
  for (const form of forms) {
    writeFileSync(join(folder, "ca.crt"), form);
    assertSignedOn(await (await behind(t, good, ["--ca", join(folder, "ca.crt")])).open());
  }
});

test("a self-signed certificate can be its own CA file, until it expires", async (t) => {
  const extensions = [...AUTHORITY, ...LOOPBACK];
  const own = await certificate(folder, "own", { extensions });
  assertSignedOn(await (await behind(t, own, ["--ca", own.certFile])).open());
  const old = await certificate(folder, "own-old", { extensions, days: -1 });
  await assertDistrusted(await behind(t, old, ["--ca", old.certFile]), /has expired/);
});

test("a certificate for another name needs that name to be given", async (t) => {
  const named = await issue("named", { extensions: ["subjectAltName=DNS:prod.example"] });
  await assertDistrusted(await behind(t, named, BY_CA), /is for prod.example, not for 127.0.0.1/);
  const override = [...BY_CA, "--server-name", "prod.example"];
  assertSignedOn(await (await behind(t, named, override)).open());
});

test("an expired certificate is refused", async (t) => {
  const expired = await issue("expired", { extensions: LOOPBACK, days: -1 });
  await assertDistrusted(await behind(t, expired, BY_CA), /has expired.*Renew/s);
});

test("a pin works for old certificates that no CA could vouch for", async (t) => {
  const nameless = await issue("nameless", { extensions: ["basicConstraints=CA:FALSE"] });
  await assertDistrusted(await behind(t, nameless, BY_CA), /no subjectAltName.*--pin/s);
  for (const old of [nameless, await certificate(folder, "version-1", { rsa: 2048 })]) {
    for (const maxVersion of ["TLSv1.2", "TLSv1.3"]) {
      assertSignedOn(await (await behind(t, old, ["--pin", old.pin], { maxVersion })).open());
    }
  }
});

test("a pin refuses another certificate", async (t) => {
  await assertDistrusted(await behind(t, good, ["--pin", localCa.pin]), /not the pinned one/);
});

test("a pin refuses a server that shows the certificate but lacks its key", async (t) => {
  const signedBy = async (signer) => {
    const port = await startImpostor(t, good, signer);
    return (await reach({ port, level: 2, pin: good.pin })).open();
  };
  assertRefused(await signedBy(localCa), /signature of the handshake does not verify/);
  // With the right key it gets as far as this half of a server goes.
  assertRefused(await signedBy(good), /closed the connection during the TLS handshake/);
});

test("a host that demands a client certificate gets one, or says so", async (t) => {
  const client = await issue("client", { extensions: ["extendedKeyUsage=clientAuth"] });
  const identity = ["--client-cert", client.certFile, "--client-key", client.keyFile];
  for (const maxVersion of ["TLSv1.2", "TLSv1.3"]) {
    const demand = { requestCert: true, ca: localCa.cert, maxVersion };
    await assertDistrusted(await behind(t, good, BY_CA, demand), /wants a client certificate/);
    assertSignedOn(await (await behind(t, good, [...BY_CA, ...identity], demand)).open());
  }
});

test("keys on P-384 and P-521 work with any hash, by a CA and by a pin", async (t) => {
  for (const curve of ["P-384", "P-521"]) {
    const issuer = await certificate(folder, `${curve}-ca`, { extensions: AUTHORITY, curve });
    for (const hash of ["SHA256", "SHA384", "SHA512"]) {
      const options = { issuer, extensions: LOOPBACK, curve, signing: [`-${hash}`] };
      const own = await issue(curve, options);
      const tls = { maxVersion: "TLSv1.2", sigalgs: `ECDSA+${hash}` };
      assertSignedOn(await (await behind(t, own, ["--ca", issuer.certFile], tls)).open());
      assertSignedOn(await (await behind(t, own, ["--pin", own.pin])).open());
    }
  }
});

test("a host may insist on P-521 for the key exchange and the client's key", async (t) => {
  const extensions = ["extendedKeyUsage=clientAuth"];
  const client = await issue("client-521", { extensions, curve: "P-521" });
  const own = await issue("own-521", { extensions: LOOPBACK, curve: "P-521" });
  const identity = ["--client-cert", client.certFile, "--client-key", client.keyFile];
  for (const maxVersion of ["TLSv1.2", "TLSv1.3"]) {
    const tls = { ecdhCurve: "P-521", requestCert: true, ca: localCa.cert, maxVersion };
    assertSignedOn(await (await behind(t, own, [...BY_CA, ...identity], tls)).open());
  }
});

/** OpenSSL serves weak certificates only when it is told to. */
const LAX = { ciphers: "DEFAULT:@SECLEVEL=0" };

test("what is wrong with a certificate is named, and the pin that is offered works", async (t) => {
  const rsaCa = await certificate(folder, "rsa-ca", { extensions: AUTHORITY, rsa: 2048 });
  const smallCa = await certificate(folder, "small-ca", { extensions: AUTHORITY, rsa: 1024 });
  const oddCa = await certificate(folder, "odd-ca", { extensions: AUTHORITY, curve: "secp256k1" });
  const pss = ["-sigopt", "rsa_padding_mode:pss", "-sigopt", "rsa_pss_saltlen:20"];
  const marked = (extension) => ({ extensions: [...LOOPBACK, extension] });
  const cases = [
    [{ signing: ["-sha1"] }, /signed with SHA-1, which is no longer safe.*SHA-256/s],
    [{ issuer: rsaCa, signing: ["-sha1"] }, /signed with SHA-1/],
    [{ issuer: rsaCa, signing: ["-md5"] }, /signed with MD5/],
    [{ issuer: rsaCa, signing: pss }, /signed with a form of RSA-PSS/],
    [{ signing: ["-sha224"] }, /signed with an algorithm that the gateway cannot verify/],
    [{ issuer: smallCa }, /signature that does not verify.*under 2048 bits/s],
    [{ issuer: oddCa }, /has a kind of key that the gateway cannot verify/],
    [marked(AUTHORITY), /is marked as a CA's/],
    [marked("extendedKeyUsage=clientAuth"), /is not meant for a server/],
    [marked("1.2.3.4=critical,ASN1:NULL"), /has a critical extension/],
  ];
  for (const [options, reason] of cases) {
    const own = await issue("flawed", { extensions: LOOPBACK, ...options });
    const way = await behind(t, own, ["--ca", (options.issuer ?? localCa).certFile], LAX);
    await assertDistrusted(way, reason);
    const { detail, remedy } = JSON.parse((await check(way, "--json")).stdout).steps.at(-1);
    assert.match(`${detail}. ${remedy}`, reason);
    const pin = remedy.match(/--pin (sha256:\w+)/)[1];
    assertSignedOn(await (await behind(t, own, ["--pin", pin], LAX)).open());
  }
});

test("a key that the gateway cannot use is named, whatever the trust", async (t) => {
  const cases = [
    [{ rsa: 1024 }, /has an RSA key of 1024 bits.*2048/s],
    [{ pss: 2048 }, /kind of key.*not RSA-PSS/s],
  ];
  for (const [key, reason] of cases) {
    const own = await issue("unusable", { extensions: LOOPBACK, ...key });
    for (const trust of [[], BY_CA, ["--pin", own.pin]]) {
      for (const maxVersion of ["TLSv1.2", "TLSv1.3"]) {
        await assertDistrusted(await behind(t, own, trust, { ...LAX, maxVersion }), reason);
      }
    }
  }
});

test("TLS that is too old is named as such", async (t) => {
  const rsa = await certificate(folder, "rsa", { rsa: 2048 });
  const cases = [
    [{ minVersion: "TLSv1", maxVersion: "TLSv1" }, /speaks TLS 1\.0, which is too old/],
    [{ maxVersion: "TLSv1.2" }, /speaks TLS 1\.2 with only old cipher suites/],
  ];
  for (const [versions, named] of cases) {
    const tls = { ...versions, ciphers: "AES128-SHA:@SECLEVEL=0" };
    const way = await behind(t, rsa, ["--pin", rsa.pin], tls);
    await assertDistrusted(way, /too old.*QSSLPCL/s);
    assert.match((await check(way)).stdout, named);
  }
});

test("old cipher suites are named when the key is on P-521, too", async (t) => {
  const own = await certificate(folder, "old-521", { curve: "P-521" });
  const tls = { maxVersion: "TLSv1.2", ciphers: "ECDHE-ECDSA-AES256-SHA384" };
  const way = await behind(t, own, ["--pin", own.pin], tls);
  assert.match((await check(way)).stdout, /speaks TLS 1\.2 with only old cipher suites/);
});

test("plain Telnet must be asked for, and comes with a warning", async () => {
  await assertDistrusted(await reach(plain), /not TLS.*992/s);
  const way = await reach(plain, { hostArgs: ["--plain"] });
  assertSignedOn(await way.open());
  assert.match((await check(way)).stdout, /warning +TLS +Not used/);
});

test("a check goes through every step and spends no sign-on", async (t) => {
  const host = await startHost(t, { simulate: ["--totp", "ALICE:GEZDGNBVGY3TQOJQ"] });
  const way = await reach(host);
  const report = await gateway.json("host", "check", way.name);
  assert.deepEqual(
    report.steps.map(({ step, outcome }) => `${step} ${outcome}`),
    [
      "DNS ok",
      "TCP ok",
      "TLS ok",
      "Negotiation ok",
      "Sign-on panel ok",
      "Sign-on server ok",
      "Command server ok",
    ],
  );
  assert.deepEqual(report.sign_on_server, {
    password_level: 4,
    takes_factor: true,
    release: "7.6",
  });
  assert.deepEqual(report.certificate.names, ["localhost", "127.0.0.1", "::1"]);
  await host.event("closed");
  assert.deepEqual(
    host.events("sign-on").map(({ method }) => method),
    ["none"],
  );
});

test("a check of an untrusted host shows the fingerprint to pin", async (t) => {
  const { status, stdout } = await check(await behind(t, good, []));
  assert.equal(status, 1);
  assert.match(stdout, /FAILED +TLS.*issuer +CN=local-ca.*expires +\d{4}-/s);
  const pin = stdout.match(/pin +(sha256:\w+)/)[1];
  assertSignedOn(await (await behind(t, good, ["--pin", pin])).open());
});

test("a check warns of an expiry that is near, and of host servers that are not started", async (t) => {
  const soon = await issue("soon", { extensions: LOOPBACK, days: 5 });
  const way = await behind(t, soon, BY_CA);
  const { status, stdout } = await check(way);
  assert.equal(status, 0);
  assert.match(
    stdout,
    /warning +Expiry.*warning +Sign-on server.*\*SIGNON.*Command server.*\*RMTCMD/s,
  );
});

test("a check finds a closed port, another service, and a wrong level", async (t) => {
  const closed = await reach({ port: await freePort(), level: 2 });
  assert.match((await check(closed)).stdout, /FAILED +TCP.*refused the connection.*STRTCPSVR/s);

  const other = createServer((socket) => socket.on("error", () => {}).end("220 ready\r\n"));
  const hostArgs = ["--plain", "--sign-on-port", plain.sign_on_port];
  const mistaken = await reach({ port: await listen(t, other), level: 4 }, { hostArgs });
  const { status, stdout } = await check(mistaken);
  assert.equal(status, 1);
  assert.match(stdout, /FAILED +Negotiation.*not 5250.*FAILED +Password level.*host has 2/s);
});

test("each host server can have a pin of its own, which the check shows", async (t) => {
  const host = await startHost(t, { simulate: ["--own-certificates"] });
  const way = await reach(host);
  const pins = ["--sign-on-pin", host.sign_on_pin, "--command-pin", host.command_pin];
  const { stdout } = await check(way);
  assert.ok(stdout.includes(pins.slice(0, 2).join(" ")), stdout);
  assert.ok(stdout.includes(pins.slice(2).join(" ")), stdout);

  await gateway.cli("host", "set", way.name, ...pins);
  assert.match((await check(way)).stdout, /ok +Sign-on server.*ok +Command server/s);
  assertRefused(await way.open(), /suspended/);
  await gateway.cli("host", "confirm", way.name);
  assertSignedOn(await way.open());

  const refused = await gateway.tryCli("host", "set", way.name, "--plain", ...pins);
  assert.match(refused.stderr, /needs TLS/);
});

test("adding a host with no level asks its sign-on server", async (t) => {
  const host = await startHost(t, { level: 3 });
  const add = ["host", "add", "asked", host.address, "--pin", host.pin, "--sign-on-port"];
  const silent = await gateway.tryCli(...add, await freePort());
  assert.match(silent.stderr, /--password-level/);
  assert.match(await gateway.cli(...add, host.sign_on_port), /password level 3/);
  assert.deepEqual(host.events("sign-on"), []);
});

test("the practice host's sign-on server refuses a seed that is zero or too high", async () => {
  const header = "00000034 0000 E009 00000000 00000000 0000 7003";
  const items = "0000000A 1101 00000001 00000008 1102 000A 0000000E 1103";
  const codes = {
    "0000000000000000": "00010004",
    "0000000000000001": "00000000",
    DFFFFFFFFFFFFFFF: "00000000",
    E000000000000000: "00010004",
  };
  for (const [seed, code] of Object.entries(codes)) {
    const socket = connect(plain.sign_on_port, "127.0.0.1");
    socket.end(`${header}${items}${seed}`.replaceAll(" ", ""), "hex");
    assert.equal((await buffer(socket)).toString("hex", 18, 24), `f003${code}`, seed);
  }
});
