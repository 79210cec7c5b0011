// An OpenID Connect provider that answers as a test tells it to, and signs everyone in at once.

import { createHmac, generateKeyPairSync, randomUUID, sign } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { defer } from "./process.js";

const [CLIENT, SECRET] = ["gate", "the-provider-s3cret"];
const newKey = () => generateKeyPairSync("rsa", { modulusLength: 2048 });
const encode = (value) => Buffer.from(JSON.stringify(value)).toString("base64url");

/**
 * `provider.script` shapes the next sign-in. Its `claims`, `header` and `answer` are laid over the
 * usual ones. `userInfo` is a status or more claims, and `signer` is one of `signers`.
 */
export async function startScriptedProvider(t) {
  const [key, stranger, codes] = [newKey(), newKey(), new Map()];
  const publicPem = key.publicKey.export({ type: "spki", format: "pem" });
  const signers = {
    own: (data) => sign("sha256", data, key.privateKey),
    stranger: (data) => sign("sha256", data, stranger.privateKey),
    secret: (data) => createHmac("sha256", SECRET).update(data).digest(),
    publicKey: (data) => createHmac("sha256", publicPem).update(data).digest(),
    nobody: () => Buffer.alloc(0),
  };
  const server = createServer(async (request, response) => {
    const url = new URL(request.url, issuer);
    const [status, body, headers] = await routes[url.pathname](url.searchParams, request);
    response.writeHead(status, { "content-type": "application/json", ...headers });
    response.end(JSON.stringify(body));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  defer(t, () => server.close().closeAllConnections());
  const issuer = `http://127.0.0.1:${server.address().port}`;
  const provider = {
    script: {},
    settings: { sso_issuer: issuer, sso_client_id: CLIENT, sso_client_secret: SECRET },
  };

  const routes = {
    "/.well-known/openid-configuration": () => [
      200,
      {
        issuer,
        authorization_endpoint: `${issuer}/authorize`,
        token_endpoint: `${issuer}/token`,
        userinfo_endpoint: `${issuer}/user`,
        jwks_uri: `${issuer}/keys`,
        response_types_supported: ["code"],
        subject_types_supported: ["public"],
        id_token_signing_alg_values_supported: ["RS256", "HS256", "none"],
      },
    ],
    "/keys": () => [200, { keys: [{ ...key.publicKey.export({ format: "jwk" }), kid: "one" }] }],
    "/authorize"(query) {
      const code = randomUUID();
      codes.set(code, { ...provider.script, nonce: query.get("nonce") });
      const back = new URLSearchParams({ code, state: query.get("state") });
      return [302, {}, { location: `${query.get("redirect_uri")}?${back}` }];
    },
    async "/token"(_, request) {
      const code = new URLSearchParams(await text(request)).get("code");
      const { nonce, claims, header, answer, signer = "own" } = codes.get(code);
      const iat = Math.floor(Date.now() / 1000);
      const usual = { iss: issuer, aud: CLIENT, nonce, iat, exp: iat + 600 };
      const parts = [
        { alg: "RS256", kid: "one", ...header },
        { ...usual, ...claims },
      ];
      const signed = parts.map(encode).join(".");
      const id_token = `${signed}.${signers[signer](Buffer.from(signed)).toString("base64url")}`;
      return [200, { access_token: code, token_type: "Bearer", id_token, ...answer }];
    },
    "/user"(_, request) {
      const { claims, userInfo } = codes.get(request.headers.authorization.split(" ")[1]);
      return typeof userInfo === "number"
        ? [userInfo, {}]
        : [200, { sub: claims.sub, ...userInfo }];
    },
  };
  return provider;
}
