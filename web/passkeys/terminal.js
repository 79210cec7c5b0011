// Offers a passkey where the terminal asks for the gateway's code. It is loaded only then.

import { get } from "../console/kit/api.js";
import { element } from "../terminal/dom.js";
import { stepUp } from "./browser.js";
import { onPress } from "./button.js";

/** @param {HTMLElement} field The label of the code's input. */
export async function offerPasskey(field) {
  // The code can still be typed if the gateway does not answer.
  const user = await get("/account").catch(() => undefined);
  const [form, input] = [field.closest("form"), field.querySelector("input")];
  if (!user?.has_passkey || !form || !input) return;

  const button = element("button", { type: "button", textContent: "Use a passkey" });
  onPress(button, async () => {
    await stepUp();
    // Another tab's question may have taken this one's place.
    if (!field.isConnected) return;
    field.remove();
    button.remove();
    form.requestSubmit();
  });
  field.before(button);
  const help = user.has_totp
    ? "This host needs your passkey, or a fresh code from your authenticator app."
    : "This host needs your passkey, or one of your recovery codes.";
  field.querySelector("small")?.replaceChildren(help);
  if (!user.has_totp && document.activeElement === input && !input.value) button.focus();
}
