// The context menu.

import { byId, element } from "../terminal/dom.js";
import { input } from "../terminal/focus.js";
import { perform } from "../terminal/main.js";
import { selection } from "../terminal/pointer.js";
import { keyFor } from "../terminal/preferences.js";
import { current } from "../terminal/tabs.js";
import { openDialog } from "./dialog.js";

/** @returns {[action: string, label: string, usable?: boolean][][]} */
function groups() {
  const types = !!current?.takesInput;
  return [
    [["undo", "Undo", types && !!current?.unsent]],
    [
      ["page:cut", "Cut", types && selection.active],
      ["page:copy", "Copy"],
      ["page:paste", "Paste", types],
      ["page:select", "Select all"],
    ],
    [
      ["page:table", "Copy as a table"],
      ["page:collect", "Collect the list", types],
      ["page:history", "Earlier screens", !!current?.history.length],
      ["page:print", "Print screen"],
    ],
    [
      ["page:appearance", "Colours and font size"],
      ["page:keys", "Keys"],
    ],
  ];
}

/** @param {{ x: number, y: number }} [point] Otherwise it opens at its button or the cursor. */
export function showMenu(point) {
  const anchor = byId("more").matches(":hover, :focus") ? byId("more") : input;
  const { left, bottom } = anchor.getBoundingClientRect();
  const { x, y } = point ?? { x: left, y: bottom };

  const menu = element("div", { role: "menu", ariaLabel: "Screen" });
  const dialog = element("dialog", { id: "menu", ariaLabel: "Menu" }, menu);
  for (const group of groups()) {
    if (menu.children.length) menu.append(element("hr", {}));
    for (const [action, label, usable = true] of group) {
      const onclick = () => {
        if (!usable) return;
        dialog.close();
        perform(action);
      };
      const about = { role: "menuitem", tabIndex: -1, ariaDisabled: `${!usable}`, onclick };
      const item = element("button", about, label, element("kbd", {}, keyFor(action)));
      item.onpointermove = () => item.focus();
      menu.append(item);
    }
  }
  const items = [...menu.querySelectorAll("button")];
  dialog.onkeydown = (event) => {
    const { key } = event;
    const at = items.findIndex((item) => item === document.activeElement);
    const after = [...items.slice(at + 1), ...items.slice(0, at + 1)];
    const starts = (/** @type {Element} */ item) =>
      item.textContent[0].toLowerCase() === key.toLowerCase();
    const steps = { ArrowDown: after[0], ArrowUp: after.at(-2), Home: items[0], End: items.at(-1) };
    const next = steps[/** @type {keyof steps} */ (key)] ?? after.find(starts);
    // The Enter of a held Alt+Enter must not choose the first item.
    if (next || key === "Tab" || event.repeat) event.preventDefault();
    if (key === "Tab") dialog.close();
    next?.focus();
  };
  dialog.onpointerdown = ({ target }) => target === dialog && dialog.close();
  dialog.oncontextmenu = () => false;

  openDialog(dialog);
  const { width, height } = dialog.getBoundingClientRect();
  dialog.style.left = `${Math.max(0, Math.min(x, innerWidth - width))}px`;
  dialog.style.top = `${Math.max(0, Math.min(y, innerHeight - height))}px`;
  items.find((item) => item.ariaDisabled === "false")?.focus();
}
