// A real OpenLDAP server on loopback, with the password policy overlay.

import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { issueCertificate } from "./certificate.js";
import { attempt, freePort, run, start, temporaryFolder } from "./process.js";

export const SUFFIX = "dc=example,dc=test";
const [MANAGER, SECRET] = [`cn=manager,${SUFFIX}`, "Slate4harbour"];

/**
 * `lines` go in the database's part of slapd.conf. It takes a bind with a name and no password, as
 * the standard allows. `change(ldif)` adds or changes entries.
 */
export async function startOpenLdap(t, lines = []) {
  const folder = temporaryFolder(t);
  const { caFile, certificate, key } = await issueCertificate(folder, "127.0.0.1");
  const url = `ldaps://127.0.0.1:${await freePort()}`;
  mkdirSync(join(folder, "data"));
  const config = [
    ...["core", "cosine", "nis", "inetorgperson"].map(
      (it) => `include /etc/ldap/schema/${it}.schema`,
    ),
    ...["modulepath /usr/lib/ldap", "moduleload back_mdb", "moduleload ppolicy"],
    ...[`TLSCertificateFile ${certificate}`, `TLSCertificateKeyFile ${key}`, "allow bind_anon_dn"],
    ...["database mdb", `directory ${folder}/data`, "dbnosync", `suffix ${SUFFIX}`],
    ...[`rootdn ${MANAGER}`, `rootpw ${SECRET}`, ...lines, "overlay ppolicy"],
    `ppolicy_default cn=policy,${SUFFIX}`,
  ];
  writeFileSync(join(folder, "slapd.conf"), `${config.join("\n")}\n`);
  const env = { PATH: `${process.env.PATH}:/usr/sbin`, LDAPTLS_CACERT: caFile };
  const command = ["slapd", "-d", "stats", "-f", join(folder, "slapd.conf"), "-h", url];
  const program = start(t, command, { env });
  const asManager = ["-x", "-H", url, "-D", MANAGER, "-w", SECRET];
  await program.waitFor(
    async () => (await attempt(["ldapwhoami", ...asManager], { env })).status === 0,
  );
  const change = (input) => run(["ldapmodify", "-a", ...asManager], { env, input });
  await change(`dn: ${SUFFIX}\nobjectClass: domain\n`);
  return { url, caFile, program, change };
}
