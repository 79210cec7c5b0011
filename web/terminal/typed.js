// Keeps secrets from password managers and input methods.

/** @param {Event} event It is typing or pasting, not something that fills forms. */
export function isTyped(event) {
  const { isTrusted, inputType } = /** @type {InputEvent} */ (event);
  return isTrusted && !!inputType && inputType !== "insertReplacementText";
}

/**
 * Chromium notices that a box hides its text when it first draws some, and then forgets a dead key
 * that is under way. So the box is given text before the user's.
 * @param {HTMLTextAreaElement} box
 */
export function prepareForDeadKeys(box) {
  box.addEventListener("focus", () => {
    if (box.value) return;
    box.value = "x";
    box.getBoundingClientRect();
    box.value = "";
  });
}

/**
 * Makes a text area a password box that no password manager fills or saves.
 * @param {HTMLTextAreaElement} box
 */
export function asSecret(box) {
  Object.assign(box, { className: "secret", rows: 1, wrap: "off", ariaMultiLine: "false" });
  for (const [value, names] of Object.entries({
    off: "autocomplete autocapitalize autocorrect",
    false: "spellcheck writingsuggestions data-gramm",
    true: "data-1p-ignore data-bwignore data-lpignore data-protonpass-ignore",
  })) {
    for (const name of names.split(" ")) box.setAttribute(name, value);
  }
  prepareForDeadKeys(box);
  box.oncopy = box.oncut = () => false;
  box.onbeforeinput = (event) => {
    if (event.inputType !== "insertLineBreak") return;
    event.preventDefault();
    box.form?.requestSubmit();
  };
  box.oninput = (event) => {
    if (!isTyped(event)) box.value = "";
    if (box.value.includes("\n")) box.value = box.value.replaceAll("\n", "");
  };
}

/** @param {(text: string) => void} tell */
export function warnOfInputMethods(tell) {
  /** @param {CompositionEvent} event A dead key starts with no letter. */
  const look = ({ target, data }) =>
    /** @type {Element} */ (target).matches(".secret, #unseen-input") &&
    /[\p{LC}\p{Lo}\p{N}]/u.test(data) &&
    tell("Your input method may show this hidden text. Turn it off.");
  addEventListener("compositionstart", () =>
    addEventListener("compositionupdate", look, { once: true }),
  );
}
