// A real MIT KDC on loopback, with a realm of its own.

import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { freePort, run, start, temporaryFolder } from "./process.js";

export const REALM = "PRACTICE.TEST";

/** `env` makes a program use the realm. */
export async function startKdc(t) {
  const [folder, port] = [temporaryFolder(t), await freePort()];
  const [config, logFile] = [join(folder, "krb5.conf"), join(folder, "kdc.log")];
  writeFileSync(
    config,
    `[libdefaults]
      default_realm = ${REALM}
      dns_lookup_kdc = false
      dns_canonicalize_hostname = false
    [realms]
      ${REALM} = {
        kdc = 127.0.0.1:${port}
        kdc_listen = 127.0.0.1:${port}
        kdc_tcp_listen = 127.0.0.1:${port}
        database_name = ${folder}/principals
        key_stash_file = ${folder}/stash
        default_principal_flags = +preauth
      }
    [logging]
      kdc = FILE:${logFile}
    `.replace(/^ +/gm, ""),
  );
  const env = { KRB5_CONFIG: config, KRB5_KDC_PROFILE: "/dev/null" };
  const options = { env: { PATH: `${process.env.PATH}:/usr/sbin`, ...env } };
  await run(["kdb5_util", "create", "-s", "-P", "master-password"], options);
  const program = start(t, ["krb5kdc", "-n"], options);
  const log = () => (existsSync(logFile) ? readFileSync(logFile, "utf8") : "");
  await program.waitFor(() => log().includes("commencing operation"), "the KDC");

  const admin = (...words) => run(["kadmin.local", ...words], options);
  let keytabs = 0;
  /** Adds a principal with a random key, and gives the path of its keytab. */
  async function addWithKeytab(principal) {
    const keytab = join(folder, `${++keytabs}.keytab`);
    await admin("addprinc", "-randkey", principal);
    await admin("ktadd", "-k", keytab, principal);
    return keytab;
  }
  return { env, program, log, admin, addWithKeytab };
}
