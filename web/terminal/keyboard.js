// Typing: keys, input methods, on-screen keyboards and paste all arrive in one hidden text box.

import { byId } from "./dom.js";
import { onChord } from "./keymap.js";
import { keyMap } from "./preferences.js";

/** @type {HTMLInputElement} */
export const input = byId("input");

/** More than this at once is a paste, as from a phone keyboard's clipboard. */
const MAX_TYPED = 100;

/** @type {Record<string, string>} On-screen keyboards may report these edits with no key. */
const EDITS = { deleteContentBackward: "backspace", insertLineBreak: "enter" };

/**
 * @param {object} handlers
 * @param {(action: string) => void} handlers.perform
 * @param {(characters: string[]) => void} handlers.type
 * @param {(text: string) => void} handlers.paste
 * @param {(key: string) => void} handlers.select Shift with an arrow.
 */
export function listenToKeyboard({ perform, type, paste, select }) {
  onChord(input, (chord, event) => {
    const action = keyMap.get(chord);
    if (!action && !chord.startsWith("Shift+Arrow")) return;
    event.preventDefault();
    // A held Enter or function key would run on through the screens that follow.
    if (event.repeat && /^(enter|f\d+)$/.test(action ?? "")) return;
    if (action) perform(action);
    else select(event.key);
  });

  const flush = () => {
    const text = input.value;
    input.value = "";
    input.classList.remove("composing");
    if (text.length > MAX_TYPED) paste(text);
    else if (text) type([...text.normalize()]);
  };
  input.addEventListener("input", (event) => {
    if (!(/** @type {InputEvent} */ (event).isComposing)) flush();
  });
  // When a dialog hands the focus back, Chromium leaves the caret behind, and typing goes nowhere.
  input.addEventListener("focus", () => input.select());
  input.addEventListener("compositionstart", () => input.classList.add("composing"));
  input.addEventListener("compositionend", flush);
  // A tap leaves the focus here, so unfinished text would come after the key that was tapped.
  addEventListener("pointerdown", ({ target }) => {
    if (target === input || !input.classList.contains("composing")) return;
    input.blur();
    input.focus({ preventScroll: true });
  });
  input.addEventListener("beforeinput", (event) => {
    if (event.isComposing) return;
    if (event.inputType in EDITS) perform(EDITS[event.inputType]);
    // Undo would type the last character again.
    if (event.inputType in EDITS || event.inputType.startsWith("history")) event.preventDefault();
  });
  input.addEventListener("paste", (event) => {
    event.preventDefault();
    paste(event.clipboardData?.getData("text/plain") ?? "");
  });
}
