// A host's own list of user profiles, from which an admin ticks those to map.

import { Refusal, get, path } from "../kit/api.js";
import { badge, button, h, heading, mono, muted, notice, row, twoLines } from "../kit/dom.js";
import { change, send } from "../kit/form.js";
import { count } from "../kit/format.js";
import { table } from "../kit/list.js";
import { OTHER_PROGRAMS } from "./password-changes.js";

/**
 * @typedef {{ profile: string, description: string, enabled: boolean, has_password: boolean,
 *   expires: string | null, expired: boolean, power: string | null, mapped: boolean,
 *   user: string | null }} Profile
 */

/** @typedef {Profile & { tick: HTMLInputElement, name: HTMLInputElement }} Line */

/** @type {import("../kit/list.js").Column<Line>[]} */
const COLUMNS = [
  ["Map", ({ tick }) => tick],
  ["Profile", ({ profile, description }) => twoLines(mono(profile), description)],
  [
    "Status",
    ({ enabled, power, mapped }) =>
      row(
        enabled ? badge("Enabled", "good") : badge("Disabled", "error"),
        power && badge(power.startsWith("*") ? power : "Authority unknown", "warning"),
        mapped && badge("Mapped"),
      ),
  ],
  ["Password expires", expiry],
  ["User at the gateway", ({ name }) => name],
];

/** @param {Profile} profile */
function expiry({ has_password, expired, expires }) {
  if (!has_password) return muted("It has none");
  return expired ? badge("Expired", "warning") : (expires ?? muted("Never"));
}

/** @param {string} host */
export async function profilesPage(host) {
  const { reconcile } = await get(path`/hosts/${host}`);
  /** @type {Profile[]} */
  const profiles = await send("POST", path`/hosts/${host}/profiles`);
  const map = button(
    "Map the ticked profiles",
    () => mapAll(host, ticked(), !!reconcile),
    "primary",
  );
  const ticked = () => lines.filter(({ tick }) => tick.checked);
  const update = () => (map.disabled = ticked().length === 0);
  /** @type {Line[]} */
  const lines = profiles.map((found) => ({
    ...found,
    tick: h("input", { type: "checkbox", ariaLabel: `Map ${found.profile}`, onchange: update }),
    name: h("input", {
      type: "text",
      value: found.user ?? found.profile.toLowerCase(),
      ariaLabel: `User for ${found.profile}`,
      spellcheck: false,
    }),
  }));
  update();
  return [
    heading(`Profiles on ${host}`, {
      up: [path`/console/hosts/${host}`, host],
      lead: "The profiles that the gateway may read there. Tick those that you want to give to a user.",
      actions: map,
    }),
    table("profiles", COLUMNS, lines),
  ];
}

/** @type {(host: string, lines: Line[], canTakeOver: boolean) => unknown} */
function mapAll(host, lines, canTakeOver) {
  const powerful = lines.filter(({ power }) => power).map(({ profile }) => profile);
  /** @type {[string, string][]} */
  const options = [["ask", "Each user types their password"]];
  if (canTakeOver) options.push(["take-over", "The gateway takes each profile over"]);
  const remaining = new Set(lines);
  return change(
    {
      title: `Map ${count(lines.length, "profile")}?`,
      text: [
        h("p", "muted", "A user who does not exist yet is added, and can then be invited."),
        powerful.length > 0 &&
          notice("warning", `These may have *ALLOBJ or *SECADM: ${powerful.join(", ")}.`),
      ],
      fields: [
        {
          name: "method",
          label: "Signs on with",
          type: "select",
          options,
          help: canTakeOver
            ? `A take-over sets a password that nobody knows. ${OTHER_PROGRAMS}`
            : "",
        },
      ],
      action: "Map profiles",
      // After a refusal the form stays open, and another try goes on from there.
      async submit(_, { method }) {
        for (const line of remaining) {
          await mapOne(host, line, method === "take-over").catch((fault) => {
            throw new Error(`${line.profile} was not mapped. ${fault.message}`);
          });
          remaining.delete(line);
        }
      },
    },
    `Mapped ${count(lines.length, "profile")}.`,
  );
}

/** @type {(host: string, line: Line, take_over: boolean) => Promise<void>} */
async function mapOne(host, { profile, description, name }, take_over) {
  const user = name.value.trim();
  await get(path`/users/${user}`).catch((fault) => {
    if (!(fault instanceof Refusal && fault.kind === "not_found")) throw fault;
    return send("POST", "/users", { name: user, display_name: description });
  });
  await send("POST", "/mappings", { user, host, profile, credential: { take_over } });
}
