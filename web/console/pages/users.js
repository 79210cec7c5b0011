// Users: the list, and one user's page.

import { get, path, withQuery } from "../kit/api.js";
import { badge, card, facts, h, heading, link, mono, muted, row, twoLines } from "../kit/dom.js";
import { adminButton, ask, change, removeButton, reveal, send, settingsCard } from "../kit/form.js";
import { count, when } from "../kit/format.js";
import { list } from "../kit/list.js";
import { go, redraw, viewer } from "../kit/view.js";
import { groupLink, userLink } from "../records.js";
import { importFile } from "./import.js";
import { NETWORKS, mappingsSection } from "./mappings.js";
import { passkeysSection } from "./passkeys.js";
import { sshKeysSection } from "./ssh-keys.js";
import { tokensSection } from "./tokens.js";

/** @typedef {import("../records.js").User} User */
/** @typedef {import("../records.js").UserDetail} UserDetail */
/** @typedef {import("../kit/fields.js").Field} Field */
/** @typedef {{ issuer: string, subject: string }} SsoLink */

/** @type {Field[]} */
const WHO = [
  { name: "display_name", label: "Full name", half: true, blank: "None" },
  {
    name: "role",
    label: "Role",
    type: "select",
    options: [
      ["user", "User"],
      ["auditor", "Auditor"],
      ["admin", "Admin"],
    ],
    help: "An auditor sees this console and changes nothing. No role can read a secret.",
  },
];

/** @type {Field[]} */
const REACH = [
  { name: "groups", label: "Groups", type: "lines", blank: "None", help: "One to a line." },
  NETWORKS,
  {
    name: "max_sessions",
    label: "Most sessions at once",
    type: "number",
    blank: "The gateway's limit",
    help: "0 is no limit.",
  },
  {
    name: "profile",
    label: "Own IBM i profile",
    blank: "Their name",
    mono: true,
    help: "What a mapping to {user} gives them.",
  },
  {
    name: "principal",
    label: "Kerberos principal",
    blank: "None",
    mono: true,
    help: "Whose ticket they get from a mapping that delegates.",
  },
];

/** @type {(user: User) => import("../kit/dom.js").Content} */
const standing = ({ role, disabled, directory }) => [
  role !== "user" && badge(role === "admin" ? "Admin" : "Auditor", "good"),
  disabled && badge("Disabled", "error"),
  directory && badge(directory === "active" ? "Directory" : `Directory: ${directory}`),
];

/** @type {(user: User) => string} */
const secondFactors = ({ has_totp, has_passkey }) =>
  [has_totp && "Authenticator", has_passkey && "Passkey"].filter(Boolean).join(", ");

/** @type {import("../kit/list.js").Column<User>[]} */
export const USER_COLUMNS = [
  ["Name", (user) => twoLines(row(userLink(user.name), standing(user)), user.display_name)],
  ["Groups", ({ groups }) => groups.length > 0 && row(groups.map(groupLink))],
  ["Second factor", (user) => secondFactors(user) || muted("None")],
  ["Last sign-in", ({ signed_in_at }) => when(signed_in_at) ?? muted("Never")],
];

export function usersPage() {
  return [
    heading("Users", {
      lead: "The people and robots that sign in to the gateway.",
      actions: [adminButton("Import", importFile), adminButton("Add user", addUser, "primary")],
    }),
    list({ name: "users", route: "/users", columns: USER_COLUMNS, empty: "There are no users." }),
  ];
}

export async function addUser() {
  let [added, invited] = ["", false];
  await ask({
    title: "Add a user",
    fields: [
      { name: "name", label: "User name", half: true, required: true },
      ...WHO,
      {
        name: "invite",
        label: "Make an invitation link",
        type: "check",
        help: "They choose their own password, and nobody else learns it.",
      },
    ],
    more: [{ title: "Groups and limits", fields: REACH }],
    values: { invite: true },
    action: "Add user",
    async submit({ invite = true, ...form }) {
      [added, invited] = [(await send("POST", "/users", form)).name, invite];
    },
  });
  if (!added) return;
  go(path`/console/users/${added}`, `Added the user ${added}.`);
  if (invited) await invite(added);
}

/** @param {string} name */
async function invite(name) {
  const { url, expires_at } = await send("POST", path`/users/${name}/invitation`);
  const until = when(expires_at)?.textContent;
  const text = `Send ${name} this link, with which they set their password. It works once, until ${until}, and is not shown again.`;
  await reveal("Invitation link", text, url);
}

