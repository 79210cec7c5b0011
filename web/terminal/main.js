// The terminal page: joins the keyboard, pointer and toolbar to the current session, and draws it.

import { Painter } from "../screen/painter.js";
import { Screen, covering } from "../screen/screen.js";
import { dress, sizeGrid } from "./appearance.js";
import { byId, element, show } from "./dom.js";
import { boxes, focusTerminal, input, useBox } from "./focus.js";
import { listenToKeyboard } from "./keyboard.js";
import { ACTIONS } from "./keymap.js";
import { drawPanel, drawStatus } from "./panel.js";
import { inTurn, part } from "./parts.js";
import { extendSelection, hovered, listenToPointer, selected, selection } from "./pointer.js";
import { keyFor, prefer, preferences } from "./preferences.js";
import { mirror } from "./reader.js";
import { current, drawTabs, restoreTabs, sessions, stepTab } from "./tabs.js";
import { warnOfInputMethods } from "./typed.js";

/** The gateway's limit. */
const MAX_PASTE = 10_000;

/** A notice stays at least this long, and then until a key shows that someone is there. */
const NOTICE_MS = 8000;

export const CLIPBOARD_REFUSED =
  "The browser keeps this page from the clipboard. Allow it in the site's settings.";

const painter = new Painter(byId("canvas"));
const screen = () => current?.screen ?? new Screen();
const touchScreen = matchMedia("(pointer: coarse)").matches;

const keyList = part(() => import("../key-list/list.js"));
export const macros = part(() => import("../macros/follow.js"));
const hostList = part(() => import("../parts/hosts.js"));
const menu = part(() => import("../parts/menu.js"));
const tables = part(() => import("../parts/collect.js"));
const earlier = part(() => import("../parts/history.js"));
export const colours = part(() => import("../parts/colours.js"));
const dropped = part(() => import("../parts/drop.js"));

let frame = 0;
/** The cursor's place and the grid's size when the cursor was last brought into view. */
let followed = "";
/** @type {unknown} What the status line last showed of a macro. */
let macroShown;
/** @type {unknown[]} What the panel last showed. */
let panelShown = [];
/** @type {AudioContext | undefined} */
let audio;

/** @type {Record<string, () => unknown>} What the page does itself, by action. */
const PAGE_ACTIONS = {
  keys: () => keyList(({ showKeys }) => showKeys(perform)),
  macros: () => macros(({ showMacros }) => showMacros(perform)),
  record: () => current?.order({ type: current.macro?.state === "recording" ? "stop" : "record" }),
  leave: () => byId("show-keys").focus(),
  copy,
  cut,
  table: () => tables(({ copyTable }) => copyTable()),
  collect: () => tables(({ collect }) => collect()),
  history: () => earlier(({ showHistory }) => showHistory()),
  appearance: () => colours(({ showColours }) => showColours()),
  menu: () => menu(({ showMenu }) => showMenu()),
  paste: () => navigator.clipboard.readText().then(paste, clipboardRefused),
  select: () => Object.assign(selection, { active: true, from: 0, to: screen().glyphs.length - 1 }),
  print: () => print(),
  ruler: () => store({ ruler: !preferences.ruler }),
  keypad: () => (byId("keypad").hidden = !byId("keypad").hidden),
  zoom: () => byId("stage").classList.toggle("zoomed"),
  new: () => hostList(({ chooseHost }) => chooseHost()),
  previous: () => stepTab(-1),
  next: () => stepTab(1),
  dismiss: () => current && (current.notice = undefined),
};

/** @param {string} action A 5250 key's name, or what follows "text:", "macro:" or "page:". */
export function perform(action) {
  if (action.startsWith("text:")) return press([...action.slice(5)]);
  if (action.startsWith("macro:")) {
    return inTurn(() => current?.order({ type: "play", name: action.slice(6) }));
  }
  if (!action.startsWith("page:")) return press([action]);
  inTurn(() => {
    PAGE_ACTIONS[action.slice(5)]?.();
    redraw();
  });
}

/** @param {string[]} keys */
export function press(keys) {
  inTurn(() => {
    selection.active = false;
    const since = current?.notice?.since ?? Infinity;
    if (keys[0] === "reset" || Date.now() - since > NOTICE_MS) perform("page:dismiss");
    current?.send({ type: "keys", keys });
  });
}

/** @param {string} text */
function paste(text) {
  inTurn(() => {
    selection.active = false;
    // Half a surrogate pair is not text that the gateway can read.
    text = text.replace(/\p{Cs}/gu, "\ufffd");
    if (text.length <= MAX_PASTE) current?.send({ type: "paste", text });
    else current?.tell(`Nothing was pasted. A paste takes at most ${MAX_PASTE} characters.`);
  });
}

function copy() {
  const shown = screen();
  const { start, rows, columns } = selected(shown);
  const lines = Array.from({ length: rows }, (_, n) =>
    shown.text(start + n * shown.columns, columns),
  );
  navigator.clipboard.writeText(lines.join("\n")).catch(clipboardRefused);
  selection.active = false;
}

function cut() {
  const shown = screen();
  if (!selection.active) return current?.tell("Select what you want to cut.");
  // Typed ahead, it would erase from a screen that has not been copied.
  if (shown.keyboard !== "ready") return current?.tell("Cut when the keyboard is ready.");
  const { start, rows, columns } = selected(shown);
  const [row, column] = shown.locate(start);
  copy();
  press([`erase@${row + 1},${column + 1}-${row + rows},${column + columns}`]);
}

