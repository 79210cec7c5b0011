// A gateway whose host has a reconcile profile, and ways to see what became of a password.

import assert from "node:assert/strict";
import { PROFILE, startGateway } from "./gateway.js";
import { orderArgs } from "./orders.js";
import { ssh } from "./ssh.js";

export const RECONCILE_PASSWORD = "Heron4recon";

/**
 * As `startGateway`, with the host's `orders`. With `grants`, the host has the reconcile profile
 * RECON, which may manage those profiles.
 */
export async function startKeeper(t, { orders = [], grants, simulate = [], ...options } = {}) {
  const recon = {
    profile: "RECON",
    password: RECONCILE_PASSWORD,
    authorities: ["*SECADM"],
    grants,
  };
  const given = orderArgs(...orders, ...(grants ? [recon] : []));
  const gateway = await startGateway(t, {
    level: 2,
    ...options,
    simulate: [...simulate, ...given],
  });
  if (grants) {
    const secret = ["recon", "prod", "--profile", "RECON", "--password-stdin"];
    await gateway.cli("secret", "add", ...secret, { input: RECONCILE_PASSWORD });
    await gateway.cli("host", "set", "prod", "--reconcile", "recon");
  }
  return gateway;
}

/** The password that the host has now. */
export const passwordOf = async ({ host }, profile = PROFILE) =>
  (await host.profile(profile)).password;

/** The first secret of a profile, as the gateway shows it. */
export const secretOf = async (gateway, profile = PROFILE) =>
  (await gateway.json("secret", "list")).find((secret) => secret.profile === profile);

/** A session in line mode, with these lines as its input. */
export const signOn = (gateway, user, ...lines) =>
  ssh(gateway, user, { input: lines.map((line) => `${line}\n`).join("") });

/** How many tries the host has taken for wrong, at any of its servers. */
export const badTries = ({ host }) =>
  host.events().filter(({ code }) => /^(0004|0008|0003000[BC])$/.test(code)).length;

export async function assertFails(gateway, reason, ...args) {
  const { status, stderr } = await gateway.tryCli(...args);
  assert.match(stderr, reason);
  assert.notEqual(status, 0);
}
