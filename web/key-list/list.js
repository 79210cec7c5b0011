// The overlay that lists every key, and in which the user changes them. It lies outside the
// terminal's folder because it is loaded only when it is asked for.

import { importButton } from "../macros/import.js";
import { ask, button, change, ownerChoice, refresh, stored } from "../macros/stored.js";
import { onChord } from "../terminal/chords.js";
import { byId, element, show } from "../terminal/dom.js";
import { ACTIONS, chordLabel } from "../terminal/keymap.js";
import { chordsOf, keyMap, prefer, preferences } from "../terminal/preferences.js";

/** @typedef {{ name: string, label: string }} Action */

/** @type {HTMLDialogElement} */
const dialog = byId("keys");
const groups = byId("key-groups");
const owner = ownerChoice();

/** @type {Action | null} The action whose new key is awaited. */
let awaited = null;

/** @type {(action: string) => void} */
let act;

/**
 * @param {(action: string) => void} perform Runs an action that the user clicks.
 * @param {Action} [wanted] An action to take a key for at once.
 */
export function showKeys(perform, wanted) {
  act = perform;
  awaited = null;
  owner.select.value = "";
  show("key-news", "");
  list();
  dialog.showModal();
  if (wanted) awaitKey(wanted);
  // Rows that are replaced for nothing would lose a click that is under way.
  const shown = () => JSON.stringify([[...keyMap], stored.macros]);
  const before = shown();
  refresh().then(
    () => {
      owner.update();
      if (shown() !== before) list();
    },
    ({ message }) => show("key-news", message),
  );
}

function list() {
  /** @type {(heading: string, actions: Action[]) => HTMLElement} */
  const section = (heading, actions) =>
    element("section", {}, element("h3", {}, heading), ...actions.map(row));
  const others = otherActions();
  const focused = document.activeElement?.id;
  groups.replaceChildren(
    ...[...new Set(ACTIONS.map(({ group }) => group))].map((group) =>
      section(
        group,
        ACTIONS.filter((action) => action.group === group),
      ),
    ),
    others.length ? section("Text and macros", others) : "",
  );
  if (focused) document.getElementById(focused)?.focus();
}

/** Every macro, and whatever else a key has that is not among the usual actions. */
function otherActions() {
  const bound = [...keyMap.values()];
  const isBound = (/** @type {string} */ name) =>
    bound.some((action) => action.toLowerCase() === name.toLowerCase());
  const macros = stored.macros.map(({ name }) => `macro:${name}`).filter((name) => !isBound(name));
  return [...new Set([...bound, ...macros])]
    .filter((name) => name && !ACTIONS.some((action) => action.name === name))
    .map((name) => ({ name, label: labelOf(name) }));
}

/** @param {string} action */
function labelOf(action) {
  if (action === "page:none") return "Nothing";
  if ([...action].length === 1) return `Type “${action}”`;
  return action.replace(/^text:(.*)/, "Type “$1”").replace(/^macro:/, "Play ");
}

/** @param {Action} action */
function awaitKey(action) {
  awaited = action;
  show("key-news", `Press the new key for ${action.label}, or click anywhere to cancel.`);
}

/** @param {Action} action */
function row(action) {
  const { name, label } = action;
  const press = () => {
    dialog.close();
    act(name);
  };
  // Over SSH the same key may do something else, and that stays.
  const free = /^page:(?!none)/.test(name) ? "page:free" : "free";
  const chords = chordsOf(name).map((chord) =>
    button(chordLabel(chord), () => bind(chord, free, name, `${chordLabel(chord)} is free`), {
      className: "chord",
      ariaLabel: `Remove ${chordLabel(chord)} from ${label}`,
    }),
  );
  return element(
    "div",
    { className: "key-row" },
    button(label, press, { className: "action" }),
    ...chords,
    button("+", () => awaitKey(action), {
      id: `add-${name}`,
      className: "add",
      ariaLabel: `Add a key for ${label}`,
    }),
  );
}

/**
 * @param {string} chord
 * @param {string} action
 * @param {string} row The action whose row keeps the focus.
 * @param {string} news
 */
async function bind(chord, action, row, news) {
  const leaving = chordsOf("page:leave");
  if (leaving.length === 1 && leaving[0] === chord) {
    show("key-news", "That is the only key that leaves the terminal. Add another one first.");
    return;
  }
  await store({ set: { [chord]: action } }, news);
  if (dialog.open) (byId(`add-${row}`) ?? byId("default-keys")).focus();
}

/**
 * @param {object} keys The change.
 * @param {string} news A sentence without its full stop.
 */
async function store(keys, news) {
  const shared_with = owner.select.value;
  const outcome = await change("PATCH", "keys", { shared_with }, keys).then(
    () => (shared_with ? `${news}, for ${shared_with}.` : `${news}.`),
    ({ message }) => message,
  );
  list();
  show("key-news", outcome);
}

onChord(dialog, (chord, event) => {
  if (!awaited) return;
  event.preventDefault();
  const { name, label } = awaited;
  awaited = null;
  if (typesText(event)) {
    show("key-news", "That key types a character. Hold Ctrl or Alt with it.");
  } else {
    bind(chord, name, name, `${chordLabel(chord)} is now ${label}`);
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

byId("default-keys").onclick = async () => {
  const hasOlderKeys = !owner.select.value && Object.keys(preferences.keys).length > 0;
  if (hasOlderKeys && !(await prefer({ keys: {} }))) {
    return show("key-news", "The gateway did not store the change.");
  }
  store({ reset: true }, "The default keys are back");
};

async function addText() {
  const text = await ask("A key that types", "Text");
  if (text) awaitKey({ name: `text:${text}`, label: labelOf(`text:${text}`) });
}

/** @type {(label: string, preset: string, news: string) => HTMLElement} */
const presetButton = (label, preset, news) =>
  button(label, () => store({ preset }, news), { className: "small" });

byId("key-tools").append(
  presetButton("Classic keys", "classic", "Right Ctrl is now Enter, and Enter is Field Exit"),
  presetButton("ACS keys", "acs", "Enter is now Enter, and right Ctrl is New Line"),
  importButton(".kmp,.hod"),
  button("Add text…", addText, { className: "small" }),
  owner.label,
);
addEventListener("imported", list);
