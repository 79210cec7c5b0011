// Hosts: the list, and one host's page with its check.

import { get, path } from "../kit/api.js";
import {
  badge,
  card,
  facts,
  failure,
  fill,
  h,
  heading,
  mono,
  notice,
  row,
  twoLines,
  withoutFlags,
} from "../kit/dom.js";
import { adminButton, change, removeButton, send, settingsCard } from "../kit/form.js";
import { when } from "../kit/format.js";
import { list } from "../kit/list.js";
import { go } from "../kit/view.js";
import { hostLink } from "../records.js";
import { COMPARE, certificateFacts, findings, isDistrusted } from "./host-check.js";
import * as form from "./host-form.js";
import { mappingsSection } from "./mappings.js";
import { HOST_SECTION } from "./password-changes.js";

/** @typedef {import("../records.js").Host} Host */
/** @typedef {import("../kit/fields.js").Values} Values */

/** @type {import("../kit/fields.js").Field} */
const FORCE = {
  name: "force",
  label: "Also remove its mappings and secrets, and end its sessions",
  type: "check",
};

export function hostsPage() {
  return [
    heading("Hosts", {
      lead: "The IBM i systems that the gateway signs on to.",
      actions: adminButton("Add host", addHost, "primary"),
    }),
    list({
      name: "hosts",
      route: "/hosts",
      live: true,
      empty: "There are no hosts yet. Add one, and the gateway can check the way to it.",
      /** @type {import("../kit/list.js").Column<Host>[]} */
      columns: [
        ["Name", (host) => twoLines(hostLink(host.name), host.description)],
        ["Health", (host) => twoLines(healthBadge(host), since(host))],
        ["Address", (host) => mono(host.address)],
        ["Password level", (host) => host.password_level],
        ["Code page", (host) => host.ccsid],
        ["Security", (host) => row(standing(host))],
      ],
    }),
  ];
}

/** @param {Host} host */
function healthBadge({ health }) {
  if (!health) return badge("Not tried yet");
  return health.state === "up" ? badge("Up", "good") : badge("Down", "error");
}

/** @type {(host: Host) => HTMLElement | null} */
const since = ({ health }) => health && h("span", "", "Since ", when(health.since));

/** @param {Host} host */
function outage({ health }) {
  if (health?.state !== "down") return null;
  const why = withoutFlags(`. ${health.cause}. ${health.remedy}`);
  return notice("error", ["It has been down since ", when(health.since), why]);
}

/** @param {Host} host */
function standing({ plain, pin, ca, unconfirmed_at, device_faults }) {
  const trust = pin ? "TLS, pinned" : ca ? "TLS, own CA" : "TLS";
  return [
    plain ? badge("No TLS", "error") : badge(trust),
    unconfirmed_at && badge("Not confirmed", "warning"),
    device_faults.length > 0 && badge("Devices refused", "warning"),
  ];
}

export const addHost = () => go("/console/add-host");

/** @param {string} name */
export async function hostPage(name) {
  const route = path`/hosts/${name}`;
  /** @type {Host} */
  const host = await get(route);
  /** @type {(changed: Values) => unknown} */
  const save = (changed) => send("PATCH", route, form.hostRequest(changed));
  const report = h("div", { className: "report", ariaLive: "polite" });
  const healthSign = h("span", "", healthBadge(host));
  const down = h("div", "report", outage(host));
  const checkNow = async () => {
    await check(host, report);
    const checked = await get(route);
    fill(healthSign, healthBadge(checked));
    fill(down, outage(checked));
  };
  const sections = [
    {
      title: "Connection",
      fields: [...form.ADDRESS_AND_TRUST, ...form.TLS_DETAILS, form.DESCRIPTION, ...form.LABEL],
    },
    { title: "Sign-on", fields: [form.passwordLevel(), ...form.SIGN_ON] },
    HOST_SECTION,
    ...form.SESSION_SECTIONS,
  ];
  const confirm = host.unconfirmed_at && adminButton("Confirm", () => confirmHost(host), "small");
  return [
    heading(host.name, {
      up: ["/console/hosts", "Hosts"],
      badges: [healthSign, ...standing(host)],
      lead: host.learned_panel
        ? [
            "The user and password fields of its sign-on panel are at ",
            mono(host.learned_panel),
            " (row, column).",
            host.ignores_bypass &&
              " It has ignored the bypass, so the gateway has stopped trying that.",
          ]
        : "The gateway has not seen its sign-on panel yet. A check shows it.",
      actions: [
        !host.plain && adminButton("Profiles", () => go(path`/console/profiles/${host.name}`)),
        adminButton("Check", checkNow, "primary"),
        removeButton(
          "host",
          route,
          "Its printers go with it. Its recordings and audit entries stay.",
          [FORCE],
        ),
      ],
    }),
    down,
    // A change that awaits confirmation is the first warning.
    host.warnings.map((text, index) => notice("warning", text, index === 0 && confirm)),
    report,
    h(
      "div",
      "panels",
      sections.map((section) => settingsCard(section, form.hostValues(host), save)),
    ),
    mappingsSection({ host: host.name }),
  ];
}

/** @param {Host} host */
function confirmHost(host) {
  const { trust } = form.hostValues(host);
  const text = [
    h(
      "p",
      "muted",
      "Its stored passwords will be sent here again. Confirm only if this is your system.",
    ),
    facts([
      ["Address", mono(host.address)],
      ["Port", host.port],
      ["Security", form.TRUSTS.find(([key]) => key === trust)?.[1]],
      ["Fingerprint", mono(host.pin)],
      ["Changed", when(host.unconfirmed_at)],
    ]),
  ];
  const submit = () => send("PATCH", path`/hosts/${host.name}`, { confirm: true });
  return change(
    { title: `Confirm ${host.name}`, text, action: "Confirm host", submit },
    "Confirmed.",
  );
}

/**
 * @param {Host} host
 * @param {HTMLElement} place
 */
async function check(host, place) {
  fill(
    place,
    card(
      "Checking…",
      null,
      h("p", "muted", "This sends no password, unless one is known to work."),
    ),
  );
  try {
    fill(place, reportCard(host, await send("POST", path`/hosts/${host.name}/check`)));
  } catch (fault) {
    fill(place, failure(fault));
  }
}

/** @type {(host: Host, report: import("./host-check.js").Report) => HTMLElement} */
function reportCard(host, report) {
  const { passed, certificate } = report;
  return card(
    passed ? "The check passed" : "The check failed",
    null,
    findings(report),
    certificate && [
      h("h3", "", "The host's certificate"),
      certificateFacts(certificate),
      isDistrusted(report) &&
        row(adminButton("Pin this certificate", () => pin(host, certificate.pin))),
    ],
  );
}

/** @type {(host: Host, fingerprint: string) => unknown} */
function pin({ name }, fingerprint) {
  return change(
    {
      title: "Pin this certificate?",
      text: [h("p", "muted", COMPARE), h("pre", "revealed", fingerprint)],
      action: "Pin it",
      submit: () => send("PATCH", path`/hosts/${name}`, { pin: fingerprint }),
    },
    "Pinned.",
  );
}
