// One gateway and one user, for trying the way to many hosts.

import assert from "node:assert/strict";
import { Gateway, HOST_PASSWORD, PROFILE, startHost } from "./gateway.js";
import { ssh } from "./ssh.js";

/** `options` are those of `Gateway`, and `totp` for the user. */
export async function startDesk(t, { totp, ...options } = {}) {
  const gateway = new Gateway(t, options);
  const user = await gateway.addUser("ann", { mapped: false, totp });
  await gateway.start();
  let hosts = 0;

  /**
   * Adds a host and maps the user to it. `host` is a practice host, or what stands in for one.
   * A `password` of null stores none.
   */
  async function reach(host, { hostArgs = [], mappingArgs = [], ...credential } = {}) {
    const { profile = PROFILE, password = HOST_PASSWORD } = credential;
    const name = `host${++hosts}`;
    await gateway.addHost(name, host, ...hostArgs);
    const mapping = ["add", user.name, name, "--profile", profile, ...mappingArgs];
    if (password === null) await gateway.cli("mapping", ...mapping);
    else await gateway.cli("mapping", ...mapping, "--password-stdin", { input: password });
    const login = `${user.name}+${name}`;
    return {
      name,
      host,
      login,
      /** A session in line mode, to the end of `input`. */
      open: async (input = "") =>
        ssh(gateway, user, { login, input, answers: totp ? [await user.code()] : [] }),
      suspended: async () => (await gateway.json("mapping", "show", user.name, name)).suspended,
      /** The codes with which the host has answered sign-on tries. */
      codes: () => host.events("sign-on").map(({ code }) => code),
    };
  }

  /** As `reach`, with a new practice host that lasts as long as `test`. */
  async function practise(test, { level, simulate, env, ...options } = {}) {
    return reach(await startHost(test, { level, simulate, env }), options);
  }

  return { gateway, user, reach, practise };
}

export function assertSignedOn({ status, stdout, stderr }) {
  assert.match(stdout, /Main Menu/, stderr);
  assert.equal(status, 0, stderr);
}

/** `reason` is in the audit trail under the user's reference, or in what the user was told. */
export function assertRefused({ status, stdout, stderr, cause = "" }, reason) {
  assert.match(`${cause} ${stderr}`, reason);
  assert.doesNotMatch(stdout, /Main Menu|Sign On/);
  assert.equal(status, 3, stderr);
}
