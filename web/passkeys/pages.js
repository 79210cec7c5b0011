// The passkey buttons of the sign-in page, and of the page that approves an SSH sign-in.

import { answer, isForNewPasskey, stepUp } from "./browser.js";
import { onPress } from "./button.js";

for (const button of document.querySelectorAll("button")) {
  const { form } = button;
  if (form?.dataset.passkey) onPress(button, () => signIn(form));
  if (form && "stepUp" in button.dataset)
    onPress(button, () => stepUp().then(() => form.requestSubmit(button)));
}

/** @param {HTMLFormElement} form */
async function signIn(form) {
  if (!form.reportValidity()) return;
  const headers = { "x-csrf-token": form.csrf.value };
  const response = await fetch("/sign-in/passkey/challenge", { method: "POST", headers }).catch(
    () => undefined,
  );
  const challenge = await response?.json().catch(() => undefined);
  if (!response?.ok || !challenge)
    throw new Error(challenge?.message ?? "The gateway did not answer. Try again.");
  if (isForNewPasskey(challenge) !== (form.dataset.passkey === "new"))
    throw new Error("That sign-in has expired. Reload the page, and start again.");
  form.answer.value = JSON.stringify(await answer(challenge));
  form.submit();
  // The button stays busy until the next page comes, or a second press would use the old cookie.
  await new Promise((resolve) => addEventListener("pageshow", resolve, { once: true }));
}
