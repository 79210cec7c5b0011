// A PostgreSQL server of a test's own, on loopback.

import { chownSync, existsSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { attempt, defer, freePort, Program, run, start, temporaryFolder } from "./process.js";

/** Debian keeps the server's programs off the PATH. */
function tool(name) {
  const debian = "/usr/lib/postgresql";
  if (!existsSync(debian)) return name;
  return join(debian, String(Math.max(...readdirSync(debian).map(Number))), "bin", name);
}

/** PostgreSQL refuses to run as root. */
async function owner(folder) {
  if (process.getuid() !== 0) return {};
  const [uid, gid] = await Promise.all(
    ["-u", "-g"].map(async (flag) => Number(await run(["id", flag, "postgres"]))),
  );
  chownSync(folder, uid, gid);
  return { uid, gid };
}

/**
 * Gives `url` for the setting `database_url`, `sql(text)`, `stop()` and `start()`.
 * With `primary`, it is that server's standby.
 */
export async function startPostgres(t, { primary } = {}) {
  const folder = temporaryFolder(t);
  const options = { cwd: folder, ...(await owner(folder)) };
  const cluster = [
    "--username=gate5250",
    "--auth=trust",
    "--encoding=UTF8",
    "--locale=C.UTF-8",
    "--no-sync",
  ];
  const copy = ["--write-recovery-conf", "--checkpoint=fast", "--no-sync", "-d", primary?.url];
  const make = primary ? [tool("pg_basebackup"), ...copy] : [tool("initdb"), ...cluster];
  await run([...make, "-D", folder], options);

  const port = await freePort();
  const url = `postgres://gate5250@127.0.0.1:${port}/postgres`;
  const settings = [
    "listen_addresses=127.0.0.1",
    "unix_socket_directories=",
    "fsync=off",
    "max_connections=300",
  ];
  const command = [
    tool("postgres"),
    "-D",
    folder,
    "-p",
    port,
    ...settings.flatMap((setting) => ["-c", setting]),
  ];
  let server;
  const postgres = {
    url,
    port,
    sql: async (text) =>
      (await run([tool("psql"), "-XAtq", "-v", "ON_ERROR_STOP=1", url, "-c", text])).trim(),
    /** SIGINT is PostgreSQL's fast shutdown, and SIGQUIT is as good as a crash. */
    stop: (signal = "SIGINT") => server.stop(signal),
    async start() {
      server = new Program(command, options);
      await server.waitFor(
        async () => (await attempt([tool("pg_isready"), "-d", url])).status === 0,
      );
      return postgres;
    },
  };
  defer(t, () => postgres.stop("SIGQUIT"));
  return postgres.start();
}

/** PgBouncer in front of `postgres`, with every setting of its pool left as it comes. */
export async function startPgBouncer(t, postgres) {
  const [folder, port] = [temporaryFolder(t), await freePort()];
  const settings = [
    "[databases]",
    `* = host=127.0.0.1 port=${postgres.port}`,
    "[pgbouncer]",
    "listen_addr = 127.0.0.1",
    `listen_port = ${port}`,
    "unix_socket_dir =",
    "auth_type = trust",
    "auth_file = users.txt",
  ];
  writeFileSync(join(folder, "pgbouncer.ini"), `${settings.join("\n")}\n`);
  writeFileSync(join(folder, "users.txt"), '"gate5250" ""\n');
  const program = existsSync("/usr/sbin/pgbouncer") ? "/usr/sbin/pgbouncer" : "pgbouncer";
  const server = start(t, [program, "pgbouncer.ini"], { cwd: folder, ...(await owner(folder)) });
  await server.waitFor(() => server.stderr.includes("process up"));
  return { port };
}
