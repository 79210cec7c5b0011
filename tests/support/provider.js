// A real OpenID Connect provider on loopback, whose sign-in page takes a subject and no password.

import { generateKeyPairSync } from "node:crypto";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import http from "node:http";
import https from "node:https";
import { join } from "node:path";
import Provider from "oidc-provider";
import { defer, run, temporaryFolder } from "./process.js";

const FORM = `<!doctype html><title>Provider</title><form><label>Subject <input name="subject"></label>
  <button>Continue</button><button name="cancel" value="1">Cancel</button></form>`;

/**
 * `people` maps each subject to its claims, and may be changed later. With `tls`, `caFile` is the
 * provider's certificate. `changeKey()` makes it sign with a new key.
 */
export async function startProvider(t, publicUrl, people, { tls = false } = {}) {
  const identity = tls && (await makeIdentity(temporaryFolder(t)));
  const server = tls ? https.createServer(identity) : http.createServer();
  await once(server.listen(0, "127.0.0.1"), "listening");
  defer(t, () => server.close().closeAllConnections());
  // Another site than the gateway's 127.0.0.1, as cookies see it.
  const issuer = `${tls ? "https" : "http"}://localhost:${server.address().port}`;
  const client = { client_id: "gate", client_secret: "the-provider-s3cret" };
  const changeKey = () =>
    server.removeAllListeners("request").on("request", handler(issuer, client, publicUrl, people));
  changeKey();
  return {
    server,
    changeKey,
    caFile: identity.file,
    settings: {
      public_url: publicUrl,
      sso_issuer: issuer,
      sso_client_id: client.client_id,
      sso_client_secret: client.client_secret,
    },
  };
}

async function makeIdentity(folder) {
  const [file, key] = [join(folder, "provider.pem"), join(folder, "provider.key")];
  await run([
    ..."openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost".split(" "),
    ...["-addext", "subjectAltName=DNS:localhost", "-addext", "basicConstraints=CA:FALSE"],
    ...["-keyout", key, "-out", file],
  ]);
  return { file, cert: readFileSync(file), key: readFileSync(key) };
}

function handler(issuer, client, publicUrl, people) {
  const key = generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey;
  const lifetimes = ["AccessToken", "Grant", "IdToken", "Interaction", "Session"];
  const provider = new Provider(issuer, {
    clients: [{ ...client, redirect_uris: [`${publicUrl}/sign-in/sso/callback`] }],
    jwks: { keys: [key.export({ format: "jwk" })] },
    cookies: { keys: ["a key for the provider's cookies"] },
    pkce: { required: () => true },
    claims: { openid: ["sub", "amr"], profile: ["name", "preferred_username", "groups"] },
    features: { devInteractions: { enabled: false } },
    ttl: Object.fromEntries(lifetimes.map((name) => [name, 600])),
    findAccount: (_, sub) => ({ accountId: sub, claims: () => ({ sub, ...people[sub] }) }),
  });

  async function interact(request, response) {
    const query = new URL(request.url, issuer).searchParams;
    const accountId = query.get("subject");
    const finish = (result) => provider.interactionFinished(request, response, result);
    if (query.has("cancel")) return finish({ error: "access_denied" });
    if (!accountId) return response.setHeader("content-type", "text/html").end(FORM);
    const grant = new provider.Grant({ accountId, clientId: client.client_id });
    grant.addOIDCScope("openid profile");
    const login = { accountId, amr: people[accountId]?.amr ?? ["pwd"] };
    return finish({ login, consent: { grantId: await grant.save() } });
  }

  const serve = provider.callback();
  return (request, response) =>
    (request.url.startsWith("/interaction/") ? interact : serve)(request, response);
}