function clipboardRefused() {
  current?.tell(CLIPBOARD_REFUSED);
}

/** @param {Parameters<typeof prefer>[0]} change */
async function store(change) {
  if (!(await prefer(change))) current?.tell("The gateway did not store that setting.");
}

function beep() {
  audio ??= new AudioContext();
  const tone = new OscillatorNode(audio, { frequency: 880 });
  tone.connect(new GainNode(audio, { gain: 0.05 })).connect(audio.destination);
  tone.start();
  tone.stop(audio.currentTime + 0.08);
}

export function redraw() {
  frame ||= requestAnimationFrame(draw);
}

function draw() {
  frame = 0;
  if (!current) return;
  const shown = current.screen;
  dress();
  const view = `${shown.cursor} ${sizeGrid(shown)}`;
  drawStatus(current);
  useBox(!!covering(shown.fields, shown.cursor)?.hidden);
  painter.draw(shown, {
    cursor: current.info && (document.activeElement === input ? "solid" : "hollow"),
    ruler: preferences.ruler,
    highlights: selection.active ? [selected(shown)] : hovered ? [hovered] : [],
  });
  mirror(shown, press);

  painter.pin(input, shown.cursor);
  if (view !== followed && byId("stage").matches(".zoomed, .sized")) {
    input.scrollIntoView({ block: "nearest", inline: "nearest" });
  }
  followed = view;
  byId("ruler").ariaPressed = `${preferences.ruler}`;
  byId("show-keypad").ariaPressed = `${!byId("keypad").hidden}`;
  byId("zoom").ariaPressed = `${byId("stage").matches(".zoomed")}`;
  show(
    "way-out",
    `${keyFor("page:leave")} leaves the terminal. ${keyFor("page:keys")} lists the keys.`,
  );
}

/** @type {Parameters<typeof restoreTabs>[0]} */
function changed(session, event) {
  if (event === "alarm" && !session?.watching) beep();
  if (event === "screen" && session === current) selection.active = false;
  drawTabs();
  redraw();
  if (current?.macro !== macroShown) {
    macroShown = current?.macro;
    macros(({ follow }) => follow());
  }
  if (!current) return;
  const { state, text } = current;
  const panel = current.takesInput ? [current] : [current, state, text];
  if (session && panel.length === panelShown.length && panel.every((x, n) => x === panelShown[n])) {
    return;
  }
  panelShown = panel;
  selection.active = false;
  focusTerminal(drawPanel(current));
}

function buildKeypad() {
  const keys = ACTIONS.filter(({ group }) => group !== "This page");
  const rows = [...new Set(keys.map(({ group }) => group))].map((group) => {
    const buttons = keys
      .filter((key) => key.group === group)
      .map(({ name, label }) => {
        const button = element("button", {}, label);
        button.dataset.action = name;
        return button;
      });
    return element("div", {}, ...buttons);
  });
  byId("keypad").append(...rows);
  byId("keypad").hidden = !touchScreen;
}

listenToKeyboard({
  screen,
  perform,
  type: press,
  paste,
  select(arrow) {
    inTurn(() => extendSelection(screen(), arrow));
    redraw();
  },
});
warnOfInputMethods((text) => current?.tell(text));
listenToPointer(painter, {
  screen,
  press,
  redraw,
  menu: (point) => menu(({ showMenu }) => showMenu(point)),
  focus(touch, inField) {
    // A phone's keyboard comes up for a tap in a field, and not for one on a legend.
    if (touch) for (const box of boxes) box.inputMode = inField ? "text" : "none";
    focusTerminal();
  },
});

byId("terminal").onmousedown = (event) => {
  if (!(/** @type {Element} */ (event.target).closest("select, #panel, #notice-text")))
    event.preventDefault();
};
byId("terminal").onclick = ({ target, detail }) => {
  const action = /** @type {Element} */ (target).closest("[data-action]");
  if (!action) return;
  // Someone who works the keypad from a keyboard keeps their place in it.
  if (detail || !action.closest("#keypad")) focusTerminal();
  perform(action.getAttribute("data-action") ?? "");
};

/** @type {HTMLSelectElement} */
const theme = byId("theme");
theme.value = preferences.theme;
// Arrows step through the closed list, and each step is a change.
let stepping = false;
theme.addEventListener("keydown", ({ key, altKey }) => (stepping = /^Arrow/.test(key) && !altKey));
theme.onchange = () => {
  store({ theme: theme.value });
  if (!stepping) focusTerminal();
  stepping = false;
  redraw();
};

for (const box of boxes) {
  box.onfocus = box.onblur = redraw;
  if (touchScreen) box.inputMode = "none";
}
// A browser would leave the page to show a file that is dropped on it.
ondragover = ondrop = (event) => {
  if (!event.dataTransfer?.types.includes("Files")) return;
  event.preventDefault();
  const files = event.type === "drop" ? [...event.dataTransfer.files] : [];
  if (files.length) dropped(({ openFiles }) => openFiles(files));
};
addEventListener("beforeunload", (event) => {
  if (sessions.some(({ unsent }) => unsent)) event.preventDefault();
});
addEventListener("resize", redraw);
addEventListener("online", () => sessions.forEach((session) => session.reconnect()));
// A page that the Back button brings out of the cache has lost its sockets.
addEventListener("pageshow", (event) => event.persisted && location.reload());

buildKeypad();
restoreTabs(changed);
