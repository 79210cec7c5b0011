// The dialog in which a macro is named and its steps are changed.

import { element } from "../terminal/dom.js";
import {
  button,
  buttons,
  change,
  field,
  newsLine,
  openDialog,
  ownerChoice,
  textBox,
} from "./stored.js";

const HELP =
  "Text is typed as it stands, and line breaks mean nothing. Steps are keys such as [enter], " +
  "[tab] and [f3], [@5,10] to move the cursor, [prompt Label] to ask, [secret Label] to ask for " +
  "a hidden field, [expect text] to stop at any other screen, and [pause 500]. Never write a " +
  "password here.";

/**
 * A macro that is saved for another owner is a copy.
 * @param {string} heading
 * @param {import("./stored.js").Macro} macro One with no name is new.
 * @returns {Promise<string | undefined>} The name that it was saved under, if it was.
 */
export function editMacro(heading, { name, shared_with, steps }) {
  return new Promise((resolve) => {
    const nameBox = Object.assign(textBox(), { value: name, required: true, maxLength: 64 });
    const stepsBox = element("textarea", { value: steps, required: true, rows: 9 });
    stepsBox.spellcheck = false;
    const owner = ownerChoice(shared_with);
    const { line, tell } = newsLine();
    const form = element(
      "form",
      { className: "stack" },
      field("Name", nameBox),
      field("Steps", stepsBox),
      element("p", { className: "muted" }, HELP),
      line,
      buttons(
        owner.label,
        button(name ? "Cancel" : "Discard", () => dialog.close()),
        element("button", { className: "primary" }, "Save"),
      ),
    );
    const dialog = openDialog("macro-editor", heading, form);
    dialog.onclose = () => resolve(undefined);
    form.onsubmit = (event) => {
      event.preventDefault();
      const chosen = owner.select.value;
      const target = { shared_with: chosen, name: chosen === shared_with ? name : "" };
      change("PUT", "macros", target, { name: nameBox.value, steps: stepsBox.value }).then(
        () => {
          resolve(nameBox.value.trim());
          dialog.close();
        },
        ({ message }) => tell(message),
      );
    };
  });
}
