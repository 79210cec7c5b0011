// Live sessions, and the devices that are in use.

import { path } from "../kit/api.js";
import { badge, h, heading, link, mono, muted, section, twoLines } from "../kit/dom.js";
import { adminButton, change, send } from "../kit/form.js";
import { WAYS, when } from "../kit/format.js";
import { list } from "../kit/list.js";
import { hostLink, userLink } from "../records.js";
import { PRINTER_COLUMNS } from "./printers.js";

/** @typedef {import("../records.js").LiveSession} LiveSession */
/** @typedef {import("../kit/list.js").Column<LiveSession>} Column */

/** @type {Column} */
const STATE = [
  "State",
  ({ detached_at }) => (detached_at ? badge("Held", "warning") : badge("In use", "good")),
];

export function sessionsPage() {
  return [
    heading("Live sessions", {
      lead: "A user is told when someone watches. A held session waits for its user to come back.",
    }),
    list({
      name: "sessions",
      route: "/live-sessions",
      empty: "Nobody is signed on to a host.",
      live: true,
      columns: [
        ["User", ({ user, way, address }) => twoLines(userLink(user), `${WAYS[way]}, ${address}`)],
        ["Host", ({ host, profile }) => twoLines(hostLink(host), mono(profile))],
        ["Device", ({ device }) => mono(device)],
        ["Since", ({ started_at }) => when(started_at)],
        STATE,
        [
          "",
          (session) => [
            h(
              "a",
              {
                className: "button small",
                href: path`/terminal?watch=${session.id}`,
                target: "_blank",
              },
              "Watch",
            ),
            adminButton("Message", () => message(session), "small"),
            adminButton("End", () => end(session), "small danger"),
          ],
        ],
      ],
    }),
  ];
}

export function devicesPage() {
  return [
    heading("Devices in use", {
      lead: "The device names that the gateway holds on each host. No two sessions get the same one.",
    }),
    section(
      "Displays",
      null,
      list({
        name: "displays",
        route: "/live-sessions",
        empty: "No display is in use.",
        live: true,
        columns: [
          ["Device", ({ device }) => mono(device) ?? muted("Named by the host")],
          ["Host", ({ host }) => hostLink(host)],
          ["User", ({ user }) => userLink(user)],
          [
            "Profile",
            ({ grant, profile }) => link(path`/console/mappings/${grant}`, mono(profile)),
          ],
          ["Since", ({ started_at }) => when(started_at)],
          STATE,
          ["", (session) => adminButton("Free it", () => end(session), "small")],
        ],
      }),
    ),
    section(
      "Printers",
      null,
      list({
        name: "printers",
        route: "/printers",
        empty: "There are no printers.",
        live: true,
        minor: true,
        columns: PRINTER_COLUMNS,
      }),
    ),
  ];
}

/** @param {LiveSession} session */
function message({ id, user }) {
  return change(
    {
      title: `Message to ${user}`,
      fields: [
        {
          name: "text",
          label: "Message",
          required: true,
          help: "One line, shown below their screen.",
        },
      ],
      action: "Send",
      submit: (form) => send("POST", path`/live-sessions/${id}/message`, form),
    },
    "Sent.",
  );
}

/** @param {LiveSession} session */
function end({ id, user, host }) {
  return change(
    {
      title: `End the session of ${user}?`,
      text: `The connection to ${host} closes, and what they have typed and not sent is lost. They can sign on again.`,
      action: "End session",
      danger: true,
      submit: () => send("DELETE", path`/live-sessions/${id}`),
    },
    "Ended the session.",
  );
}
