// Imports a key map or a macro of IBM's emulators. The gateway reads the file.

import { element } from "../terminal/dom.js";
import { button, buttons, change, openDialog } from "./stored.js";

/** @typedef {{ line: number, key: string, reason: string }} Skipped */

/**
 * It is for the user, or for the owner that an open dialog has chosen.
 * @param {File} file
 */
export async function importFile(file) {
  /** @type {HTMLSelectElement | null} */
  const owner = document.querySelector("dialog[open] select.owner");
  const target = { name: file.name, shared_with: owner?.value ?? "" };
  /** @type {{ summary: string, warnings?: string[], skipped?: Skipped[] }} */
  const report = await change("POST", "import", target, file).catch(({ message }) => ({
    summary: message,
  }));
  dispatchEvent(new Event("imported"));
  const { summary, warnings = [], skipped = [] } = report;
  const dialog = openDialog(
    "imported",
    file.name,
    element("p", {}, summary),
    ...warnings.map((warning) => element("p", { className: "notice warning" }, warning)),
    ...(skipped.length ? [table(skipped)] : []),
    buttons(button("Close", () => dialog.close(), { autofocus: true })),
  );
  dialog.scrollTop = 0;
}

/** @param {Skipped[]} skipped */
function table(skipped) {
  /** @type {(tag: "th" | "td", cells: string[]) => HTMLElement} */
  const row = (tag, cells) => element("tr", {}, ...cells.map((cell) => element(tag, {}, cell)));
  return element(
    "table",
    {},
    element("caption", {}, "Lines that were skipped"),
    element("thead", {}, row("th", ["Line", "Key", "Why"])),
    element(
      "tbody",
      {},
      ...skipped.map(({ line, key, reason }) => row("td", [`${line}`, key, reason])),
    ),
  );
}

/**
 * A button for those who cannot, or would rather not, drop the file on the page.
 * @param {string} accept
 */
export function importButton(accept) {
  const picker = element("input", { type: "file", accept, hidden: true });
  picker.onchange = async () => {
    for (const file of picker.files ?? []) await importFile(file);
    picker.value = "";
  };
  const open = button("Import a file…", () => picker.click(), { className: "small" });
  return element("span", {}, open, picker);
}
