// Typing: keys, input methods, on-screen keyboards and paste all arrive in a hidden text area.
// It is never a password box, which a password manager would fill.

import { MAC, onChord } from "./chords.js";
import { boxes, claim, input } from "./focus.js";
import { keyMap } from "./preferences.js";
import { isTyped, prepareForDeadKeys } from "./typed.js";

/** More than this at once is a paste, as from a phone keyboard's clipboard. */
const MAX_TYPED = 100;

/** @type {Record<string, string>} On-screen keyboards may report these edits with no key. */
const EDITS = { deleteContentBackward: "backspace", insertLineBreak: "enter" };

/**
 * @param {object} handlers
 * @param {() => import("../screen/screen.js").Screen} handlers.screen
 * @param {(action: string) => void} handlers.perform
 * @param {(characters: string[]) => void} handlers.type
 * @param {(text: string) => void} handlers.paste
 * @param {(key: string) => void} handlers.select Shift with an arrow.
 */
export function listenToKeyboard({ screen, perform, type, paste, select }) {
  /** What Ctrl+V brought while it might still be a tap of Ctrl and a "v". */
  let pasted = "";

  /** @type {Parameters<typeof onChord>[1]} */
  const pressed = (chord, event, waited) => {
    // Option alone types characters, so Ctrl+Option is Alt too.
    const action = keyMap.get(chord) ?? (MAC && keyMap.get(chord.replace("Ctrl+Alt", "Alt")));
    if (action) {
      event.preventDefault();
      // A held Enter, function key or macro would run on through the screens that follow.
      if (!event.repeat || !/^(enter|f\d+|macro:.*|page:record)$/.test(action)) perform(action);
    } else if (chord.startsWith("Shift+Arrow")) {
      event.preventDefault();
      select(event.key);
    } else if (waited === "tap" && event.key.length === 1) type([event.key]);
    else if (waited && chord === "Ctrl+V") paste(pasted);
    if (chord.endsWith("V")) pasted = "";
  };

  /** @param {string} ctrl Reset yields to chords unless there is an error to reset. */
  const waits = (ctrl) =>
    keyMap.get(ctrl) === "reset" ? screen().keyboard === "error" : !!keyMap.get(ctrl);
  const chords = onChord(document.documentElement, pressed, waits, claim);

  // A tap of Ctrl that overlaps "w" closes the tab, at times after Ctrl is up. Ask first.
  let askUntil = 0;
  onkeydown = ({ key, code }) => {
    if (key === "Control") askUntil = waits(code) ? Infinity : 0;
  };
  onkeyup = onblur = (/** @type {Event} */ event) => {
    if (!("ctrlKey" in event && event.ctrlKey)) askUntil = Math.min(askUntil, Date.now() + 500);
  };
  onbeforeunload = (event) => {
    if (Date.now() < askUntil) event.preventDefault();
  };

  /** @param {string} text */
  const enter = (text) => {
    if (text.length > MAX_TYPED || /\p{Cc}/u.test(text)) paste(text);
    else if (text) type([...text.normalize()]);
  };

  prepareForDeadKeys(boxes[1]);
  for (const box of boxes) {
    const flush = () => {
      const text = box.value;
      box.value = "";
      box.classList.remove("composing");
      enter(text);
    };
    box.oninput = (event) => {
      if (!isTyped(event)) box.value = "";
      else if (!(/** @type {InputEvent} */ (event).isComposing)) flush();
    };
    // When a dialog hands the focus back, Chromium leaves the caret behind, and typing goes nowhere.
    box.addEventListener("focus", () => box.select());
    box.addEventListener("compositionstart", () => box.classList.add("composing"));
    box.addEventListener("compositionend", flush);
    box.onbeforeinput = (event) => {
      const { inputType, isComposing, isTrusted, data } = event;
      if (isComposing || !isTrusted) return;
      if (inputType in EDITS) perform(EDITS[inputType]);
      // Hidden text stays out of the page, where a screen reader would see it arrive.
      else if (inputType === "insertText" && box === boxes[1]) enter(data ?? "");
      // Undo would type the last character again.
      else if (!inputType.startsWith("history")) return;
      event.preventDefault();
    };
    // Firefox opens its menu for Shift+F10, which is F22, even when the page has taken the key.
    box.oncontextmenu = (event) => event.preventDefault();
    box.onpaste = (event) => {
      event.preventDefault();
      const text = event.clipboardData?.getData("text/plain") ?? "";
      if (chords.undecided()) pasted = text;
      else paste(text);
    };
  }
  // A tap leaves the focus here, so unfinished text would come after the key that was tapped.
  addEventListener("pointerdown", ({ target }) => {
    if (target === input || !input.classList.contains("composing")) return;
    input.blur();
    input.focus({ preventScroll: true });
  });
}
