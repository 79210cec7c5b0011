// The dialog in which the user sets the screen's colours and font size.

import { COLOURS, dress, fitWindow } from "../terminal/appearance.js";
import { byId, element } from "../terminal/dom.js";
import { redraw } from "../terminal/main.js";
import { prefer, preferences } from "../terminal/preferences.js";
import { button, counted, dialogOf, openDialog } from "./dialog.js";
import { readText } from "./drop.js";
import { HOD, readColours } from "./hod.js";

const FONT_SIZES = [10, 12, 14, 16, 18, 20, 24, 28, 32, 40, 48];

/** The least ratio of brightness at which WCAG holds large text to be readable. */
const LEAST_CONTRAST = 3;

/** @param {string} colour As #rrggbb. WCAG's relative luminance. */
function luminance(colour) {
  return [0.2126, 0.7152, 0.0722].reduce((sum, weight, index) => {
    const share = parseInt(colour.slice(1 + 2 * index, 3 + 2 * index), 16) / 255;
    return sum + weight * (share <= 0.04045 ? share / 12.92 : ((share + 0.055) / 1.055) ** 2.4);
  }, 0.05);
}

/**
 * @param {File} [file] A session file that was dropped on the page.
 * @param {string} [text]
 */
export function showColours(file, text = "") {
  if (document.getElementById("colours")) byId("colours").remove();
  const news = element("div", { role: "status", id: "colour-news", className: "stack tight" });
  const size = document.createElement("select");
  size.add(new Option("Fill the window", "0"));
  for (const pixels of FONT_SIZES) size.add(new Option(`${pixels} pixels`, `${pixels}`));
  size.onchange = () => setSize(Number(size.value));
  const pickers = COLOURS.map((name) => {
    const picker = Object.assign(document.createElement("input"), { type: "color", name });
    picker.onchange = () => setColours({ ...own(), [name]: picker.value });
    return picker;
  });
  const chooser = document.createElement("input");
  Object.assign(chooser, { type: "file", accept: ".hod", hidden: true });
  chooser.onchange = async () => {
    const [file] = chooser.files ?? [];
    if (file) take(file, await readText(file).catch(() => ""));
    chooser.value = "";
  };

  const own = () => preferences.colours[preferences.theme];

  /** @param {number} pixels */
  function setSize(pixels) {
    fitWindow();
    store({ font_size: pixels });
  }

  /** @type {(colours: Record<string, string>, theme?: string, notes?: string[]) => void} */
  function setColours(colours, theme = preferences.theme, notes = []) {
    store({ theme, colours: { ...preferences.colours, [theme]: colours } }, notes);
  }

  /** @type {(file: File, text: string) => void} */
  function take({ name }, text) {
    if (!HOD.test(text))
      return show([`${name} is not a .hod file of IBM ACS. Nothing was changed.`]);
    const { colours, skipped } = readColours(text);
    const count = Object.keys(colours).length;
    const notes = skipped.map((why) => `Skipped ${why}`);
    if (!count) return show([`${name} has no colours of its own. Nothing was changed.`, ...notes]);
    // The file lists only what differs from ACS's colours, which are like the green theme's.
    setColours(colours, "green", [`Took ${counted(count, "colour")} from ${name}.`, ...notes]);
  }

  /** @type {(change: Parameters<typeof prefer>[0], notes?: string[]) => Promise<void>} */
  async function store(change, notes = []) {
    const stored = prefer(change);
    show(notes);
    if (!(await stored))
      show([...notes, "The gateway did not store that. It lasts until you reload."]);
  }

  /** @param {string[]} notes */
  function show(notes) {
    dress();
    redraw();
    /** @type {HTMLSelectElement} */ (byId("theme")).value = preferences.theme;
    size.value = `${preferences.font_size}`;
    const style = getComputedStyle(document.documentElement);
    for (const picker of pickers) picker.value = style.getPropertyValue(`--screen-${picker.name}`);
    const [ground, ...inks] = pickers;
    const faint = inks.filter(({ value }) => {
      const ratio = luminance(value) / luminance(ground.value);
      return Math.max(ratio, 1 / ratio) < LEAST_CONTRAST;
    });
    const warning = `Hard to read on this background: ${faint.map(({ name }) => name).join(", ")}.`;
    const lines = faint.length ? [...notes, warning] : notes;
    news.replaceChildren(...lines.map((line) => element("p", { className: "notice" }, line)));
  }

  const swatches = pickers.map((picker) =>
    element("label", { className: "check" }, picker, picker.name.replace("ground", "background")),
  );
  const dialog = dialogOf(
    "colours",
    "Colours and font size",
    element(
      "div",
      { className: "row" },
      element("label", { className: "check" }, "Font size", size),
      button("Fit at this zoom", () => setSize(0), "quiet small"),
    ),
    element("div", { className: "swatches", role: "group", ariaLabel: "Colours" }, ...swatches),
    news,
    element(
      "div",
      { className: "row end" },
      button("Theme's colours", () => setColours({}), "quiet"),
      button("From a .hod file", () => chooser.click()),
      button("Close", () => dialog.close()),
      chooser,
    ),
  );
  openDialog(dialog);
  if (file) take(file, text);
  else show([]);
}
