// Pages through a list to its end. The only key that it presses is Page Down.

import { hasData, readPage } from "./list.js";
import { contentOf } from "./table.js";

/** @typedef {import("../screen/screen.js").Screen} Screen */
/** @typedef {import("./list.js").Page} Page */

export const MOST_PAGES = 1000;

/**
 * @typedef {object} Ending
 * @property {string} text Why there are no more pages.
 * @property {boolean} whole Whether the list is known to have ended.
 */

/**
 * @param {Page[]} pages The page on show. The others are added as they come.
 * @param {() => Promise<Screen | string>} turn Presses Page Down. It gives the host's answer, or
 *   why it has not waited for one.
 * @param {import("../screen/screen.js").Rectangle} [selection]
 * @returns {Promise<Ending>}
 */
export async function readToEnd(pages, turn, selection) {
  const [first] = pages;
  const seen = new Set([contentOf(first.rows)]);
  const end = { text: "The list has ended.", whole: true };
  for (let page = first; page.marker !== "end";) {
    if (pages.length === MOST_PAGES) {
      const text = `The limit is ${MOST_PAGES} pages. Page down and collect again for the rest.`;
      return { text, whole: false };
    }
    const screen = await turn();
    if (typeof screen === "string") return { text: screen, whole: false };
    if (screen.keyboard !== "ready") {
      const message = screen.lines().at(-1)?.trim();
      const text = `The host refused the next page${message ? `: ${message}` : "."}`;
      return { text, whole: page.marker !== "more" };
    }
    page = readPage(screen, selection, first);
    if (page.title !== first.title) {
      return { text: "The host has left the list for another screen.", whole: false };
    }
    const content = contentOf(page.rows);
    if (seen.has(content) || !page.rows.some(hasData)) {
      const whole = page.marker !== "more";
      return whole
        ? end
        : { text: "The host says that there is more, but shows no new page.", whole };
    }
    seen.add(content);
    pages.push(page);
  }
  return end;
}
