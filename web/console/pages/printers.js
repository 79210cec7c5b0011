// Printers: the list, and one printer's page.

import { get, path } from "../kit/api.js";
import { badge, h, heading, link, mono, notice, twoLines } from "../kit/dom.js";
import { adminButton, ask, removeButton, send, settingsCard } from "../kit/form.js";
import { size } from "../kit/format.js";
import { list } from "../kit/list.js";
import { go, viewer } from "../kit/view.js";
import { hostLink, ownerLink } from "../records.js";

/** @typedef {import("../records.js").Printer} Printer */
/** @typedef {import("../kit/fields.js").Field} Field */

/** @type {Record<string, Parameters<typeof badge>>} */
const STATES = {
  stopped: ["Not connected"],
  connecting: ["Connecting"],
  ready: ["Ready", "good"],
  intervention: ["Needs attention", "error"],
  retrying: ["Retrying", "warning"],
};

/** @param {Printer} printer */
const stateOf = ({ state, stuck_jobs }) =>
  state === "ready" && stuck_jobs > 0 ? badge("Jobs are stuck", "error") : badge(...STATES[state]);

/** @type {Field[]} */
const GENERAL = [
  {
    name: "owner",
    label: "Owner",
    required: true,
    suggest: "/users",
    help: "A user, or @ and a group. Only they see its jobs.",
  },
  { name: "description", label: "Description", blank: "None" },
  {
    name: "mode",
    label: "Connected by",
    type: "select",
    options: [
      ["gateway", "The gateway, all the time"],
      ["emulator", "The owner's emulator, through SSH"],
      ["off", "Nobody: jobs wait on the host"],
    ],
  },
];

/** @type {(name: string, label: string, suggest?: string[], help?: string) => Field} */
const option = (name, label, suggest, help) => ({
  name: `options.${name}`,
  label,
  suggest,
  help,
  blank: "Default",
  mono: true,
});

const PAPERS = ["a4", "letter", "legal", "cont80", "cont132"];

/** @type {import("../kit/form.js").Section[]} */
const SECTIONS = [
  {
    title: "Jobs",
    fields: [
      {
        name: "forward",
        label: "Forward to",
        blank: "Nowhere",
        mono: true,
        help: "socket://ADDRESS, for a printer on port 9100. A folder can be set only at the command line.",
      },
      {
        name: "forward_format",
        label: "Forward as",
        type: "select",
        options: [
          ["", "Default"],
          ["pdf", "PDF"],
          ["text", "Text"],
          ["raw", "As received"],
        ],
      },
      {
        name: "forward_charset",
        label: "Character set of forwarded text",
        blank: "UTF-8",
        mono: true,
        suggest: ["cp437", "cp850", "cp858", "roman-8", "iso-8859-15", "windows-1252"],
      },
      {
        name: "quota",
        label: "Quota",
        blank: "The gateway's",
        help: "Such as 500 MiB. 0 is no limit.",
      },
    ],
  },
  {
    title: "Device",
    fields: [
      {
        name: "ccsid",
        label: "Code page",
        type: "select",
        options: [
          ["", "The host's"],
          ...viewer.ccsids.map(
            (ccsid) => /** @type {[string, string]} */ ([`${ccsid}`, `${ccsid}`]),
          ),
        ],
      },
      option("message-queue", "Message queue", undefined, "NAME or LIBRARY/NAME."),
      option("font", "Font"),
      option("form-feed", "Form feed", ["continuous", "cut", "autocut"]),
      option("language", "Double-byte language", [
        "japanese",
        "korean",
        "traditional-chinese",
        "simplified-chinese",
      ]),
      option("buffer-size", "Buffer size"),
    ],
  },
  {
    title: "Host print transform",
    fields: [
      {
        ...option(
          "transform",
          "Printer model",
          ["*HP4", "*WSCST"],
          "The host then sends the printer's own language, not SCS.",
        ),
        blank: "No transform",
      },
      option("paper1", "Paper in source 1", PAPERS),
      option("paper2", "Paper in source 2", PAPERS),
      option("envelope", "Envelope", ["dl", "c5", "number10"]),
      option("ascii899", "Has code page 899", ["yes", "no"]),
      option("customizing-object", "Customizing object", undefined, "NAME or LIBRARY/NAME."),
    ],
  },
];

/** @type {(printer: { host: string, device: string }) => string} */
const routeOf = ({ host, device }) => path`/printers/${host}/${device}`;

/** @type {import("../kit/list.js").Column<Printer>[]} */
export const PRINTER_COLUMNS = [
  [
    "Device",
    (printer) =>
      twoLines(link(`/console${routeOf(printer)}`, mono(printer.device)), printer.description),
  ],
  ["Host", ({ host }) => hostLink(host)],
  ["Owner", ({ owner }) => ownerLink(owner)],
  ["Jobs kept", ({ stored }) => size(stored, true)],
  ["State", (printer) => twoLines(stateOf(printer), printer.detail)],
];

export function printersPage() {
  const empty =
    "There are no printers yet. Add one, and what the host prints on it arrives in its owner's inbox.";
  return [
    heading("Printers", {
      lead: "Printer devices that the gateway keeps connected.",
      actions: adminButton("Add printer", addPrinter, "primary"),
    }),
    list({ name: "printers", route: "/printers", columns: PRINTER_COLUMNS, empty, live: true }),
  ];
}

function addPrinter() {
  return ask({
    title: "Add a printer",
    fields: [
      { name: "device", label: "Device name", half: true, required: true, mono: true },
      { name: "host", label: "Host", half: true, required: true, suggest: "/hosts" },
      ...GENERAL,
    ],
    more: SECTIONS,
    action: "Add printer",
    async submit(changed) {
      const { device } = await send("POST", "/printers", changed);
      go("/console/printers", `Added the printer ${device}.`);
    },
  });
}

/** @type {(host: string, device: string) => Promise<import("../kit/dom.js").Content[]>} */
export async function printerPage(host, device) {
  const route = routeOf({ host, device });
  /** @type {Printer} */
  const printer = await get(route);
  const { ccsid, forward_format, quota, detail, stored } = printer;
  const values = {
    ...printer,
    forward_format: forward_format ?? "",
    ccsid: `${ccsid ?? ""}`,
    quota: quota && size(quota),
  };
  const cards = [{ title: "General", fields: GENERAL }, ...SECTIONS].map((section) =>
    settingsCard(section, values, (changed) => send("PATCH", route, changed)),
  );
  return [
    heading(printer.device, {
      up: ["/console/printers", "Printers"],
      badges: stateOf(printer),
      lead: ["On ", hostLink(printer.host), `, with ${size(stored, true)} of jobs kept.`],
      actions: removeButton(
        "printer",
        route,
        "The gateway disconnects it. Its jobs stay with their owners.",
      ),
    }),
    detail && notice("warning", detail),
    h("div", "panels", cards),
  ];
}
