// The parts of a host's check, for a host that is being added and for one that is there.

import { badge, facts, h, mono, twoLines, withoutFlags } from "../kit/dom.js";
import { when } from "../kit/format.js";

/**
 * @typedef {object} Report
 * @property {boolean} passed
 * @property {{ step: string, outcome: "ok" | "warning" | "failed", detail: string, remedy: string | null }[]} steps
 * @property {{ subject: string, names: string[], issuer: string, expires: string, pin: string } | null} certificate
 * @property {{ password_level: number } | null} sign_on_server
 */

const OUTCOMES = /** @type {const} */ ({
  ok: ["OK", "good"],
  warning: ["Warning", "warning"],
  failed: ["Failed", "error"],
});

export const COMPARE =
  "Compare this with the SHA-256 fingerprint in Digital Certificate Manager on the host. Anyone on the way could have shown you theirs.";

/** @param {Report} report */
export function findings({ steps }) {
  const items = steps.map(({ step, outcome, detail, remedy }) => {
    const [word, tone] = OUTCOMES[outcome];
    const told = twoLines(withoutFlags(detail), remedy && withoutFlags(remedy));
    return h("li", "", badge(word, tone), h("strong", "", step), told);
  });
  return h("ol", "findings", items);
}

/** @param {NonNullable<Report["certificate"]>} certificate */
export const certificateFacts = ({ subject, names, issuer, expires, pin }) =>
  facts([
    ["Subject", subject],
    ["Names", names.join(", ") || "None"],
    ["Issuer", issuer],
    ["Expires", when(expires)],
    ["Fingerprint", mono(pin)],
  ]);

/** @type {(report: Report) => boolean} */
export const isDistrusted = ({ steps }) =>
  steps.some(({ step, outcome }) => step === "TLS" && outcome === "failed");

/**
 * The other servers that showed a certificate of their own. Each remedy has the flag that pins it.
 * @param {Report} report
 */
export function untrustedServers({ steps }) {
  return steps.flatMap(({ step, remedy }) => {
    const [, flag, pin] = remedy?.match(/--((?:sign-on|command)-pin) (sha256:\w+)/) ?? [];
    return flag ? [{ step, setting: flag.replaceAll("-", "_"), pin }] : [];
  });
}
