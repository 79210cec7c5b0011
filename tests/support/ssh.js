// The real OpenSSH client, kept apart from the configuration and keys of whoever runs the tests.

import { existsSync, mkdtempSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { attempt, freePort, start } from "./process.js";
import { causeOf, referenceIn } from "./reference.js";

/** Records each prompt, and gives the first answer that is left. */
const ASKPASS = `#!/bin/sh
cd "$(dirname "$0")" || exit 1
printf '%s\\0' "$1" >> prompts
[ -s answers ] || exit 1
head -n 1 answers && tail -n +2 answers > rest && mv rest answers
`;

/**
 * The command line that connects `user`, who offers their `keyFile` if they have one.
 * `login` is the SSH user name, `flags` go before the gateway's name and `command` after it.
 */
export function sshCommand(gateway, user, { login = user.name, flags = [], command = [] } = {}) {
  const options = [
    `UserKnownHostsFile=${join(gateway.folder, "known_hosts")}`,
    "GlobalKnownHostsFile=/dev/null",
    "StrictHostKeyChecking=accept-new",
    "IdentityAgent=none",
    "IdentitiesOnly=yes",
    user.keyFile ? `IdentityFile=${user.keyFile}` : "PubkeyAuthentication=no",
  ];
  const where = ["-p", gateway.sshPort, "-l", login, "127.0.0.1"];
  const configured = options.flatMap((option) => ["-o", option]);
  return ["ssh", "-F", "/dev/null", ...flags, ...configured, ...where, ...command].map(String);
}

/**
 * Runs ssh to its end, with no terminal: a `Program`, with the sign-in's `prompts`, and the
 * `cause` that an admin finds for a refusal.
 * Takes the options of `sshCommand`, and `input`, `env`, and `answers` to the prompts in order.
 */
export async function ssh(gateway, user, options = {}) {
  const { env, prompts } = askpass(gateway, options);
  const program = await attempt(sshCommand(gateway, user, options), { env, input: options.input });
  const { status, stderr } = program;
  // While the database is down, a reference leads only to the log.
  const isAudited = status === 3 && referenceIn(stderr) && !/database/.test(stderr);
  const cause = isAudited ? await causeOf(gateway, stderr) : "";
  return Object.assign(program, { prompts: prompts(), cause });
}

/** As `ssh`, but left running. Write to `program.child.stdin`. */
export function startSsh(t, gateway, user, options = {}) {
  const { env } = askpass(gateway, options);
  return start(t, sshCommand(gateway, user, options), { env, input: null });
}

/** Forwards a local port to `destination`, such as `prod:23`: the `Program`, with its `port`. */
export async function startTunnel(t, gateway, user, destination, options = {}) {
  const port = await freePort();
  const flags = ["-v", "-N", "-L", `127.0.0.1:${port}:${destination}`, ...(options.flags ?? [])];
  const program = startSsh(t, gateway, user, { ...options, flags });
  await program.waitFor(() => program.stderr.includes("Entering interactive session"));
  return Object.assign(program, { port });
}

export function askpass(gateway, { answers = [], env = {} }) {
  const folder = mkdtempSync(join(gateway.folder, "askpass-"));
  const [script, log] = [join(folder, "askpass"), join(folder, "prompts")];
  writeFileSync(script, ASKPASS, { mode: 0o700 });
  writeFileSync(join(folder, "answers"), answers.map((answer) => `${answer}\n`).join(""));
  const asking = { SSH_ASKPASS: script, SSH_ASKPASS_REQUIRE: "force" };
  return {
    env: { PATH: process.env.PATH, LANG: "C.UTF-8", TERM: "xterm", ...asking, ...env },
    prompts: () => (existsSync(log) ? readFileSync(log, "utf8").split("\0").slice(0, -1) : []),
  };
}
