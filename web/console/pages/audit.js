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
import { WAYS, count, exactly } from "../kit/format.js";
import { list } from "../kit/list.js";

/** @typedef {import("../records.js").AuditEntry} AuditEntry */
/** @typedef {import("../kit/fields.js").Field} Field */

/** @type {Field[]} Whose, where and when. */
export const SCOPE = [
  { name: "user", label: "User", suggest: "/users" },
  { name: "host", label: "Host", suggest: "/hosts" },
  { name: "since", label: "From", type: "time" },
  { name: "until", label: "Until", type: "time" },
];

/** @type {Field[]} */
const FILTERS = [
  {
    name: "action",
    label: "Action",
    suggest: [
      "sign-in",
      "sign-in.refuse",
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
  ["Time", ({ at, sequence }) => twoLines(exactly(at), `Entry ${sequence}`)],
  ["Action", ({ action }) => badge(action, /refuse|suspend/.test(action) ? "error" : undefined)],
  [
    "By",
    ({ actor, way, address }) =>
      (actor || way) && twoLines(actor, [WAYS[way], address].filter(Boolean).join(", ")),
  ],
  [
    "About",
    ({ user, host, profile, device }) =>
      (user || host) &&
      twoLines([user, host].filter(Boolean).join(" on "), mono(`${profile} ${device}`.trim())),
  ],
  [
    "Detail",
    ({ detail, session }) =>
      (detail || session) &&
      h(
        "div",
        "detail",
        twoLines(
          detail,
          session && link(path`/console/recordings/${session}`, `Session ${session}`),
        ),
      ),
  ],
];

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
