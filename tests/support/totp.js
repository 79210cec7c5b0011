// An authenticator app (RFC 6238).

import { createHmac } from "node:crypto";
import { waitFor } from "./process.js";

const BASE32 = "ABCDEFGHIJKLMNOPQRSTUVWXYZ234567";
const currentStep = () => Math.floor(Date.now() / 30_000);

/** The code of a Base32 key. */
export function totp(key, step = currentStep()) {
  const digits = [...key.toUpperCase().replace(/[\s=]/g, "")];
  const bits = digits.map((digit) => BASE32.indexOf(digit).toString(2).padStart(5, "0")).join("");
  const secret = Buffer.from(bits.match(/.{8}/g).map((byte) => parseInt(byte, 2)));
  const counter = Buffer.alloc(8);
  counter.writeBigUInt64BE(BigInt(step));
  const mac = createHmac("sha1", secret).update(counter).digest();
  return String((mac.readUInt32BE(mac[19] & 15) & 0x7fffffff) % 1e6).padStart(6, "0");
}

/**
 * A function that gives a code not yet used, from a key or an otpauth:// URI. The gateway takes
 * one step ahead, so two codes come at once and a third waits for the clock.
 */
export function authenticator(keyOrUri) {
  const key = keyOrUri.match(/secret=(\w+)/)?.[1] ?? keyOrUri;
  let used = 0;
  return async () => {
    const step = (used = Math.max(used + 1, currentStep()));
    await waitFor(() => step <= currentStep() + 1, "the next TOTP step");
    return totp(key, step);
  };
}
