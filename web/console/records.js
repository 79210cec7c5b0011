// The API's objects, as far as the pages use them, and the links to their pages. Times are RFC 3339.

import { path } from "./kit/api.js";
import { link } from "./kit/dom.js";

/**
 * @typedef {object} Host
 * @property {string} name
 * @property {string} address
 * @property {number} port
 * @property {string} description
 * @property {boolean} plain
 * @property {string | null} ca
 * @property {string | null} pin
 * @property {boolean} has_client_identity
 * @property {number} password_level
 * @property {number} ccsid
 * @property {number} max_sessions
 * @property {string | null} learned_panel
 * @property {boolean} ignores_bypass
 * @property {{ device: string, code: string, detail: string, at: string }[]} device_faults
 * @property {{ state: "up" | "down", since: string, cause: string | null, remedy: string | null } | null} health
 * @property {string | null} unconfirmed_at
 * @property {string[]} warnings
 */

/**
 * @typedef {object} User
 * @property {string} name
 * @property {string} display_name
 * @property {string} role
 * @property {boolean} disabled
 * @property {"active" | "disabled" | "expired" | "gone" | null} directory
 * @property {boolean} has_password
 * @property {boolean} has_totp
 * @property {boolean} has_passkey
 * @property {string[]} groups
 * @property {string} created_at
 * @property {string | null} signed_in_at
 */

/** @typedef {{ id: string, fingerprint: string, algorithm: string, comment: string, created_at: string }} SshKey */
/** @typedef {{ id: string, name: string, domain: string, created_at: string, used_at: string | null }} Passkey */
/** @typedef {User & { ssh_keys: SshKey[], passkeys: Passkey[], recovery_codes: number }} UserDetail */
/** @typedef {{ name: string, description: string, members: number, mappings: number, from_directory: boolean }} Group */

/**
 * @typedef {object} Credential
 * @property {string} host
 * @property {string} profile
 * @property {boolean} has_password
 * @property {boolean} has_keytab
 * @property {string | null} principal
 * @property {string} factor
 * @property {string | null} suspended
 * @property {boolean} take_over
 */

/**
 * @typedef {Credential & { id: string, user: string | null, group: string | null, description: string,
 *   secret: string | null, secret_id: string, ccsid: number | null, expires_at: string | null,
 *   approvers: string | null, needs_reason: boolean }} Mapping
 */

/**
 * @typedef {Credential & { id: string, name: string | null, owner: string | null, mappings: number,
 *   changed_at: string, worked_at: string | null, suspended_at: string | null,
 *   generated: boolean, rotated_at: string | null, rotates_at: string | null,
 *   expires_at: string | null, failures: number, failure: string | null }} Secret
 */

/** @typedef {{ id: string, host: string, profile: string, own_password: boolean, asks_password: boolean, suspended: boolean }} Grant */

/**
 * @typedef {{ id: string, user: string, name: string, scopes: string[], mappings: string[],
 *   stored_factor: boolean, expires_at: string, used_at: string | null }} Token
 */

/**
 * @typedef {{ id: string, user: string, host: string, profile: string, device: string | null,
 *   way: string, address: string, started_at: string }} Session
 */

/** @typedef {Session & { grant: string, detached_at: string | null }} LiveSession */
/** @typedef {Session & { ended_at: string | null, live: boolean, steps: number }} Recording */

/**
 * @typedef {{ recording: string, step: number, at: string, user: string, host: string,
 *   profile: string, device: string | null, row: number, typed: boolean, line: string }} Hit
 */

/**
 * @typedef {{ device: string, host: string, owner: string, forward_format: string | null,
 *   description: string, mode: string, state: string, detail: string | null, ccsid: number | null,
 *   forward: string | null, quota: number | null, stored: number, stuck_jobs: number }} Printer
 */

/**
 * @typedef {{ sequence: number, at: string, action: string, actor: string, way: string, address: string,
 *   user: string, host: string, profile: string, device: string, session: string, detail: string,
 *   has_recording: boolean }} AuditEntry
 */

/** @type {(name: string) => HTMLElement} */
export const hostLink = (name) => link(path`/console/hosts/${name}`, name);

/** @type {(name: string) => HTMLElement} */
export const userLink = (name) => link(path`/console/users/${name}`, name);

/** @type {(name: string) => HTMLElement} */
export const groupLink = (name) => link(path`/console/groups/${name}`, `@${name}`);

/**
 * Whose something is, as it is typed: a user's name, or @ and a group's.
 * @type {(user: string | null, group: string | null) => string}
 */
export const ownerName = (user, group) => user ?? `@${group}`;

/** @type {(owner: string) => HTMLElement} */
export const ownerLink = (owner) =>
  owner.startsWith("@") ? groupLink(owner.slice(1)) : userLink(owner);
