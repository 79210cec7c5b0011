// Looking back through a session's last screens.

import { Painter } from "../screen/painter.js";
import { element } from "../terminal/dom.js";
import { CLIPBOARD_REFUSED } from "../terminal/main.js";
import { current } from "../terminal/tabs.js";
import { button, dialogOf, openDialog } from "./dialog.js";

/** @type {Record<string, number>} */
const STEPS = { ArrowLeft: -1, PageUp: -1, ArrowRight: 1, PageDown: 1, Home: -1000, End: 1000 };

export function showHistory() {
  const session = current;
  if (!session?.history.length) return session?.tell("This session has no earlier screens yet.");
  const entries = [...session.history];
  let index = entries.length - 1;

  const canvas = element("canvas", { ariaHidden: "true" });
  const frame = element("div", { className: "screen" }, canvas);
  const painter = new Painter(canvas);
  const text = element("pre", { className: "visually-hidden" });
  const status = element("span", { role: "status" });
  const show = (/** @type {number} */ step) => {
    index = Math.max(0, Math.min(entries.length - 1, index + step));
    const { screen, time } = entries[index];
    painter.draw(screen);
    text.textContent = screen.lines().join("\n");
    const left = new Date(time).toLocaleTimeString();
    status.textContent = `Screen ${index + 1} of ${entries.length}, left at ${left}`;
    older.ariaDisabled = `${index === 0}`;
    newer.ariaDisabled = `${index === entries.length - 1}`;
  };
  const copy = () =>
    navigator.clipboard.writeText(text.textContent).then(
      () => (status.textContent = "Copied."),
      () => (status.textContent = CLIPBOARD_REFUSED),
    );
  const older = button("Older", () => show(-1));
  const newer = button("Newer", () => show(1));
  const actions = [older, newer, button("Copy", copy), button("Close", () => dialog.close())];
  const bar = element(
    "div",
    { className: "row spread" },
    status,
    element("div", { className: "row" }, ...actions),
  );
  const dialog = dialogOf("history", "Earlier screens", bar, frame, text);
  dialog.onkeydown = (event) => {
    if (!(event.key in STEPS)) return;
    event.preventDefault();
    show(STEPS[event.key]);
  };
  openDialog(dialog, session);
  show(0);
}
