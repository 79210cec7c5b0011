// The user's own colours, and the size of the grid: it fills the window unless they have chosen a
// font size or zoomed the browser.

import { byId } from "./dom.js";
import { preferences } from "./preferences.js";

export const COLOURS = ["ground", "green", "white", "red", "turquoise", "yellow", "pink", "blue"];

const STORAGE = "gate5250.zoom.v1";

/** A cell's width and height, as shares of the font's size. */
const CELL = [0.6, 1.25];

/** A page is not told its zoom, so this counts the changes that it has seen on this display. */
let zoom = 1;
let [ratio, width] = [devicePixelRatio, innerWidth];
const [keptRatio, keptZoom] = localStorage.getItem(STORAGE)?.split(" ").map(Number) ?? [];
if (keptRatio === ratio) zoom = keptZoom || 1;

/** Takes the browser's present zoom as the one at which the grid fits. */
export function fitWindow() {
  zoom = 1;
  localStorage.removeItem(STORAGE);
}

/** Zooming keeps the window's width in device pixels. A move to another display does not. */
function followZoom() {
  const change = devicePixelRatio / ratio;
  if (change !== 1) {
    if (Math.abs((innerWidth * change) / width - 1) < 0.02) zoom *= change;
    localStorage.setItem(STORAGE, `${devicePixelRatio} ${zoom}`);
  }
  [ratio, width] = [devicePixelRatio, innerWidth];
}

export function dress() {
  const { dataset, style } = document.documentElement;
  dataset.theme = preferences.theme;
  const own = preferences.colours[preferences.theme] ?? {};
  for (const name of COLOURS) style.setProperty(`--screen-${name}`, own[name] ?? "");
  // The theme's tints were chosen for its own background.
  style.setProperty("--screen-window", own.ground ?? "");
  style.setProperty("--screen-mark", own.ground ? "#80808080" : "");
}

/**
 * Sizes the box that the painter fills.
 * @param {import("../screen/screen.js").Screen} screen
 * @returns {string} It changes when the size does.
 */
export function sizeGrid({ rows, columns }) {
  followZoom();
  const stage = byId("stage");
  const size = preferences.font_size;
  const enlarged = zoom > 1.01;
  stage.classList.toggle("sized", size > 0 || enlarged);
  [columns, rows].forEach((count, axis) => {
    const share = `${enlarged ? zoom * 100 : 100}%`;
    const length = size ? `${count * Math.round(size * CELL[axis]) + 1}px` : share;
    stage.style.setProperty(axis ? "--height" : "--width", length);
  });
  return stage.className + stage.style.cssText;
}
