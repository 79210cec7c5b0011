// Has the browser make or use a passkey. Older browsers cannot read WebAuthn's JSON form, so the
// bytes in it are converted here.

import { request } from "../console/kit/api.js";

/** @typedef {{ state: string, origin: string, options: any }} Challenge */

/** @type {(text: string) => Uint8Array} */
const decode = (text) =>
  Uint8Array.from(atob(text.replace(/-/g, "+").replace(/_/g, "/")), (c) => c.charCodeAt(0));

/** @type {(bytes?: ArrayBuffer | null) => string | undefined} */
const encode = (bytes) =>
  bytes
    ? btoa(String.fromCharCode(...new Uint8Array(bytes)))
        .replace(/\+/g, "-")
        .replace(/\//g, "_")
        .replace(/=/g, "")
    : undefined;

/** @type {(named: { id: string }) => object} */
const withBytes = (named) => ({ ...named, id: decode(named.id) });

/** @type {(challenge: Challenge) => boolean} */
export const isForNewPasskey = ({ options }) => "user" in options;

/**
 * What the gateway wants back. It throws an error that says what to do.
 * @param {Challenge} challenge
 */
export async function answer(challenge) {
  const { state, origin, options } = challenge;
  if (origin !== location.origin)
    throw new Error(`Passkeys work only at ${origin}. Open the gateway there.`);
  if (!window.PublicKeyCredential)
    throw new Error("This browser cannot use passkeys. Use another, or a code.");
  const publicKey = {
    ...options,
    challenge: decode(options.challenge),
    user: options.user && withBytes(options.user),
    allowCredentials: options.allowCredentials?.map(withBytes),
    excludeCredentials: options.excludeCredentials?.map(withBytes),
  };
  /** @type {any} */
  const { id, response } = await navigator.credentials[
    isForNewPasskey(challenge) ? "create" : "get"
  ]({ publicKey }).catch((fault) => {
    throw new Error(explain(fault), { cause: fault });
  });
  const parts = ["clientDataJSON", "attestationObject", "authenticatorData", "signature"];
  const encoded = [...parts, "userHandle"].map((name) => [name, encode(response[name])]);
  const transports = response.getTransports?.();
  return { state, credential: { id, response: { ...Object.fromEntries(encoded), transports } } };
}

/** @param {Error} fault */
function explain({ name, message }) {
  if (name === "InvalidStateError") return "That device has one of your passkeys already.";
  if (/certificate/i.test(message))
    return "Passkeys need a certificate that this browser trusts. Ask an admin to install one.";
  // Browsers do not tell a page which of these it was.
  if (name === "NotAllowedError" || name === "AbortError")
    return "No passkey was used. It was cancelled or took too long, or this device has none for the gateway.";
  return `The browser could not use a passkey: ${message}`;
}

/** Renews the second factor of someone who is signed in. */
export async function stepUp() {
  const route = "/account/passkey-check";
  await request("PUT", route, await answer(await request("POST", route)));
}
