// Which key does what. The defaults are those of IBM ACS, plus a letter for each key that a
// laptop lacks or a browser keeps for itself.

import { MAC } from "./chords.js";

/** @typedef {{ name: string, label: string, group: string, chords: string[] }} Action */

const TOP_ROW = [..."1234567890", "Minus", "Equal"];

/** @type {Record<string, string[][]>} Name, label and default chords, by group. */
const TABLE = {
  Send: [
    ["enter", "Enter", "Enter", "NumpadEnter"],
    ["pageup", "Page Up", "PageUp", "Alt+ArrowUp"],
    ["pagedown", "Page Down", "PageDown", "Alt+ArrowDown"],
    ["reset", "Reset", "ControlLeft", "Alt+R"],
    ["attn", "Attn", "Escape", "Alt+A"],
    ["sysreq", "SysReq", "Shift+Escape", "Alt+S"],
    ["help", "Help", "Alt+F1", "Alt+H"],
    ["clear", "Clear", "Pause", "Alt+C"],
    ["print", "Host Print", "Ctrl+Pause", "Alt+P"],
    ["testrequest", "Test Request", "Alt+Pause", "Alt+T"],
    ...[1, 2, 3].map((n) => [`pa${n}`, `PA${n}`, `Ctrl+Shift+${n}`]),
  ],
  Edit: [
    ["fieldexit", "Field Exit", "Ctrl+Enter", "Alt+X"],
    ["field+", "Field +", "NumpadAdd", "Alt+Shift+X"],
    ["field-", "Field −", "NumpadSubtract", "Alt+M"],
    ["insert", "Insert", "Insert", "Ctrl+I"],
    ["backspace", "Backspace", "Backspace", "Shift+Backspace"],
    ["delete", "Delete", "Delete", "Ctrl+D"],
    ["deleteword", "Delete Word", "Ctrl+Delete", "Alt+W"],
    ["eraseeof", "Erase EOF", "Ctrl+End", "Ctrl+E"],
    ["eraseinput", "Erase Input", "Alt+End", "Alt+Q"],
    ["dup", "Dup", "Shift+Insert", "Alt+D"],
    ["fieldmark", "Field Mark", "Shift+Home", "Alt+K"],
    ["undo", "Undo", "Ctrl+Z", "Meta+Z"],
  ],
  Move: [
    ["tab", "Tab", "Tab"],
    ["backtab", "Backtab", "Shift+Tab"],
    ["newline", "New Line", "Shift+Enter"],
    ["home", "Home", "Home", "Alt+O"],
    ["end", "End", "End", "Alt+Z"],
    ["wordleft", "Word Left", "Alt+ArrowLeft"],
    ["wordright", "Word Right", "Alt+ArrowRight"],
    ...["Up", "Down", "Left", "Right"].map((way) => [way.toLowerCase(), way, `Arrow${way}`]),
  ],
  "This page": [
    ["page:keys", "Show the keys", "Ctrl+K"],
    ["page:macros", "Macros", "Alt+G"],
    ["page:record", "Record a macro", "Alt+N"],
    ["page:leave", "Leave the terminal", "Ctrl+M"],
    ["page:copy", "Copy", "Ctrl+C", "Meta+C", "Ctrl+Insert"],
    ["page:cut", "Cut", "Ctrl+X", "Meta+X"],
    ["page:table", "Copy as a table", "Alt+Shift+C"],
    ["page:collect", "Collect the list", "Alt+L"],
    ["page:history", "Earlier screens", "Ctrl+H"],
    ["page:menu", "Menu", "Alt+Enter", "ContextMenu"],
    ["page:select", "Select all", "Ctrl+A", "Meta+A"],
    ["page:print", "Print screen", "Ctrl+P"],
    ["page:ruler", "Ruler", "Ctrl+Home", "Ctrl+L"],
    ["page:new", "New session", "Ctrl+O"],
    ["page:previous", "Previous session", "Alt+PageUp", "Alt+Comma"],
    ["page:next", "Next session", "Alt+PageDown", "Alt+Period"],
  ],
  "F1 to F12": TOP_ROW.map((key, n) => [`f${n + 1}`, `F${n + 1}`, `F${n + 1}`, `Alt+${key}`]),
  "F13 to F24": TOP_ROW.map((key, n) => [
    `f${n + 13}`,
    `F${n + 13}`,
    `Shift+F${n + 1}`,
    `Alt+Shift+${key}`,
    `F${n + 13}`,
  ]),
};

/** @type {Action[]} */
export const ACTIONS = Object.entries(TABLE).flatMap(([group, rows]) =>
  rows.map(([name, label, ...chords]) => ({ name, label, group, chords })),
);

/**
 * The action of each chord.
 * @param {Record<string, string>} changes Those that reach the user; an empty action frees the chord.
 */
export function bindings(changes) {
  const defaults = ACTIONS.flatMap(({ name, chords }) => chords.map((chord) => [chord, name]));
  return new Map(/** @type {[string, string][]} */ ([...defaults, ...Object.entries(changes)]));
}

/** @type {Record<string, string>} */
const WORDS = {
  ControlLeft: "Left Ctrl",
  ControlRight: "Right Ctrl",
  Alt: MAC ? "Option" : "Alt",
  ContextMenu: "Menu",
  Escape: "Esc",
  Minus: "-",
  Equal: "=",
  Comma: ",",
  Period: ".",
  NumpadAdd: "Num +",
  NumpadSubtract: "Num −",
};

/**
 * A chord as it reads on the key caps.
 * @param {string} chord
 */
export function chordLabel(chord) {
  if (MAC && /^Alt.*\+(\d|Minus|Equal)$/.test(chord)) chord = `Ctrl+${chord}`;
  return chord.replace(
    /\w+/g,
    (word) => WORDS[word] ?? word.replace("Arrow", "").replace("Numpad", "Num "),
  );
}
