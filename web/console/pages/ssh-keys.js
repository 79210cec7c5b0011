// A user's SSH keys, as both they and an admin see them.

import { button, h, mono, section, twoLines } from "../kit/dom.js";
import { change } from "../kit/form.js";
import { when } from "../kit/format.js";
import { table } from "../kit/list.js";

/** @typedef {import("../records.js").SshKey} SshKey */

/**
 * @param {SshKey[]} keys
 * @param {false | { add: (text: string) => unknown, remove: (id: string) => unknown }} calls False
 *   for someone who may only look.
 */
export function sshKeysSection(keys, calls) {
  /** @type {import("../kit/list.js").Column<SshKey>[]} */
  const columns = [
    ["Key", (key) => twoLines(key.comment || key.algorithm, mono(key.fingerprint))],
    ["Type", (key) => key.algorithm],
    ["Added", (key) => when(key.created_at)],
    ["", (key) => calls && button("Remove", () => removeKey(key, calls.remove), "small")],
  ];
  return section(
    "SSH keys",
    calls && button("Add key", () => addKey(calls.add), "small"),
    keys.length
      ? table("SSH keys", columns, keys)
      : h("p", "empty", "There are none. A key takes the place of the password over SSH."),
  );
}

/** @param {(text: string) => unknown} add */
function addKey(add) {
  const help =
    "The file that ends in .pub, such as ~/.ssh/id_ed25519.pub, or a key that PuTTYgen saved as public.";
  return change(
    {
      title: "Add an SSH key",
      fields: [
        { name: "keys", label: "Public key", type: "document", required: true, mono: true, help },
      ],
      action: "Add key",
      submit: ({ keys }) => add(keys),
    },
    "Added the key.",
  );
}

/** @type {(key: SshKey, remove: (id: string) => unknown) => unknown} */
function removeKey({ id, comment, fingerprint }, remove) {
  return change(
    {
      title: "Remove this key?",
      text: `${comment || fingerprint} will no longer sign in. In case it was in the wrong hands, the user's other sign-ins and their sessions end too.`,
      action: "Remove key",
      danger: true,
      submit: () => remove(id),
    },
    "Removed the key.",
  );
}
