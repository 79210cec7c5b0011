// A dialog that a part makes for itself.

import { element } from "../terminal/dom.js";
import { focusTerminal } from "../terminal/focus.js";

/**
 * Shows a dialog, and takes it out of the page when it closes.
 * @param {HTMLDialogElement} dialog
 * @param {import("../terminal/session.js").Session} [session] The one whose data it shows. When
 *   that session's screen is blanked, the dialog goes too.
 */
export function openDialog(dialog, session) {
  const look = () => session?.state === "ended" && session.reason !== "closed" && dialog.close();
  session?.listeners.add(look);
  dialog.addEventListener("close", () => {
    session?.listeners.delete(look);
    dialog.remove();
    if (!document.querySelector("dialog[open]")) focusTerminal();
  });
  // A dialog gives the focus back to whatever had it.
  focusTerminal();
  document.body.append(dialog);
  dialog.showModal();
}

/**
 * @param {string} id
 * @param {string} title
 * @param {...Node} content
 */
export function dialogOf(id, title, ...content) {
  const stack = element("div", { className: "stack" }, element("h2", {}, title), ...content);
  return element("dialog", { id, ariaLabel: title }, stack);
}

/** @type {(label: string, onclick: () => unknown, className?: string) => HTMLButtonElement} */
export const button = (label, onclick, className = "") =>
  element("button", { type: "button", onclick, className }, label);

/** @type {(count: number, thing: string) => string} */
export const counted = (count, thing) =>
  `${count.toLocaleString("en")} ${thing}${count === 1 ? "" : "s"}`;
