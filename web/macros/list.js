// The dialog that lists the user's macros.

import { showKeys } from "../key-list/list.js";
import { element } from "../terminal/dom.js";
import { chordLabel } from "../terminal/keymap.js";
import { keyFor, keyMap } from "../terminal/preferences.js";
import { current } from "../terminal/tabs.js";
import { editMacro } from "./editor.js";
import { importButton } from "./import.js";
import { button, buttons, change, newsLine, openDialog, refresh, stored } from "./stored.js";

/** @param {(action: string) => void} perform */
export function showMacros(perform) {
  const list = element("div", { id: "macro-rows" });
  const { line, tell } = newsLine();
  /** @type {(action: () => unknown) => () => void} */
  const closing = (action) => () => {
    dialog.close();
    action();
  };

  /** @type {(heading: string, macro: import("./stored.js").Macro) => Promise<void>} */
  const edit = async (heading, macro) => {
    const name = await editMacro(heading, macro);
    if (name) done(`Saved ${name}.`);
  };

  /** @param {string} news */
  const done = (news) => {
    draw();
    tell(news);
    record.focus();
  };

  /** @param {import("./stored.js").Macro} macro */
  const row = (macro) => {
    const { name, shared_with } = macro;
    const mayChange = !shared_with || stored.shares_with.includes(shared_with);
    const action = `macro:${name}`;
    const chord = [...keyMap].find(([, bound]) => bound.toLowerCase() === action.toLowerCase());
    /** @type {(text: string, onclick: () => unknown) => HTMLButtonElement} */
    const tool = (text, onclick) =>
      button(text, onclick, { className: "quiet small", ariaLabel: `${text}: ${name}` });
    const remove = tool("Remove", () => {
      if (remove.className.includes("danger")) {
        const removed = change("DELETE", "macros", { name, shared_with });
        return removed
          .then(
            () => `Removed ${name}.`,
            ({ message }) => message,
          )
          .then(done);
      }
      remove.className = "danger small";
      tell(`Press Remove again to remove ${name} for good.`);
    });
    // Only an admin may name an owner. For others, the nearest macro of the name is the only one.
    const owner = mayChange ? shared_with : "";
    const play = closing(() => current?.order({ type: "play", name, shared_with: owner }));
    return element(
      "div",
      { className: "macro-row" },
      button(name, play, { className: "play", ariaLabel: `Play ${name}` }),
      shared_with ? element("span", { className: "badge" }, shared_with) : "",
      chord ? element("kbd", {}, chordLabel(chord[0])) : "",
      tool(
        "Key",
        closing(() => showKeys(perform, { name: action, label: name })),
      ),
      tool(mayChange ? "Edit" : "Copy", () =>
        edit(mayChange ? "Edit a macro" : "Copy a macro", macro),
      ),
      mayChange ? remove : "",
    );
  };

  const draw = () => {
    const names = stored.macros.map(({ name }) => name.toLowerCase());
    const shown = stored.macros.filter(
      ({ name }, n) => stored.shares_with.length || names.indexOf(name.toLowerCase()) === n,
    );
    const none = element("p", { className: "muted" }, "You have no macros yet.");
    list.replaceChildren(...(shown.length ? shown.map(row) : [none]));
  };

  const recording = current?.macro?.state === "recording";
  const record = button(
    recording ? "Stop recording" : "Record",
    closing(() => perform("page:record")),
    { className: "primary small" },
  );
  const key = keyFor("page:record");
  const help = `Click a name to play it. ${key && `${key} starts and stops a recording.`}`;
  const blank = { name: "", shared_with: "", steps: "" };
  const dialog = openDialog(
    "macros",
    "Macros",
    element("p", { className: "muted" }, help),
    list,
    line,
    buttons(
      record,
      button("Write one", () => edit("New macro", blank), { className: "small" }),
      importButton(".mac"),
      button("Close", () => dialog.close(), { className: "small" }),
    ),
  );
  addEventListener("imported", draw);
  dialog.onclose = () => removeEventListener("imported", draw);
  refresh().then(draw, ({ message }) => tell(message));
}
