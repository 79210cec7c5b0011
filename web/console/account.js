// The account page: what people do for themselves.

import { answer } from "../passkeys/browser.js";
import { get, path } from "./kit/api.js";
import { badge, button, card, h, heading, mono, muted, row, section } from "./kit/dom.js";
import { CODE, ask, change, reveal, send } from "./kit/form.js";
import { count } from "./kit/format.js";
import { table } from "./kit/list.js";
import { redraw, show, viewer } from "./kit/view.js";
import { passkeysSection } from "./pages/passkeys.js";
import { sshKeysSection } from "./pages/ssh-keys.js";
import { tokensSection } from "./pages/tokens.js";

/** @typedef {import("./records.js").UserDetail} UserDetail */
/** @typedef {import("./records.js").Grant} Grant */
/** @typedef {import("./kit/fields.js").Field} Field */
/** @typedef {import("./kit/fields.js").Values} Values */

/** @type {Field[]} */
const NEW_PASSWORD = [
  { name: "password", label: "New password", type: "password", required: true },
  { name: "again", label: "Type it again", type: "password", required: true },
];

show(async () => {
  /** @type {[UserDetail, { items: Grant[] }]} */
  const [user, grants] = await Promise.all([get("/account"), get("/account/grants")]);
  return [
    heading(user.display_name || user.name, {
      lead: ["Your account. From a command line: ", h("code", "", viewer.sshCommand)],
      badges: user.groups.map((group) => badge(`@${group}`)),
    }),
    h("div", "panels", passwordCard(user), authenticatorCard(user)),
    passkeysSection(user.passkeys, {
      add: addPasskey,
      remove: (id) => send("DELETE", path`/account/passkeys/${id}`),
    }),
    grants.items.length > 0 && hostPasswords(grants.items),
    sshKeysSection(user.ssh_keys, {
      add: (keys) => send("POST", "/account/ssh-keys", { keys }),
      remove: (id) => send("DELETE", path`/account/ssh-keys/${id}`),
    }),
    tokensSection(user.name),
  ];
});

/** @type {(values: Values) => Values} */
function typedTwice({ again, ...form }) {
  if (again !== form.password) throw new Error("The two new passwords differ. Type them again.");
  return form;
}

/** @param {UserDetail} user */
function passwordCard({ has_password, directory }) {
  if (directory) {
    const text = "You sign in with your company password. Change it where you usually do.";
    return card("Password", badge("Directory", "good"), h("p", "muted", text));
  }
  /** @type {import("./kit/form.js").Form} */
  const form = {
    title: "Change your password",
    text: "Your other sign-ins will end, with their sessions.",
    fields: [
      {
        name: "current",
        label: "Present password",
        type: "password",
        required: true,
        autocomplete: "current-password",
      },
      ...NEW_PASSWORD.map((field) => ({
        ...field,
        autocomplete: /** @type {const} */ ("new-password"),
      })),
    ],
    action: "Change password",
    submit: (values) => send("PUT", "/account/password", typedTwice(values)),
  };
  const text = has_password
    ? "It signs you in to the gateway, and is not your IBM i password."
    : "You sign in without one. An admin can send you a link to set one.";
  const edit =
    has_password && row(button("Change password", () => change(form, "Changed your password.")));
  return card(
    "Password",
    has_password ? badge("Set", "good") : badge("None"),
    h("p", "muted", text),
    edit,
  );
}

/** @param {UserDetail} user */
function authenticatorCard({ has_totp, has_passkey, recovery_codes }) {
  const left = `You have ${count(recovery_codes, "recovery code")} left`;
  if (!has_totp && has_passkey) {
    return card(
      "Authenticator",
      badge("None"),
      h("p", "muted", `You use a passkey instead. ${left}, for when you lose it.`),
      row(button("New recovery codes", renewCodes), button("Set up", enrol)),
    );
  }
  if (!has_totp) {
    const text = "A code from an app on your phone, so that a stolen password is not enough.";
    return card(
      "Authenticator",
      badge("None", "warning"),
      h("p", "muted", text),
      row(button("Set up", enrol, "primary")),
    );
  }
  const removal = {
    title: "Remove your authenticator?",
    text: has_passkey
      ? "Your passkeys and recovery codes stay. Your other sign-ins end."
      : "Your password or key alone will then sign you in. Your recovery codes and your other sign-ins end.",
    action: "Remove authenticator",
    danger: true,
    submit: () => send("DELETE", "/account/totp"),
  };
  return card(
    "Authenticator",
    badge("Set up", "good"),
    h("p", "muted", `${left}, for when you lose it.`),
    row(
      button("New recovery codes", renewCodes),
      button("Replace", enrol),
      button("Remove", () => change(removal, "Removed your authenticator.")),
    ),
  );
}

