// What needs attention, as the overview lists it.

import { path } from "../kit/api.js";
import { badge, h, link, section, twoLines, withoutFlags } from "../kit/dom.js";
import { adminButton, change, send } from "../kit/form.js";
import { list } from "../kit/list.js";

/**
 * @typedef {{ severity: "error" | "warning", kind: string, name: string, host: string | null,
 *   problem: string, remedy: string }} Concern
 */

/** @type {import("../kit/list.js").Column<Concern>[]} */
const COLUMNS = [
  ["Level", ({ severity }) => badge(severity === "error" ? "Error" : "Warning", severity)],
  ["What", ({ problem, remedy }) => twoLines(withoutFlags(problem), withoutFlags(remedy))],
  ["", (concern) => [concern.kind === "user" && releaseButton(concern.name), pageLink(concern)]],
];

export function attentionSection() {
  const concerns = list({
    name: "problems",
    route: "/attention",
    columns: COLUMNS,
    empty: "Nothing needs attention.",
    minor: true,
    live: true,
  });
  return section("Needs attention", null, h("div", "concerns", concerns));
}

/** @param {Concern} concern */
function pageLink({ kind, name, host }) {
  /** @type {Record<string, string>} */
  const pages = {
    secret: path`/console/secrets/${name}`,
    printer: path`/console/printers/${host ?? ""}/${name}`,
    user: path`/console/users/${name}`,
  };
  if (kind in pages) return link(pages[kind], `See the ${kind}`, "button small");
  return host && link(path`/console/hosts/${host}`, "See the host", "button small");
}

/** @param {string} name */
function releaseButton(name) {
  const form = {
    title: `Release ${name}?`,
    text: "They can try again at once. So can anyone who is guessing at their password, so first make sure that the failures were theirs.",
    action: "Release user",
    submit: () => send("POST", path`/users/${name}/release`),
  };
  return adminButton("Release", () => change(form, `Released ${name}.`), "small");
}
