// Turns key events into chords, such as "Ctrl+Shift+Enter", on any layout and at typing speed.

export const MAC = /Mac|iP/.test(globalThis.navigator?.platform);

/** What some Mac layouts type only with Option. "Dead" is an accent. */
const OPTION_CHARACTERS = /^([@#|~^`\\[\]{}\p{Sc}ąćęłńóśźż]|Dead)$/iu;
const MODIFIER = /^(Control|Alt|AltGraph|Shift|Meta|Group.*)$/;

/** A Ctrl key that has been down for this long was not tapped, and starts a chord. */
const HELD_MS = 500;

let rightOption = false;

/**
 * Null while only modifiers are down, and when a modifier picks a character, as AltGr does.
 * @param {KeyboardEvent} event
 */
export function chordOf(event, ctrl = event.ctrlKey) {
  const { code, altKey, shiftKey, metaKey } = event;
  // WebKit on Linux has no name for Shift+Tab.
  const key = event.key === "Unidentified" ? code : event.key;
  if (!key || key === "Process" || MODIFIER.test(key)) return null;
  const named = /^\w{2,}$/.test(key) && key !== "Dead";
  const picks = MAC
    ? altKey &&
      !ctrl &&
      (rightOption || /^(Digit|Minus|Equal)/.test(code) || OPTION_CHARACTERS.test(key))
    : event.getModifierState("AltGraph");
  if (picks && !named) return null;

  let base = code.replace(/^(Key|Digit)/, "");
  if (/^[a-z]$/i.test(key)) base = key.toUpperCase();
  // Some layouts have these where a US keyboard has a letter, which is another chord.
  else if (key === "," && code.startsWith("Key")) base = "Comma";
  else if (key === "." && code.startsWith("Key")) base = "Period";
  else if (key === "Cancel") base = "Pause";
  else if (named && code !== "NumpadEnter") base = key;
  return [ctrl && "Ctrl", altKey && "Alt", shiftKey && "Shift", metaKey && "Meta", base]
    .filter(Boolean)
    .join("+");
}

/**
 * Reports the chords pressed in `target`. A Ctrl key that is tapped is a chord too, even if the
 * keys around it overlap it. The key after it then looks like a chord, and waits: the two are a
 * tap and a key if Ctrl comes up first, and a chord if the key does.
 * @param {HTMLElement} target
 * @param {(chord: string, event: KeyboardEvent, waited?: "tap" | "chord") => void} pressed
 * @param {(ctrl: string) => boolean} [waits] Whether the key after Ctrl may wait.
 * @param {(event: KeyboardEvent) => boolean} [wanted]
 */
export function onChord(target, pressed, waits, wanted = () => true) {
  /** @type {KeyboardEvent | undefined} The press of a Ctrl key that may yet be a tap. */
  let ctrl;
  /** @type {KeyboardEvent[]} */
  let waiting = [];
  /** Ctrl and Shift with no key between or after them change the layout on Windows. */
  let bareShift = false;

  /** @param {"tap" | "chord"} as */
  const settle = (as = "chord") => {
    const [tap, keys] = [ctrl, waiting];
    [ctrl, waiting] = [undefined, []];
    if (tap && as === "tap") pressed(tap.code, tap);
    for (const key of keys) pressed(chordOf(key, as === "chord") ?? "", key, as);
  };

  target.addEventListener("keydown", (event) => {
    const { key, repeat } = event;
    if (event.code === "AltRight") rightOption = true;
    else rightOption &&= event.altKey && key !== "Alt";
    if (!wanted(event)) return settle();
    if (repeat && MODIFIER.test(key)) return;
    if (key === "Shift") return void (bareShift = true);
    if (key === "Control") {
      bareShift &&= event.shiftKey;
      settle(bareShift ? "chord" : "tap");
      if (!event.altKey && !event.metaKey) ctrl = event;
      return;
    }
    // Safari ends a composition before the key that confirms it, which it marks with 229.
    const chord = event.isComposing || event.keyCode === 229 ? null : chordOf(event);
    // The Shift of a capital came down while Ctrl was on its way up.
    if (bareShift && event.shiftKey && !event.ctrlKey) settle("tap");
    bareShift = false;
    if (ctrl && chord && event.ctrlKey && !repeat) {
      const quick = event.timeStamp - ctrl.timeStamp < HELD_MS;
      if (waiting.length || (quick && waits?.(ctrl.code))) {
        // Only the browser can read the clipboard without asking.
        if (chord !== "Ctrl+V") event.preventDefault();
        return void waiting.push(event);
      }
    }
    settle();
    if (chord) pressed(chord, event);
  });
  target.addEventListener("keyup", (event) => {
    const { key, code } = event;
    const shifted = `Shift+${code}`;
    if (code === ctrl?.code && !bareShift) settle("tap");
    else if (code === ctrl?.code && ctrl.shiftKey && !waiting.length && waits?.(shifted)) {
      settle();
      pressed(shifted, event);
    } else if (waiting.some((down) => down.code === code) || (key === "Shift" && bareShift))
      settle();
    if (key === "Shift") bareShift = false;
    // A lone release of Alt would open the browser's menu.
    if (key === "Alt") event.preventDefault();
  });
  // The browser's question before leaving takes the release of Ctrl.
  for (const type of ["pointerdown", "wheel", "blur", "beforeunload"]) {
    addEventListener(type, () => settle(), { passive: true });
  }
  return { undecided: () => waiting.length > 0 };
}