async function enrol() {
  const { qr, key, uri } = await send("POST", "/account/totp");
  const picture = new DOMParser().parseFromString(qr, "image/svg+xml").documentElement;
  const byHand = h("code", { id: "key" }, key.replace(/.{4}(?=.)/g, "$& "));
  await issueCodes((keep) => ({
    title: "Set up an authenticator",
    text: [
      h(
        "p",
        "muted",
        "Scan this with an authenticator app, then type the six digits that it shows.",
      ),
      h("div", { className: "qr", role: "img", ariaLabel: "QR code of the key" }, picture),
      h(
        "p",
        "muted",
        "No camera? ",
        h("a", { href: uri }, "Open it in an app"),
        ", or type this key: ",
        byHand,
      ),
    ],
    fields: [CODE],
    action: "Verify",
    submit: async (code) => keep(await send("PUT", "/account/totp", code)),
  }));
}

function addPasskey() {
  const route = "/account/passkeys";
  return issueCodes(
    (keep) => ({
      title: "Add a passkey",
      text: "Your browser will offer this device, your phone or a security key.",
      fields: [{ name: "name", label: "Name", required: true, help: "Such as Work laptop." }],
      action: "Make passkey",
      async submit({ name }) {
        // The gateway would say so only after the device had made the passkey.
        if (!name?.trim()) throw new Error("Give the passkey a name.");
        keep(await send("PUT", route, { name, answer: await answer(await send("POST", route)) }));
      },
    }),
    "Added the passkey.",
  );
}

function renewCodes() {
  return issueCodes((keep) => ({
    title: "Make new recovery codes?",
    text: "Those that you have now will stop working.",
    action: "Make codes",
    submit: async () => keep(await send("POST", "/account/recovery-codes")),
  }));
}

/**
 * Opens a form whose answer may have recovery codes, and shows them.
 * @param {(keep: (answer: { recovery_codes: string[] }) => void) => import("./kit/form.js").Form} form
 * @param {string} [news]
 */
async function issueCodes(form, news) {
  let codes = "";
  if (!(await ask(form((made) => (codes = made.recovery_codes.join("\n")))))) return;
  await redraw(news);
  const text =
    "If you lose your authenticator or passkey, each takes its place once. They replace any that you had, and are not shown again.";
  if (codes) await reveal("Keep these recovery codes", text, codes);
}

/** @param {Grant[]} grants */
function hostPasswords(grants) {
  /** @type {(grant: Grant) => import("./kit/dom.js").Content} */
  const state = ({ suspended, asks_password, own_password }) => {
    if (suspended) return badge("Suspended", "error");
    if (asks_password) return muted("You type it each time");
    return own_password ? "Stored for you" : muted("Kept by an admin");
  };
  /** @type {import("./kit/list.js").Column<Grant>[]} */
  const columns = [
    ["Host", ({ host }) => host],
    ["Profile", ({ profile }) => mono(profile)],
    ["Password", state],
    [
      "",
      (grant) => grant.own_password && button("Update", () => replaceHostPassword(grant), "small"),
    ],
  ];
  return section("IBM i passwords", null, table("IBM i passwords", columns, grants));
}

/** @param {Grant} grant */
function replaceHostPassword({ id, host, profile }) {
  return change(
    {
      title: `Update the password of ${profile}`,
      text: `Change it on ${host} first, with CHGPWD. Then tell the gateway here. This does not change it on the host.`,
      fields: NEW_PASSWORD,
      action: "Store password",
      submit: (values) => send("PUT", path`/account/grants/${id}/password`, typedTwice(values)),
    },
    "Stored the new password.",
  );
}
