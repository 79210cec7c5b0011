// Calls to /api/v1 with the browser's sign-in.

/** @typedef {Record<string, string | number | boolean | null | undefined>} Query */

/**
 * @template T
 * @typedef {{ items: T[], total: number }} Page
 */

/** The gateway's answer to a request that it would not or could not carry out. */
export class Refusal extends Error {
  /**
   * @param {string} kind Such as "not_found".
   * @param {string} message
   * @param {any} [answer] The whole of it.
   */
  constructor(kind, message, answer) {
    super(message);
    this.kind = kind;
    this.answer = answer;
  }
}

/** @type {(page: Document) => string} */
const csrfTokenOf = (page) => page.querySelector("meta[name=csrf]")?.getAttribute("content") ?? "";

/** Unknown after the sign-in has ended, since the next one has another. */
let csrfToken = csrfTokenOf(document);

/**
 * A tag for paths, which keeps each value within its own segment.
 * @type {(parts: TemplateStringsArray, ...values: string[]) => string}
 */
export const path = (parts, ...values) =>
  String.raw({ raw: parts }, ...values.map(encodeURIComponent));

/**
 * A path with those parameters that have a value.
 * @type {(base: string, query: Query) => string}
 */
export function withQuery(base, query) {
  const given = Object.entries(query).filter(([, value]) => value);
  const text = new URLSearchParams(given.map(([name, value]) => [name, String(value)])).toString();
  return text ? `${base}?${text}` : base;
}

/** @type {(route: string, query?: Query) => Promise<any>} */
export const get = (route, query = {}) => request("GET", withQuery(route, query));

/**
 * @param {string} method
 * @param {string} route
 * @param {object} [body] A file goes as it is, and anything else as JSON.
 * @returns {Promise<any>}
 */
export async function request(method, route, body) {
  const isFile = body instanceof Blob;
  let response;
  try {
    csrfToken ||= await freshCsrfToken();
    response = await fetch(`/api/v1${route}`, {
      method,
      headers: {
        "content-type": isFile ? "application/octet-stream" : "application/json",
        "x-csrf-token": csrfToken,
      },
      body: isFile ? body : JSON.stringify(body),
    });
  } catch {
    throw new Refusal("network", "The gateway did not answer. Check the connection and try again.");
  }
  if (response.status === 204) return undefined;
  if (response.status === 401) {
    csrfToken = "";
    const remedy = "Sign in again in another tab, then come back and try again.";
    throw new Refusal("unauthorized", `Your sign-in has ended. ${remedy}`);
  }
  // A proxy in front of the gateway answers in its own way.
  const answer = await response.json().catch(() => undefined);
  if (response.ok && answer) return answer;
  const unexplained = `The gateway's answer could not be read (HTTP ${response.status}).`;
  throw new Refusal(answer?.error ?? "unknown", answer?.message ?? unexplained, answer);
}

async function freshCsrfToken() {
  const page = await (await fetch("/account")).text();
  return csrfTokenOf(new DOMParser().parseFromString(page, "text/html"));
}
