// Keeps password managers from entering the gateway's password where an IBM i would get it.

/**
 * Whether an input event comes from typing or pasting, and not from something that fills forms.
 * @param {Event} event
 */
export function isTyped(event) {
  const { isTrusted, inputType } = /** @type {InputEvent} */ (event);
  return isTrusted && !!inputType && inputType !== "insertReplacementText";
}

/**
 * Asks password managers to leave a box alone, and empties it if one fills it all the same.
 * @param {HTMLInputElement} box
 */
export function typedOnly(box) {
  // With "off", browsers still fill it in unasked.
  box.autocomplete = "new-password";
  for (const name of ["1p-ignore", "bwignore", "lpignore", "protonpass-ignore"]) {
    box.setAttribute(`data-${name}`, "true");
  }
  box.addEventListener("input", (event) => {
    if (isTyped(event)) return;
    box.placeholder = "Type or paste it. A saved password is not used.";
    // Emptied during this event, Firefox's box stays invalid for good. Until then it cannot be sent.
    box.setCustomValidity(box.placeholder);
    setTimeout(() => {
      box.value = "";
      box.setCustomValidity("");
    });
  });
}
