// What a user is told of a failure, and what an admin finds by its reference.

import assert from "node:assert/strict";
import { waitFor } from "./process.js";

/** System values, CL commands, flags and the like, of which a clerk can make nothing. */
const FOR_ADMINS = /\bQ[A-Z]{6,}|\b(STR|CHG|DLT|VRY|WRK|GRT)[A-Z]{3,}|DCM|EIM|KDC|TLS| \(?--[a-z]/;

export const referenceIn = (text) => text.match(/reference[^0-9A-Za-z]+([0-9A-F]{8})/)?.[1];

/** Checks that `told` is fit for a clerk, and gives the audit trail's details for its reference. */
export function causeOf(gateway, told) {
  assert.doesNotMatch(told, FOR_ADMINS);
  const start = referenceIn(told)?.toLowerCase();
  assert.ok(start, `there is no reference in: ${told}`);
  const isOutcome = ({ action }) => /^session\.(open|refuse|end)$/.test(action);
  const wasCutShort = /connection to the host was lost|did not sign you on/.test(told);
  return waitFor(async () => {
    const entries = (await gateway.audit()).filter(({ session }) => session.startsWith(start));
    if (wasCutShort && !entries.some(({ action }) => action === "session.end")) return "";
    const details = entries.filter(isOutcome).map(({ detail }) => detail);
    return details.join(" ").trim();
  }, `the audit entry for: ${told}`);
}
