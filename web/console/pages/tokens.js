// API tokens: everyone's in the console, and one user's on their page or their account.

import { get, path } from "../kit/api.js";
import { badge, button, heading, link, muted, row, section, twoLines } from "../kit/dom.js";
import { adminButton, ask, change, reveal, send } from "../kit/form.js";
import { count, isPast, when } from "../kit/format.js";
import { list } from "../kit/list.js";
import { redraw, viewer } from "../kit/view.js";
import { userLink } from "../records.js";

/** @typedef {import("../records.js").Token} Token */
/** @typedef {import("../kit/fields.js").Field} Field */

/** @type {import("../kit/list.js").Column<Token>[]} */
const COLUMNS = [
  ["Name", ({ name, expires_at }) => row(name, isPast(expires_at) && badge("Expired", "warning"))],
  ["User", ({ user }) => userLink(user)],
  [
    "Scopes",
    ({ scopes, mappings, stored_factor }) =>
      twoLines(
        row(scopes.map((scope) => badge(scope))),
        mappings.length > 0 &&
          `${count(mappings.length, "mapping")}${stored_factor ? ", with stored factors" : ""}`,
      ),
  ],
  ["Expires", ({ expires_at }) => when(expires_at)],
  ["Last used", ({ used_at }) => when(used_at) ?? muted("Never")],
  [
    "",
    (token) => [
      token.mappings.length > 0 && adminButton("Edit", () => editToken(token), "small"),
      mayChange(token.user) && button("Revoke", () => revoke(token), "small"),
    ],
  ],
];

/** @type {Field} */
const STORED_FACTOR = {
  name: "stored_factor",
  label: "May use stored host factors",
  type: "check",
  help: "The gateway then makes the host's TOTP code on the strength of this token alone.",
};

/** @type {(user: string) => boolean} */
const mayChange = (user) => viewer.writes || user === viewer.user;

export function tokensPage() {
  const reference = link("/api/v1/openapi.json", "OpenAPI document");
  return [
    heading("API tokens", {
      lead: ["For scripts and robots. Each has scopes and an expiry. See the ", reference, "."],
      actions: adminButton("New token", () => addToken(), "primary"),
    }),
    list({ name: "tokens", route: "/tokens", columns: COLUMNS, empty: "There are no tokens." }),
  ];
}

/** @param {string} user */
export function tokensSection(user) {
  const columns = COLUMNS.filter(([name]) => name !== "User");
  const empty = "There are none. A token lets a script use the API without a password.";
  return section(
    "API tokens",
    mayChange(user) && button("New token", () => addToken(user), "small"),
    list({ name: "tokens", route: "/tokens", query: { user }, columns, empty, minor: true }),
  );
}

/** @param {string} [user] Unless given, the form asks. */
async function addToken(user) {
  /** @type {[string, string][]} */
  const scopes = [["print", "Get and delete their own print jobs"]];
  if (viewer.reads) scopes.unshift(["read", "Read what an auditor can"]);
  if (viewer.writes) scopes.unshift(["write", "Change what an admin can"]);
  /** @type {(Field | false)[]} */
  const fields = [
    {
      name: "name",
      label: "Name",
      half: true,
      required: true,
      help: "What it is for, such as nightly-orders.",
    },
    !user && { name: "user", label: "Acts for", half: true, required: true, suggest: "/users" },
    { name: "scopes", label: "It may", type: "checks", options: scopes },
    await mappingsField(user),
    viewer.writes && STORED_FACTOR,
    {
      name: "expires",
      label: "Expires",
      blank: "In 90 days",
      help: "A span such as 30d, or a date such as 2031-03-28.",
    },
  ];
  let token = "";
  await ask({
    title: "New API token",
    fields: fields.filter((field) => field !== false),
    values: { user: viewer.user },
    action: "Make token",
    submit: async (_, all) => ({ token } = await send("POST", "/tokens", { user, ...all })),
  });
  if (!token) return;
  await redraw();
  await reveal(
    "Copy the token now",
    "It is not shown again. Send it in the header Authorization: Bearer TOKEN.",
    token,
  );
}

/** @type {(user?: string) => Promise<Field | false>} */
async function mappingsField(user) {
  const field = { name: "mappings", label: "It may open sessions on" };
  if (user !== viewer.user) {
    return {
      ...field,
      type: "lines",
      mono: true,
      blank: "Nothing",
      help: "HOST or HOST/PROFILE, one to a line.",
    };
  }
  /** @type {{ items: import("../records.js").Grant[] }} */
  const { items } = await get("/account/grants");
  return (
    items.length > 0 && {
      ...field,
      type: "checks",
      options: items.map(({ id, host, profile }) => [id, `${host}, as ${profile}`]),
    }
  );
}

/** @param {Token} token */
function editToken(token) {
  return change(
    {
      title: `Edit ${token.name}`,
      fields: [STORED_FACTOR],
      values: token,
      action: "Save",
      submit: (_, all) => send("PATCH", path`/tokens/${token.id}`, all),
    },
    "Saved.",
  );
}

/** @param {Token} token */
function revoke({ id, name }) {
  return change(
    {
      title: `Revoke ${name}?`,
      text: "It stops working at once, and the sessions that it opened end.",
      action: "Revoke token",
      danger: true,
      submit: () => send("DELETE", path`/tokens/${id}`),
    },
    `Revoked ${name}.`,
  );
}
