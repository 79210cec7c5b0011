// Access requests: the list that approvers answer from, the console's list, and one request's page.

import { get, path } from "../kit/api.js";
import {
  badge,
  button,
  card,
  facts,
  h,
  heading,
  link,
  mono,
  row,
  section,
  twoLines,
} from "../kit/dom.js";
import { change, send } from "../kit/form.js";
import { WAYS, exactly, when } from "../kit/format.js";
import { list, table } from "../kit/list.js";
import { viewer } from "../kit/view.js";
import { AUDIT_COLUMNS } from "./audit.js";

/**
 * @typedef {object} AccessRequest
 * @property {string} id
 * @property {string} user
 * @property {string} way
 * @property {string} address
 * @property {string} host
 * @property {string} profile
 * @property {string} reason
 * @property {string} time
 * @property {string} approvers
 * @property {string} state
 * @property {string} summary
 * @property {string} asked_at
 * @property {string} ends_at
 * @property {string | null} answered_by
 * @property {string | null} answered_at
 * @property {string | null} note
 */

/** @type {Record<string, "good" | "warning" | "error">} */
const TONES = { waiting: "warning", approved: "good", denied: "error", revoked: "error" };

/** @param {AccessRequest} asked */
const standing = ({ state }) => badge(state[0].toUpperCase() + state.slice(1), TONES[state]);

/** @param {AccessRequest} asked */
const origin = ({ way, address }) => `${WAYS[way]}, ${address}`;

/**
 * A user's words, which cannot reorder the text around them.
 * @param {string | null} text
 */
const words = (text) => text && h("bdi", "", text);

/** @param {AccessRequest} asked */
function answer(asked, approve = false) {
  const { id, user, profile, host, time } = asked;
  const action = approve ? "Approve" : "Deny";
  const help = `At most ${time}, counted from now. Their sessions end then.`;
  /** @type {import("../kit/fields.js").Field[]} */
  const fields = [
    { name: "time", label: "For how long", required: true, help, when: () => approve },
    { name: "note", label: "Note", blank: "None", help: `${user} sees it.` },
  ];
  const text = facts([
    ["Reason", words(asked.reason)],
    ["Asked", [when(asked.asked_at), ` from ${origin(asked)}`]],
  ]);
  return change(
    {
      title: `${action} ${profile} on ${host} for ${user}?`,
      text,
      fields,
      values: { time },
      action,
      danger: !approve,
      submit: (_, all) => send("POST", path`/access-requests/${id}/answer`, { approve, ...all }),
    },
    approve ? "Approved the request." : "Denied the request.",
  );
}

/** @param {AccessRequest} asked */
function endButton({ id, user, profile, host, state }) {
  const action = user === viewer.user ? "Withdraw" : state === "waiting" ? "Close" : "Revoke";
  const form = {
    title: `${action} the request for ${profile} on ${host}?`,
    text: `Any session that ${user} opened with it ends at once.`,
    action,
    danger: true,
    submit: () => send("POST", path`/access-requests/${id}/end`),
  };
  return button(action, () => change(form, "Ended the request."), "small");
}

/** @param {AccessRequest} asked */
const isOpen = ({ state }) => state === "waiting" || state === "approved";

/** @type {(asked: AccessRequest) => import("../kit/dom.js").Content} */
const adminActions = (asked) => viewer.writes && isOpen(asked) && endButton(asked);

/** @param {AccessRequest} asked */
function ownActions(asked) {
  if (asked.state !== "waiting" || asked.user === viewer.user)
    return isOpen(asked) && endButton(asked);
  return [
    button("Approve", () => answer(asked, true), "small primary"),
    button("Deny", () => answer(asked), "small"),
  ];
}

/**
 * @param {string} route
 * @param {typeof adminActions} actions
 * @param {string} empty
 */
function requestList(route, actions, empty) {
  /** @type {import("../kit/list.js").Column<AccessRequest>[]} */
  const columns = [
    [
      "Profile",
      ({ id, profile, host, time }) =>
        twoLines(
          viewer.reads ? link(path`/console/access-requests/${id}`, mono(profile)) : mono(profile),
          `${host}, for ${time}`,
        ),
    ],
    ["Asked by", ({ user, asked_at }) => twoLines(user, when(asked_at))],
    ["Reason", ({ reason }) => words(reason)],
    ["State", (asked) => twoLines(row(standing(asked)), asked.summary)],
    ["", actions],
  ];
  return list({ name: "requests", route, columns, empty, live: true });
}

export function ownRequestsPage() {
  const empty = "You have made no request, and none was made to a group of yours.";
  return [
    heading("Access requests", { lead: "Your own, and those that you can answer." }),
    requestList("/account/access-requests", ownActions, empty),
  ];
}

export function accessRequestsPage() {
  const empty = "There are none yet. Give a mapping a group of approvers, and its users must ask.";
  return [
    heading("Access requests", {
      lead: "Who asked for a profile that needs approval, and who answered.",
      actions: link("/access-requests", "Those that you can answer", "button"),
    }),
    requestList("/access-requests", adminActions, empty),
  ];
}

/** @param {string} id */
export async function accessRequestPage(id) {
  /** @type {AccessRequest} */
  const asked = await get(path`/access-requests/${id}`);
  const { user, host, profile, answered_by } = asked;
  const text = `request ${id}`;
  /** @type {import("../kit/api.js").Page<import("../records.js").AuditEntry>} */
  const found = await get("/audit", { user, action: "access", text, limit: 1000 });
  // The id may also be in the reason of another request.
  const history = found.items.filter(({ detail }) => detail.startsWith(text)).reverse();
  return [
    heading(`${profile} on ${host} for ${user}`, {
      up: ["/console/access-requests", "Access requests"],
      badges: standing(asked),
      lead: asked.summary,
      actions: adminActions(asked),
    }),
    card(
      "Request",
      null,
      facts([
        ["Reason", words(asked.reason)],
        ["Asked", [exactly(asked.asked_at), ` from ${origin(asked)}`]],
        ["For", asked.time],
        ["Approvers", asked.approvers],
        ["Answered", answered_by && [exactly(asked.answered_at), ` by ${answered_by}`]],
        ["Note", words(asked.note)],
        [isOpen(asked) ? "Ends" : "Ended", exactly(asked.ends_at)],
      ]),
    ),
    section("History and recordings", null, table("entries", AUDIT_COLUMNS, history)),
  ];
}

/**
 * The reason or the approval that a recorded session was opened with, if any.
 * @param {import("../records.js").Recording} recording
 */
export async function groundsSection({ id, user }) {
  /** @type {import("../kit/api.js").Page<import("../records.js").AuditEntry>} */
  const found = await get("/audit", { user, action: "access.use", text: id });
  const own = found.items.filter(({ session }) => session === id);
  return (
    own.length > 0 && section("Reason and approval", null, table("entries", AUDIT_COLUMNS, own))
  );
}
