// Where the keys go. A control has them only while the user is working it from the keyboard.

import { byId } from "./dom.js";

/** @type {HTMLTextAreaElement[]} For fields that show, and for those that do not. */
export const boxes = [byId("input"), byId("unseen-input")];

export let input = boxes[0];

/** @type {HTMLElement | null} What has the focus while the panel is up. */
let panel = null;

/** Whether the user came to the control that has the focus by the mouse. */
let byPointer = false;
addEventListener("pointerdown", () => (byPointer = true), true);

/** Gives the keys to the terminal, or to the panel over it. */
export function focusTerminal(target = panel) {
  panel = target;
  (panel ?? input).focus({ preventScroll: !panel });
}

/**
 * Changes boxes, because a browser treats one that has ever hidden its text as secret for good.
 * @param {boolean} hidden
 */
export function useBox(hidden) {
  const old = input;
  if (old === boxes[+hidden]) return;
  input = boxes[+hidden];
  input.hidden = false;
  if (document.activeElement === old) input.focus({ preventScroll: true });
  old.hidden = true;
}

/**
 * Whether a key is the terminal's, wherever the focus is. If so, the focus goes back.
 * @param {KeyboardEvent} event
 */
export function claim(event) {
  const { target, key } = event;
  const command = event.ctrlKey || event.metaKey;
  if (target === input) {
    byPointer = false;
    return true;
  }
  if (document.querySelector("dialog[open]")) return false;
  // A box of the panel keeps its editing keys, and selected text can be copied.
  if (target instanceof Element && target.matches("#answers *")) return /^(F\d|Page)/.test(key);
  if (command && !getSelection()?.isCollapsed) return false;
  const working = panel || !(byPointer || target === document.body);
  const steps = target instanceof HTMLSelectElement && /^Arrow/.test(key);
  if (working && (steps || /^(Tab|Unidentified|Enter| |Shift|Control|Alt|Meta)$/.test(key))) {
    return false;
  }
  byPointer = false;
  focusTerminal();
  // Firefox would start a search for "/".
  if (panel?.id === "panel-card" && !command) event.preventDefault();
  return !(working && key === "Escape");
}
