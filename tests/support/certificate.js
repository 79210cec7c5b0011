// Self-signed certificates, made by OpenSSL.

import { join } from "node:path";
import { run } from "./process.js";

/** Writes `cert.pem` and `key.pem` into `folder`, for `name` and for 127.0.0.1: `{ file, key }`. */
export async function makeCertificate(folder, name, { days = 30 } = {}) {
  const [file, key] = [join(folder, "cert.pem"), join(folder, "key.pem")];
  await run([
    ..."openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes".split(" "),
    ...["-subj", `/CN=${name}`, "-addext", "subjectAltName=IP:127.0.0.1", "-days", days],
    ...["-keyout", key, "-out", file],
  ]);
  return { file, key };
}

/** Writes an authority into `folder`, and its certificate for the IP `address`. */
export async function issueCertificate(folder, address) {
  const [caFile, caKey, certificate, key] = ["ca.pem", "ca.key", "dc.pem", "dc.key"].map((name) =>
    join(folder, name),
  );
  const request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes".split(" ");
  await run([...request, "-subj", "/CN=Corp authority", "-keyout", caKey, "-out", caFile]);
  await run([
    ...[...request, "-subj", "/CN=dc.corp.test", "-CA", caFile, "-CAkey", caKey],
    ...["-addext", `subjectAltName=IP:${address}`, "-addext", "basicConstraints=CA:FALSE"],
    ...["-keyout", key, "-out", certificate],
  ]);
  return { caFile, certificate, key };
}
