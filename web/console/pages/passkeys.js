// A user's passkeys, as both they and an admin see them.

import { button, h, section, twoLines } from "../kit/dom.js";
import { change } from "../kit/form.js";
import { when } from "../kit/format.js";
import { table } from "../kit/list.js";
import { viewer } from "../kit/view.js";

/** @typedef {import("../records.js").Passkey} Passkey */

/**
 * @param {Passkey[]} passkeys
 * @param {false | { add?: () => unknown, remove: (id: string) => unknown }} calls False for someone
 *   who may only look.
 */
export function passkeysSection(passkeys, calls) {
  /** @type {(passkey: Passkey) => HTMLElement | false} */
  const removal = (passkey) =>
    calls &&
    Object.assign(
      button("Remove", () => removePasskey(passkey, calls.remove), "small"),
      { ariaLabel: `Remove the passkey ${passkey.name}` },
    );
  /** @type {import("../kit/list.js").Column<Passkey>[]} */
  const columns = [
    ["Name", ({ name, domain }) => twoLines(name, domain)],
    ["Added", (passkey) => when(passkey.created_at)],
    ["Last used", (passkey) => when(passkey.used_at) ?? "Never"],
    ["", removal],
  ];
  const none = "There are none. A passkey takes the place of a code, and cannot be phished.";
  const add = !viewer.whyNoPasskeys && calls && calls.add;
  return section(
    "Passkeys",
    add && button("Add passkey", add, "small"),
    passkeys.length > 0 && table("Passkeys", columns, passkeys),
    (viewer.whyNoPasskeys || !passkeys.length) && h("p", "empty", viewer.whyNoPasskeys ?? none),
  );
}

/** @type {(passkey: Passkey, remove: (id: string) => unknown) => unknown} */
function removePasskey({ id, name }, remove) {
  return change(
    {
      title: "Remove this passkey?",
      text: `${name} will no longer work. In case it was in the wrong hands, the user's other sign-ins and their sessions end too.`,
      action: "Remove passkey",
      danger: true,
      submit: () => remove(id),
    },
    "Removed the passkey.",
  );
}
