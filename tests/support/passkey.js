// Passkeys: Chromium's virtual authenticator, and one in software for answers that no browser gives.

import { createHash, generateKeyPairSync, randomBytes, sign } from "node:crypto";

/** Plugs a security key into a page. `passkeys()` lists what it holds. */
export async function plugIn(page, options = {}) {
  const devtools = await page.context().newCDPSession(page);
  await devtools.send("WebAuthn.enable");
  const device = await devtools.send("WebAuthn.addVirtualAuthenticator", {
    options: {
      protocol: "ctap2",
      transport: "usb",
      hasResidentKey: true,
      hasUserVerification: true,
      isUserVerified: true,
      ...options,
    },
  });
  return {
    passkeys: async () => (await devtools.send("WebAuthn.getCredentials", device)).credentials,
    unplug: () => devtools.send("WebAuthn.removeVirtualAuthenticator", device),
  };
}

const sha256 = (data) => createHash("sha256").update(data).digest();
const base64 = (bytes) => Buffer.from(bytes).toString("base64url");
const bytesOf = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));
const cborText = (text) => bytesOf([0x60 + text.length], text);
const [PRESENT, VERIFIED, HAS_KEY, HAS_EXTENSIONS] = [0x01, 0x04, 0x40, 0x80];

const decoded = (text) => Buffer.from(text, "base64url");
const coordinate = (label, text) => bytesOf([label, 0x58, 32], decoded(text));

/** For each algorithm: how to make a key pair, its public key in COSE, and its digest. */
const ALGORITHMS = {
  ES256: {
    pair: ["ec", { namedCurve: "P-256" }],
    cose: ({ x, y }) =>
      bytesOf([0xa5, 1, 2, 3, 0x26, 0x20, 1], coordinate(0x21, x), coordinate(0x22, y)),
    digest: "sha256",
  },
  RS256: {
    pair: ["rsa", { modulusLength: 2048 }],
    cose: ({ n }) =>
      bytesOf([0xa4, 1, 3, 3, 0x39, 1, 0, 0x20, 0x59, 1, 0], decoded(n), [0x21, 0x43, 1, 0, 1]),
    digest: "sha256",
  },
  Ed25519: {
    pair: ["ed25519"],
    cose: ({ x }) => bytesOf([0xa4, 1, 1, 3, 0x27, 0x20, 6], coordinate(0x21, x)),
    digest: null,
  },
};

/** A passkey. `changes` may give another `origin`, `rpId`, `counter` or `verified`. */
export class SoftwareKey {
  id = randomBytes(32);
  counter = 0;
  #algorithm;
  #keys;

  constructor(algorithm = "ES256") {
    this.#algorithm = ALGORITHMS[algorithm];
    this.#keys = generateKeyPairSync(...this.#algorithm.pair);
  }

  /** With `changes.hmacSecret`, it turns that extension on unasked. */
  create(challenge, changes = {}) {
    this.userHandle = challenge.options.user.id;
    const key = this.#algorithm.cose(this.#keys.publicKey.export({ format: "jwk" }));
    const extensions = changes.hmacSecret ? bytesOf([0xa1], cborText("hmac-secret"), [0xf5]) : [];
    const flags = HAS_KEY | (changes.hmacSecret ? HAS_EXTENSIONS : 0);
    const [client, head] = this.#common("create", challenge, changes, flags);
    const data = bytesOf(head, Buffer.alloc(16), [0, this.id.length], this.id, key, extensions);
    const format = bytesOf(...["fmt", "none", "attStmt"].map(cborText), [0xa0]);
    const size = data.length > 255 ? [0x59, data.length >> 8, data.length] : [0x58, data.length];
    const object = bytesOf([0xa3], format, cborText("authData"), size, data);
    return this.#answer(challenge, {
      clientDataJSON: base64(client),
      attestationObject: base64(object),
      transports: ["usb", "not yet invented"],
    });
  }

  get(challenge, changes = {}) {
    const [client, data] = this.#common("get", challenge, changes, 0);
    const signed = bytesOf(data, sha256(client));
    return this.#answer(challenge, {
      clientDataJSON: base64(client),
      authenticatorData: base64(data),
      signature: base64(sign(this.#algorithm.digest, signed, this.#keys.privateKey)),
      userHandle: this.userHandle,
    });
  }

  #common(type, { origin, options }, changes, flags) {
    const usual = { origin, rpId: options.rpId ?? options.rp.id, verified: true };
    const given = { ...usual, counter: this.counter, ...changes };
    const client = { type: `webauthn.${type}`, challenge: options.challenge, origin: given.origin };
    const allFlags = PRESENT | (given.verified ? VERIFIED : 0) | flags;
    return [
      JSON.stringify(client),
      bytesOf(sha256(given.rpId), [allFlags, 0, 0, 0, given.counter]),
    ];
  }

  #answer({ state }, response) {
    return { state, credential: { id: base64(this.id), response } };
  }
}
