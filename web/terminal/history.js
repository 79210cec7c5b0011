// A session's last screens. They are kept in the page's memory and nowhere else.

/** @typedef {import("../screen/screen.js").Screen} Screen */
/** @typedef {{ screen: Screen, time: number }[]} History Oldest first. */

const MOST_SCREENS = 50;

/** More changed rows than this make a new screen, whoever changed them. */
const FEW_ROWS = 3;

/**
 * Keeps a screen if the host has replaced it. The frame that shows the wait for the host may have
 * been skipped, so there are other signs too.
 * @param {History} history
 * @param {Screen} before
 * @param {Screen} after
 */
export function remember(history, before, after) {
  const [old, now] = [before.lines(), after.lines()];
  const changed = old.filter((line, row) => line !== now[row]).length;
  const sent = before.unsent && !after.unsent && after.keyboard !== "waiting";
  const answered = before.keyboard === "waiting" || sent;
  if (!old.some(Boolean) || changed <= (answered ? 0 : FEW_ROWS)) return false;
  if (history.push({ screen: before, time: Date.now() }) > MOST_SCREENS) history.shift();
  return true;
}
