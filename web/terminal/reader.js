// The screen as text, for screen readers and for printing: its rows, its fields, and a few spoken
// words on what has just changed.

import { covering } from "../screen/screen.js";
import { byId, element } from "./dom.js";
import { focusTerminal } from "./focus.js";

/** @typedef {import("../screen/screen.js").Screen} Screen */

/** More changed rows than this make a new screen, of which only the title is spoken. */
const FEW_ROWS = 4;

/** What the last spoken words were about. */
let heard = { lines: [""], row: -1, column: -1, place: "", explanation: "" };

/**
 * @param {Screen} screen
 * @param {(keys: string[]) => void} press
 */
export function mirror(screen, press) {
  const lines = screen.lines();
  fill("rows", lines, () => element("div", {}));

  const places = [...screen.fields.filter(({ bypass }) => !bypass), ...screen.choices];
  const items = fill(
    "fields",
    places.map(({ start }) => describe(screen, start)),
    () => element("button", { tabIndex: -1 }),
  );
  places.forEach(({ start }, index) => {
    const [row, column] = screen.locate(start);
    items[index].onclick = () => {
      press([`@${row + 1},${column + 1}`]);
      focusTerminal();
    };
  });
  if (screen.keyboard !== "waiting") announce(screen, lines);
}

/**
 * Gives a container one child for each text. Children are kept, so a reader keeps its place.
 * @param {string} id
 * @param {string[]} texts
 * @param {() => HTMLElement} make
 */
function fill(id, texts, make) {
  const container = byId(id);
  while (container.children.length > texts.length) container.lastElementChild?.remove();
  return texts.map((text, index) => {
    const child = container.children[index] ?? container.appendChild(make());
    if (child.textContent !== text) child.textContent = text;
    return /** @type {HTMLElement} */ (child);
  });
}

/**
 * The field or choice at a place in words, or "" if there is none.
 * @param {Screen} screen
 * @param {number} at
 */
function describe(screen, at) {
  const choice = covering(screen.choices, at);
  if (choice) {
    const state = (choice.selected ? ", selected" : "") + (choice.available ? "" : ", unavailable");
    return `${screen.text(choice.start, choice.length).trim()}, ${choice.kind}${state}`;
  }
  const field = covering(screen.fields, at);
  if (!field || field.bypass) return "";
  const [row, column] = screen.locate(field.start);
  const value = field.hidden ? "hidden" : screen.text(field.start, field.length) || "empty";
  const name = `${labelOf(screen, field)}, row ${row + 1} column ${column + 1}`;
  return `${name}, ${field.length} characters: ${value}`;
}

/**
 * The words before a field on its row, or else those after it, as in a list.
 * @param {Screen} screen
 * @param {import("../screen/screen.js").Field} field
 */
function labelOf(screen, field) {
  const first = field.start - (field.start % screen.columns);
  const ends = screen.fields.map(({ start, length }) => start + length);
  const from = Math.max(first, ...ends.filter((end) => end <= field.start));
  const before = screen.text(from, field.start - from).replace(/[ .:_]+$/, "");
  const end = field.start + field.length;
  const after = screen.text(end, Math.max(0, first + screen.columns - end));
  return before.split(/ {3,}/).at(-1)?.trim() || after.trim().replace(/ +/g, " ") || "Input";
}

/**
 * @param {Screen} screen
 * @param {string[]} lines
 */
function announce(screen, lines) {
  const { cursor, explanation } = screen;
  const [row, column] = screen.locate(cursor);
  const described = describe(screen, cursor);
  // A field is named when the cursor enters it, and not again for each character typed there.
  const place = covering(screen.fields, cursor) ? described.split(" characters: ")[0] : described;
  const changed = lines.filter((line, index) => line !== heard.lines[index] && index !== row);
  const news = changed.length > FEW_ROWS ? [lines.find(Boolean)] : changed;

  if (screen.keyboard !== "ready" && explanation !== heard.explanation)
    news.push(explanation.slice(0, -1));
  if (place && (place !== heard.place || changed.length > FEW_ROWS)) news.push(described);
  else if (row !== heard.row) news.push(`Row ${row + 1}: ${lines[row] || "blank"}`);
  else if (column !== heard.column && lines[row] === heard.lines[row]) {
    news.push(screen.glyphs[cursor].trim());
  }
  heard = { lines, row, column, place, explanation };

  const words = news.filter(Boolean).join(". ").replace(/ +/g, " ");
  if (words) byId("speech").textContent = words;
}
