// The REST API and the pages, as one caller sees them.

import assert from "node:assert/strict";
import { HOST_PASSWORD, PROFILE } from "./gateway.js";
import { webSignIn } from "./websocket.js";

export class Client {
  /** Every answer so far, with its headers. */
  heard = [];

  /** `proof` is `{ cookie, csrf }`, `{ token }`, or nothing. */
  constructor(gateway, proof = {}) {
    Object.assign(this, proof, { gateway });
  }

  static async signIn(gateway, user) {
    return new Client(gateway, { ...user, ...(await webSignIn(gateway, user)) });
  }

  get headers() {
    if (this.token) return { authorization: `Bearer ${this.token}` };
    return this.cookie ? { cookie: this.cookie, "x-csrf-token": this.csrf } : {};
  }

  /** `{ status, headers, text, json }`. A body is sent as JSON, unless it is a form or text. */
  async fetch(method, path, body, headers = {}) {
    const isForm = body instanceof URLSearchParams;
    const response = await fetch(this.gateway.url + path, {
      method,
      redirect: "manual",
      headers: {
        ...this.headers,
        ...(!isForm && { "content-type": "application/json" }),
        ...headers,
      },
      body: isForm || typeof body === "string" ? body : JSON.stringify(body),
    });
    const text = await response.text();
    this.heard.push(`${method} ${[...response.headers].join("\n")}\n${text}`);
    const isJson = response.headers.get("content-type") === "application/json";
    return {
      status: response.status,
      headers: response.headers,
      text,
      json: isJson && JSON.parse(text),
    };
  }

  /** The JSON of a call under /api/v1 that must succeed. */
  async call(method, path, body) {
    const { status, text, json } = await this.fetch(method, `/api/v1${path}`, body);
    assert.ok(status < 300, `${method} ${path} gave ${status}: ${text}`);
    return json;
  }

  get = (path) => this.call("GET", path);
  post = (path, body) => this.call("POST", path, body);
  put = (path, body) => this.call("PUT", path, body);
  patch = (path, body) => this.call("PATCH", path, body);
  delete = (path) => this.call("DELETE", path);

  /** As an admin: adds a user with a password, and unless `mapped` is false, `PROFILE` on `prod`. */
  async addUser(name, { mapped = true, ...form } = {}) {
    const user = { name, password: `heron-lantern-${name}-73` };
    await this.post("/users", { ...user, ...form });
    if (mapped) await this.addMapping({ user: name });
    return user;
  }

  addMapping(form) {
    const usual = { host: "prod", profile: PROFILE, credential: { password: HOST_PASSWORD } };
    return this.post("/mappings", { ...usual, ...form });
  }

  /** A client that has only a new token. */
  async withToken(name, form) {
    const { token, id } = await this.post("/tokens", { name, ...form });
    return new Client(this.gateway, { token, id });
  }
}

/** Adds the admin `root`, and signs them in. */
export async function adminOf(gateway) {
  return Client.signIn(gateway, await gateway.addUser("root", { admin: true, mapped: false }));
}

/** The operations of the OpenAPI document, such as "GET /api/v1/hosts". */
export async function documentedRoutes(client) {
  const { paths } = await client.get("/openapi.json");
  return Object.entries(paths).flatMap(([path, operations]) =>
    Object.keys(operations).map((method) => `${method.toUpperCase()} ${path}`),
  );
}

export function assertSameRoutes(listed, real) {
  const missing = real.filter((route) => !listed.includes(route));
  const gone = listed.filter((route) => !real.includes(route));
  assert.deepEqual({ missing, gone }, { missing: [], gone: [] });
}
