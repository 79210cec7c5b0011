// A real Samba domain controller, with LDAP and a KDC. Samba's ports are fixed, so each domain has
// a loopback address of its own. It needs root.

import { randomInt } from "node:crypto";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { issueCertificate } from "./certificate.js";
import { attempt, run, start, temporaryFolder } from "./process.js";

export const REALM = "CORP.TEST";
export const BASE = "DC=corp,DC=test";
export const ADMIN_PASSWORD = "Granite7orchard";

/**
 * Provisions a domain and starts its controller. `options` are further lines of smb.conf, by name.
 * The result has the controller's `address`, its LDAPS `url`, the `caFile` that vouches for it, and
 * an `env` that makes a program use its KDC.
 */
export async function startDomain(t, { options = {} } = {}) {
  if (process.getuid() !== 0) throw new Error("Samba's domain controller runs only as root");
  const folder = temporaryFolder(t);
  const address = `127.${randomInt(1, 255)}.${randomInt(256)}.${randomInt(1, 255)}`;
  const [config, database] = [join(folder, "etc/smb.conf"), join(folder, "private/sam.ldb")];
  const env = { KRB5_CONFIG: writeKerberosConfig(folder, address) };
  const inDomain = { env: { PATH: `${process.env.PATH}:/usr/sbin`, LANG: "C.UTF-8", ...env } };
  const { caFile, certificate, key } = await issueCertificate(folder, address);

  const own = (name) => {
    mkdirSync(join(folder, name), { recursive: true });
    return join(folder, name);
  };
  const settings = {
    // With a mask, Samba takes an address that no interface lists.
    interfaces: `${address}/8`,
    "bind interfaces only": "yes",
    "server services": "ldap kdc",
    "pid directory": own("run"),
    "ncalrpc dir": join(folder, "run/ncalrpc"),
    "winbindd socket directory": join(folder, "run/winbindd"),
    "log file": join(folder, "samba.log"),
    // Samba otherwise goes on accepting a password for an hour after it is changed.
    "old password allowed period": 0,
    // These keep file permissions in a database, so that any file system will do.
    "vfs objects": "dfs_samba4 acl_xattr xattr_tdb",
    "xattr_tdb:file": join(folder, "xattr.tdb"),
    "tls cafile": caFile,
    "tls certfile": certificate,
    "tls keyfile": key,
    ...options,
  };
  await run(
    [
      ...["samba-tool", "domain", "provision", "-s", "/dev/null", `--targetdir=${folder}`],
      ...[`--realm=${REALM}`, "--domain=CORP", "--host-name=dc", `--host-ip=${address}`],
      ...["--server-role=dc", "--dns-backend=NONE", `--adminpass=${ADMIN_PASSWORD}`],
      ...Object.entries(settings).map(([name, value]) => `--option=${name}=${value}`),
    ],
    inDomain,
  );

  /** Runs ldbadd, ldbmodify, ldbsearch and so on, straight on the database. */
  const ldb = (verb, args, input) =>
    run([`ldb${verb}`, `--configfile=${config}`, "-H", database, ...args], { ...inDomain, input });

  const domain = {
    address,
    url: `ldaps://${address}`,
    caFile,
    env,
    folder,
    /** The output of a samba-tool command, such as `tool("user", "disable", "ann")`. */
    tool: (...words) => run(["samba-tool", ...words, "-s", config], inDomain),
    /** Each takes LDIF. They cost far less than `tool`. */
    add: (ldif) => ldb("add", [], ldif),
    modify: (ldif) => ldb("modify", [], ldif),
    search: (filter, ...attributes) => ldb("search", [filter, ...attributes]),
    ldb,

    async start() {
      const command = ["samba", "--interactive", "--model=single", "-s", config];
      // In the foreground, Samba ends when its input does.
      domain.program = start(t, command, { ...inDomain, input: null });
      const probe = ["ldapsearch", "-x", "-H", domain.url, "-s", "base", "-b", ""];
      const trusting = { env: { ...inDomain.env, LDAPTLS_CACERT: caFile } };
      const answers = async () => (await attempt(probe, trusting)).status === 0;
      await domain.program.waitFor(answers, "the domain controller");
      return domain;
    },
    stop: () => domain.program.stop(),
  };
  return domain.start();
}

function writeKerberosConfig(folder, address) {
  const file = join(folder, "krb5.conf");
  const text = `[libdefaults]
    default_realm = ${REALM}
    dns_lookup_kdc = false
    dns_lookup_realm = false
    dns_canonicalize_hostname = false
    rdns = false
    [realms]
    ${REALM} = {
    kdc = ${address}
    }
  `;
  writeFileSync(file, text.replace(/^ +/gm, ""));
  return file;
}
