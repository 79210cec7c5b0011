// How the gateway looks after a secret's password: its settings, its state, and changing it now.

import { path, withQuery } from "../kit/api.js";
import { badge, card, facts, muted, notice, row } from "../kit/dom.js";
import { factsOf } from "../kit/fields.js";
import { adminButton, change, send } from "../kit/form.js";
import { count, when } from "../kit/format.js";

/** @typedef {import("../records.js").Secret} Secret */
/** @typedef {import("../kit/fields.js").Field} Field */

export const OTHER_PROGRAMS =
  "Other programs that sign on with the old password will stop working, and may disable the profile by trying.";

/** @type {Field[]} */
const SETTINGS = [
  {
    name: "rotate",
    label: "Change it every",
    blank: "As the host is set",
    suggest: ["30d", "90d", "off"],
    help: `Such as 30d, or off. ${OTHER_PROGRAMS}`,
  },
  { name: "rotate_after_use", label: "Change it after each session", type: "check" },
];

/** @type {import("../kit/form.js").Section} */
export const HOST_SECTION = {
  title: "Changing passwords",
  fields: [
    {
      name: "rotate",
      label: "Change stored passwords every",
      blank: "off",
      suggest: ["30d", "90d", "off"],
      help: `Such as 30d. A secret can have a setting of its own. ${OTHER_PROGRAMS}`,
    },
    {
      name: "reconcile",
      label: "Reconcile secret",
      blank: "None",
      suggest: "/secrets",
      help: "The shared secret of a profile with *SECADM, which sets the passwords of the profiles that the gateway takes over.",
    },
  ],
};

/** @type {(secret: Secret) => HTMLElement | false} */
export const failingBadge = ({ failures }) => failures > 0 && badge("Change failing", "warning");

/** @type {(secret: Secret) => HTMLElement | false} */
export const failureNotice = ({ failures, failure }) =>
  failures > 0 &&
  notice(
    "warning",
    `${count(failures, "try", "tries")} to change or check its password failed. ${failure}`,
  );

/** @param {Secret} secret */
export function passwordCard(secret) {
  const isPattern = secret.profile === "{user}";
  if (secret.principal || !(secret.has_password || secret.take_over || isPattern)) return false;
  const title = "Changing the password";
  const settings = {
    title,
    fields: SETTINGS,
    values: secret,
    action: "Save",
    /** @type {(changed: object) => unknown} */
    submit: (changed) => send("PATCH", path`/secrets/${secret.id}`, changed),
  };
  const edit = adminButton("Edit", () => change(settings, "Saved."), "small");
  if (edit) edit.ariaLabel = `Edit ${title}`;
  if (isPattern) return card(title, edit, factsOf(SETTINGS, secret));
  return card(
    title,
    row(
      adminButton("Change now", () => changeNow(secret), "small"),
      edit,
    ),
    factsOf(SETTINGS, secret),
    facts([
      ["Known to", secret.generated ? "The gateway alone" : "Whoever entered it"],
      ["Last changed on the host", when(secret.rotated_at) ?? muted("Not by the gateway")],
      ["Next change", when(secret.rotates_at) ?? muted("None is planned")],
      ["Password expires", when(secret.expires_at) ?? muted("Never, or not known")],
    ]),
  );
}

/** @param {Secret} secret */
function changeNow({ id, profile, host }) {
  return change(
    {
      title: `Change the password of ${profile} on ${host}?`,
      text: notice("warning", `Nobody will know the new one. ${OTHER_PROGRAMS}`),
      fields: [
        {
          name: "enable",
          label: "Enable the profile if it is disabled",
          type: "check",
          help: "The host needs a reconcile secret for that.",
        },
      ],
      action: "Change password",
      submit: (query) => send("POST", withQuery(path`/secrets/${id}/rotate`, query)),
    },
    "The host has the new password.",
  );
}
