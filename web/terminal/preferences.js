// The user's theme and key map, which the gateway stores.

import { bindings, chordLabel } from "./keymap.js";
import { byId } from "./dom.js";

/**
 * @typedef {object} Preferences
 * @property {string} theme
 * @property {boolean} ruler
 * @property {number} font_size In pixels. With 0, the screen fills the window.
 * @property {Record<string, Record<string, string>>} colours The user's changes to each theme.
 * @property {Record<string, string>} keys
 */

/** @type {Preferences} */
export const preferences = JSON.parse(byId("terminal").dataset.preferences ?? "");

export let keyMap = bindings(JSON.parse(byId("terminal").dataset.keys ?? ""));

/** @param {Record<string, string>} changes Every layer's, as the gateway has joined them. */
export function useKeys(changes) {
  keyMap = bindings(changes);
}

/** @param {string} name An action. */
export function chordsOf(name) {
  return [...keyMap].filter(([, action]) => action === name).map(([chord]) => chord);
}

/**
 * How to press an action, for hints.
 * @param {string} name
 */
export function keyFor(name) {
  return chordLabel(chordsOf(name)[0] ?? "");
}

/** Saves go one at a time, so that the last change is the one that stays. */
let saving = Promise.resolve(true);

/**
 * Applies a change at once, and stores it.
 * @param {Partial<Preferences>} change
 * @returns {Promise<boolean>} Whether the gateway took it.
 */
export function prefer(change) {
  Object.assign(preferences, change);
  const token = document.querySelector("meta[name=csrf]")?.getAttribute("content") ?? "";
  saving = saving.then(() =>
    fetch("/terminal/preferences", {
      method: "PUT",
      headers: { "content-type": "application/json", "x-csrf-token": token },
      body: JSON.stringify(preferences),
      keepalive: true,
    }).then(
      (response) => response.ok,
      () => false,
    ),
  );
  return saving;
}
