// The overlay that lists every key, and in which the user changes them. It lies outside the
// terminal's folder because it is loaded only when it is asked for.

import { onChord } from "../terminal/chords.js";
import { byId, element, show } from "../terminal/dom.js";
import { ACTIONS, chordLabel } from "../terminal/keymap.js";
import { chordsOf, prefer, preferences } from "../terminal/preferences.js";

/** @type {HTMLDialogElement} */
const dialog = byId("keys");
const groups = byId("key-groups");

/** @type {import("../terminal/keymap.js").Action | null} The action whose new key is awaited. */
let awaited = null;

/** @type {(action: string) => void} */
let act;

/** @param {(action: string) => void} perform Runs an action that the user clicks. */
export function showKeys(perform) {
  act = perform;
  awaited = null;
  show("key-news", "");
  list();
  dialog.showModal();
}

function list() {
  groups.replaceChildren(
    ...[...new Set(ACTIONS.map(({ group }) => group))].map((group) =>
      element(
        "section",
        {},
        element("h3", {}, group),
        ...ACTIONS.filter((action) => action.group === group).map(row),
      ),
    ),
  );
}

/** @param {import("../terminal/keymap.js").Action} action */
function row(action) {
  const { name, label } = action;
  const press = () => {
    dialog.close();
    act(name);
  };
  const add = () => {
    awaited = action;
    show("key-news", `Press the new key for ${label}, or click anywhere to cancel.`);
  };
  const chords = chordsOf(name).map((chord) =>
    element(
      "button",
      {
        className: "chord",
        ariaLabel: `Remove ${chordLabel(chord)} from ${label}`,
        onclick: () => bind(chord, "", name, `${chordLabel(chord)} is free.`),
      },
      chordLabel(chord),
    ),
  );
  return element(
    "div",
    { className: "key-row" },
    element("button", { className: "action", onclick: press }, label),
    ...chords,
    element(
      "button",
      { id: `add-${name}`, className: "add", ariaLabel: `Add a key for ${label}`, onclick: add },
      "+",
    ),
  );
}

/**
 * @param {string} chord
 * @param {string} action Empty to free the chord.
 * @param {string} owner The action whose row keeps the focus.
 * @param {string} news
 */
function bind(chord, action, owner, news) {
  const leaving = chordsOf("page:leave");
  if (leaving.length === 1 && leaving[0] === chord) {
    show("key-news", "That is the only key that leaves the terminal. Add another one first.");
    return;
  }
  store({ ...preferences.keys, [chord]: action }, news);
  byId(`add-${owner}`).focus();
}

/**
 * @param {Record<string, string>} keys
 * @param {string} news
 */
async function store(keys, news) {
  const saved = prefer({ keys });
  list();
  const unsaved = "The gateway did not store the change, so it lasts only until you reload.";
  show("key-news", (await saved) ? news : unsaved);
}

onChord(dialog, (chord, event) => {
  if (!awaited) return;
  event.preventDefault();
  const { name, label } = awaited;
  awaited = null;
  if (typesText(event)) {
    show("key-news", "That key types a character. Hold Ctrl or Alt with it.");
  } else {
    bind(chord, name, name, `${chordLabel(chord)} is now ${label}.`);
  }
});

/** @param {KeyboardEvent} event */
function typesText({ key, code, ctrlKey, altKey, metaKey }) {
  return key.length === 1 && !code.startsWith("Numpad") && !(ctrlKey || altKey || metaKey);
}

dialog.addEventListener("pointerdown", () => {
  if (awaited) show("key-news", "Nothing was changed.");
  awaited = null;
});

byId("default-keys").onclick = () => store({}, "The default keys are back.");
