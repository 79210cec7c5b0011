// Certificates of every kind, and an OpenSSL server that puts them before a plain practice host.

import assert from "node:assert/strict";
import { X509Certificate, generateKeyPairSync, randomBytes, sign } from "node:crypto";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { connect, createServer as createTcpServer } from "node:net";
import { join } from "node:path";
import { createServer } from "node:tls";
import { defer, run } from "./process.js";

/**
 * `{ certFile, keyFile, cert, key, pin }`, self-signed unless there is an `issuer`. With no
 * `extensions` the certificate is of version 1. Its key is on `curve`, unless `rsa` or `pss` gives
 * a number of bits. `signing` holds flags for `openssl x509`, such as `-sha1`.
 */
export async function certificate(folder, name, options = {}) {
  const { issuer, extensions = [], days = 90, curve = "P-256", rsa, pss, signing = [] } = options;
  const [keyFile, request, certFile, settings] = ["key", "csr", "pem", "ext"].map((ending) =>
    join(folder, `${name}.${ending}`),
  );
  let algorithm = ["ec", "-pkeyopt", `ec_paramgen_curve:${curve}`];
  if (rsa) algorithm = [`rsa:${rsa}`];
  if (pss) algorithm = ["rsa-pss", "-pkeyopt", `rsa_keygen_bits:${pss}`];
  const newKey = ["-newkey", ...algorithm, "-nodes", "-keyout", keyFile];
  await run(["openssl", "req", "-new", ...newKey, "-subj", `/CN=${name}`, "-out", request]);
  writeFileSync(settings, extensions.join("\n"));
  const signer = issuer ? ["-CA", issuer.certFile, "-CAkey", issuer.keyFile] : ["-key", keyFile];
  const extended = extensions.length > 0 ? ["-extfile", settings] : [];
  const files = ["-in", request, "-out", certFile, ...signing];
  await run(["openssl", "x509", "-req", ...files, ...signer, "-days", days, ...extended]);
  const [cert, key] = [certFile, keyFile].map((file) => readFileSync(file));
  return {
    certFile,
    keyFile,
    cert,
    key,
    pin: `sha256:${new X509Certificate(cert).fingerprint256}`,
  };
}

/** Fails for the debug output of a TLS library: the name of a variant, or a list of bytes. */
export function assertPlainWords(text) {
  const words = text.replaceAll(/subjectAltName|serverAuth|PostgreSQL|\S*\/\S*/g, "");
  assert.doesNotMatch(words, /[a-z][A-Z]|\[\d+, /);
}

/** Gives the port. `options` are those of `tls.createServer`. */
export async function startTlsFront(t, hostPort, options) {
  const server = createServer(options, (client) => {
    const host = connect(hostPort, "127.0.0.1");
    defer(t, () => client.destroy());
    client.on("error", () => host.destroy());
    host.on("error", () => client.destroy());
    client.pipe(host).pipe(client);
  });
  return listen(t, server);
}

/**
 * The start of a TLS 1.2 server that shows `shown`'s certificate, but signs with `signer`'s key.
 * It is written out because OpenSSL will not serve such a pair. Gives the port.
 */
export function startImpostor(t, shown, signer) {
  const counted = (size, ...parts) => {
    const body = Buffer.concat(parts.map((part) => Buffer.from(part)));
    const length = Buffer.alloc(size);
    length.writeUIntBE(body.length, 0, size);
    return Buffer.concat([length, body]);
  };
  const message = (type, ...parts) => Buffer.from([type, ...counted(3, ...parts)]);
  const [ECDHE_ECDSA_AES_GCM, X25519, ECDSA_SHA256] = [
    [0xc0, 0x2b],
    [3, 0, 29],
    [4, 3],
  ];

  const answer = (clientHello) => {
    const random = randomBytes(32);
    const share = generateKeyPairSync("x25519").publicKey.export({ type: "spki", format: "der" });
    const parameters = Buffer.from([...X25519, ...counted(1, share.subarray(-32))]);
    const signed = Buffer.concat([clientHello.subarray(11, 43), random, parameters]);
    const flight = [
      message(2, [3, 3], random, [0], ECDHE_ECDSA_AES_GCM, [0]),
      message(11, counted(3, counted(3, new X509Certificate(shown.cert).raw))),
      message(12, parameters, ECDSA_SHA256, counted(2, sign("sha256", signed, signer.key))),
      message(14),
    ];
    return Buffer.from([22, 3, 3, ...counted(2, ...flight)]);
  };
  const serve = (socket) =>
    socket.on("error", () => {}).once("data", (hello) => socket.end(answer(hello)));
  return listen(t, createTcpServer(serve));
}

/** Serves on a free loopback port for as long as `t` lasts, and gives the port. */
export async function listen(t, server) {
  defer(t, () => server.close());
  await once(server.listen(0, "127.0.0.1"), "listening");
  return server.address().port;
}
