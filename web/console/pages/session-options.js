// The device and job that a session asks for, which both hosts and mappings set.

import { viewer } from "../kit/view.js";

/**
 * @param {boolean} overriding Whether these take the place of a host's.
 * @returns {import("../kit/fields.js").Field[]}
 */
export function displayFields(overriding) {
  /** @type {[number, string][]} */
  const options = viewer.ccsids.map((ccsid) => [ccsid, String(ccsid)]);
  if (overriding) options.unshift([0, "As for the host"]);
  const blank = overriding ? "As for the host" : "By the code page";
  return [
    { name: "ccsid", label: "Code page", type: "select", options },
    { name: "terminal_type", label: "Terminal type", blank, mono: true },
  ];
}

/**
 * @param {boolean} overriding Whether these take the place of a host's.
 * @returns {import("../kit/form.js").Section}
 */
export function sessionOptions(overriding) {
  /** @type {(name: string, label: string, blank: string, help?: string) => import("../kit/fields.js").Field} */
  const option = (name, label, blank, help) => ({
    name: `session.${name}`,
    label,
    blank: overriding ? "As for the host" : blank,
    help,
    mono: true,
  });
  const pattern = "Text with {user}, {profile} and a counter such as {nn}. Commas make a pool.";
  return {
    title: "Device and job",
    fields: [
      ...(overriding ? displayFields(true) : []),
      option("device", "Device names", "The host picks", pattern),
      option("printer", "Associated printer", "None"),
      option("library", "Current library", "The profile's"),
      option("menu", "Initial menu", "The profile's"),
      option("program", "Program to call", "The profile's"),
      {
        ...option("variables", "Telnet variables", "None", "NAME=VALUE, one to a line."),
        type: "lines",
      },
    ],
  };
}
