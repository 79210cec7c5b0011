// The audit trail: search, verify and export.

import { get, path, withQuery } from "../kit/api.js";
import {
  badge,
  button,
  card,
  copyButton,
  fill,
  h,
  heading,
  link,
  mono,
  notice,
  row,
  twoLines,
} from "../kit/dom.js";
import { ask } from "../kit/form.js";
import { WAYS, clock, count, day } from "../kit/format.js";
import { list } from "../kit/list.js";

/** @typedef {import("../records.js").AuditEntry} AuditEntry */
/** @typedef {import("../kit/fields.js").Field} Field */

const REFERENCE = /^[0-9a-f]{8}$/i;
const NOT_AUDITED =
  " A reference that was given for a failure of the database or of the gateway itself is in the gateway's log.";

/** @type {Field[]} Whose, where and when. */
export const SCOPE = [
  { name: "user", label: "User", half: true, suggest: "/users" },
  { name: "host", label: "Host", half: true, suggest: "/hosts" },
  { name: "since", label: "From", half: true, type: "time" },
  { name: "until", label: "Until", half: true, type: "time" },
];

/** @type {Field[]} */
const FILTERS = [
  {
    name: "action",
    label: "Action",
    suggest: [
      "sign-in",
      "sign-in.refuse",
      "access",
      "secret",
      "secret.use",
      "session",
      "session.watch",
      "recording",
      "user",
      "group",
      "host",
      "mapping",
      "token",
      "print",
    ],
  },
  ...SCOPE,
];

/** @type {import("../kit/list.js").Column<AuditEntry>[]} */
export const AUDIT_COLUMNS = [
  ["Time", ({ at }) => twoLines(clock(at), day(at))],
  [
    "Action",
    ({ action, sequence }) =>
      twoLines(badge(action, isRefusal(action) ? "error" : undefined), `Entry ${sequence}`),
  ],
  ["By", doer],
  ["About", subject],
  ["Detail", particulars],
];

/** @type {(action: string) => boolean} */
const isRefusal = (action) => /refuse|suspend|down/.test(action);

/** @param {AuditEntry} entry */
function doer({ actor, way, address }) {
  const from = [WAYS[way], address].filter(Boolean).join(", ");
  return (actor || from) && twoLines(actor, from && h("span", "unbroken", from));
}

/** @param {AuditEntry} entry */
function subject({ user, host, profile, device }) {
  const where = [user, host].filter(Boolean).join(" on ");
  return where && twoLines(where, mono(`${profile} ${device}`.trim()));
}

/** @param {AuditEntry} entry */
function particulars({ action, detail, session, has_recording }) {
  const recording = has_recording && link(path`/console/recordings/${session}`, "Recording");
  const id = action.startsWith("access.") && detail.match(/^request (\w{16})/)?.[1];
  const request = id && link(path`/console/access-requests/${id}`, "Request");
  const links = request ? h("span", "row", request, recording) : recording;
  return (detail || links) && h("div", "detail", twoLines(detail, links));
}

export function auditPage() {
  const result = h("div", { className: "report", ariaLive: "polite" });
  return [
    heading("Audit", {
      lead: "Every sign-in, refusal, use of a secret, watch and change.",
      actions: [button("Verify", () => verify(result)), button("Export", exportEntries)],
    }),
    result,
    list({
      name: "entries",
      route: "/audit",
      columns: AUDIT_COLUMNS,
      filters: FILTERS,
      empty: "There are no entries.",
      unmatched: ({ text }) => REFERENCE.test(String(text)) && NOT_AUDITED,
    }),
  ];
}

/** @param {HTMLElement} place */
function verify(place) {
  const help =
    "From an earlier verification, if you kept one. It shows whether the database was put back to an older copy since.";
  return ask({
    title: "Verify the audit trail",
    text: "The gateway walks the whole hash chain, looking for entries that were edited or removed.",
    fields: [{ name: "anchor", label: "Anchor", blank: "None", mono: true, help }],
    action: "Verify chain",
    async submit(query) {
      /** @type {{ entries: number, faults: string[], anchor: string }} */
      const { entries, faults, anchor } = await get("/audit/verify", query);
      const kept = [
        h(
          "p",
          "muted",
          `All ${count(entries, "entry", "entries")} fit the chain. Keep this anchor somewhere else, for the next time.`,
        ),
        h("pre", "revealed", anchor),
        row(copyButton(() => anchor)),
      ];
      const found = faults.map((fault) => notice("error", fault));
      fill(
        place,
        found.length
          ? card("The trail was altered", null, found)
          : card("The trail is whole", null, kept),
      );
    },
  });
}

function exportEntries() {
  return ask({
    title: "Export the audit trail",
    text: "It has every entry that these filters match. The search box does not apply.",
    fields: [
      {
        name: "format",
        label: "Format",
        type: "select",
        options: [
          ["csv", "CSV, for a spreadsheet"],
          ["jsonl", "JSON Lines"],
        ],
      },
      ...FILTERS,
    ],
    values: Object.fromEntries(new URLSearchParams(location.search)),
    action: "Download",
    submit: (_, all) =>
      h("a", { href: withQuery("/api/v1/audit/export", all), download: "" }).click(),
  });
}