/** @param {string} wanted */
export async function userPage(wanted) {
  const route = path`/users/${wanted}`;
  /** @type {[UserDetail, { items: SsoLink[] }]} */
  const [user, links] = await Promise.all([get(route), get(`${route}/sso-links`)]);
  const { name, groups, disabled } = user;
  /** @type {(form: object) => unknown} */
  const save = (form) => send("PATCH", route, form);
  const enable = async () => {
    await save({ disabled: false });
    await redraw(`Enabled ${name}.`);
  };
  const history = [
    link(withQuery("/console/access", { user: name }), "What they can reach"),
    " · ",
    link(withQuery("/console/audit", { user: name }), "Audit entries"),
    " · ",
    link(withQuery("/console/recordings", { text: name }), "Recordings"),
    " · ",
    link(withQuery("/console/sessions", { text: name }), "Live sessions"),
  ];
  const inherited = groups.length
    ? "None of their own. Their groups' mappings apply to them."
    : "They cannot reach any host yet.";
  return [
    heading(name, {
      up: ["/console/users", "Users"],
      badges: standing(user),
      lead: history,
      actions: [
        disabled
          ? adminButton("Enable", enable)
          : adminButton("Disable", () => disable(name, save)),
        removeButton(
          "user",
          route,
          "Their sessions end, and their mappings, keys, tokens and printers are deleted. Their recordings and audit entries stay.",
        ),
      ],
    }),
    h(
      "div",
      "panels",
      settingsCard({ title: "Details", fields: [...WHO, ...REACH] }, user, save),
      signInCard(user, links.items),
    ),
    mappingsSection({ user: name }, inherited),
    user.has_passkey &&
      passkeysSection(
        user.passkeys,
        viewer.writes && { remove: (id) => save({ remove_passkeys: [id] }) },
      ),
    sshKeysSection(
      user.ssh_keys,
      viewer.writes && {
        add: (text) => save({ add_ssh_keys: [text] }),
        remove: (id) => save({ remove_ssh_keys: [id] }),
      },
    ),
    tokensSection(name),
  ];
}

/** @type {(user: UserDetail, links: SsoLink[]) => HTMLElement} */
function signInCard(user, links) {
  const { name, directory, has_password, recovery_codes, signed_in_at, created_at } = user;
  const route = path`/users/${name}`;
  /** @type {(what: string, text: string, submit: () => unknown) => HTMLElement | false} */
  const takeAway = (what, text, submit) => {
    const form = {
      title: `Remove the ${what} of ${name}?`,
      text,
      action: `Remove ${what}`,
      danger: true,
      submit,
    };
    const made = adminButton("Remove", () => change(form, `Removed the ${what}.`), "small quiet");
    return made && Object.assign(made, { ariaLabel: form.action });
  };
  /** @type {(...content: import("../kit/dom.js").Content[]) => HTMLElement} */
  const line = (...content) => h("div", "row spread", ...content);
  const password = takeAway(
    "password",
    "Their sign-ins end. An invitation link lets them set another.",
    () => send("PATCH", route, { remove_password: true }),
  );
  const resetting = {
    title: `Reset the MFA of ${name}?`,
    text: "Do this for a lost phone or key, once you are sure who is asking. It removes their authenticator, passkeys and recovery codes, and their sign-ins end.",
    action: "Reset MFA",
    danger: true,
    submit: () => send("PATCH", route, { remove_totp: true }),
  };
  const reset = adminButton(
    "Reset MFA",
    () => change(resetting, "Reset their MFA."),
    "small quiet",
  );
  const factors = secondFactors(user);
  const sso = takeAway(
    "provider link",
    "They are signed out of their browsers, and leave the groups that came from the provider.",
    () => send("DELETE", `${route}/sso-links`),
  );
  const identities = links.map(({ issuer, subject }) => twoLines(mono(subject), issuer));
  return card(
    "Signing in",
    !directory && adminButton("New invitation link", () => invite(name), "small"),
    facts([
      [
        "Password",
        has_password ? line("Set", password) : muted(directory ? "In the directory" : "None"),
      ],
      [
        "Second factor",
        factors
          ? line(twoLines(factors, count(recovery_codes, "recovery code")), reset)
          : muted("None"),
      ],
      [
        "Single sign-on",
        links.length ? line(identities, sso) : viewer.singleSignOn && muted("Not linked"),
      ],
      ["Last sign-in", when(signed_in_at) ?? muted("Never")],
      ["Added", when(created_at)],
    ]),
  );
}

/** @type {(name: string, save: (form: object) => unknown) => unknown} */
function disable(name, save) {
  return change(
    {
      title: `Disable ${name}?`,
      text: "Their live sessions and sign-ins end at once, and their tokens stop working. Nothing is deleted.",
      action: "Disable user",
      danger: true,
      submit: () => save({ disabled: true }),
    },
    `Disabled ${name}.`,
  );
}
