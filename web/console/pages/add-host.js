// Adding a host, step by step: where it is, its certificate, its password level, and a sign-on.

import { Refusal, path } from "../kit/api.js";
import { button, card, facts, fill, h, heading, link, mono, notice, row } from "../kit/dom.js";
import { formInPlace, send } from "../kit/form.js";
import { viewer } from "../kit/view.js";
import * as check from "./host-check.js";
import * as form from "./host-form.js";
import { addUser } from "./users.js";

/** @typedef {import("../kit/dom.js").Content} Content */
/** @typedef {import("../kit/fields.js").Values} Values */
/** @typedef {import("./host-check.js").Report} Report */

export function addHostPage() {
  if (!viewer.writes) throw new Refusal("not_found", "Only an admin can add a host.");
  return [
    heading("Add a host", {
      up: ["/console/hosts", "Hosts"],
      lead: "The gateway checks the way to your IBM i first. It sends no password until the last step.",
    }),
    new Guide().node,
  ];
}

class Guide {
  #later = h("div", "stack");
  node = h("div", "stack guide");
  /** @type {Values} What was typed in the first step. */
  #typed = {};
  /** @type {Values} The certificates that were trusted for it. */
  #pins = {};
  #turn = 0;

  constructor() {
    const [address, ...trust] = form.ADDRESS_AND_TRUST;
    const help = "Short, as users type it: ssh ann+NAME@gateway.";
    const where = formInPlace({
      fields: [
        { name: "name", label: "Name", half: true, required: true, help },
        address,
        form.DESCRIPTION,
        ...form.LABEL,
      ],
      more: [
        { title: "TLS", fields: [...trust, ...form.TLS_DETAILS] },
        { title: "Sign-on", fields: form.SIGN_ON },
        ...form.SESSION_SECTIONS,
      ],
      values: { ccsid: 37, factor_ccsid: 1208, record: true },
      action: "Check",
      submit: (changed) => {
        [this.#typed, this.#pins] = [form.hostRequest(changed), {}];
        return this.#check();
      },
    });
    // What was checked must be what is added.
    where.addEventListener("input", () => {
      this.#turn++;
      fill(this.#later);
    });
    fill(this.node, card("1. Where it is", null, where), this.#later);
  }

  get #host() {
    const { ca, ...typed } = this.#typed;
    return { ...typed, ...(!this.#pins.pin && { ca }), ...this.#pins };
  }

  async #check() {
    const mine = ++this.#turn;
    fill(this.#later, h("p", { className: "muted", role: "status" }, "Checking…"));
    /** @type {Report} */
    let report;
    try {
      report = await send("POST", "/host-checks", this.#host);
    } finally {
      if (mine === this.#turn) fill(this.#later);
    }
    if (mine !== this.#turn) return;
    const awaitsTrust = check.isDistrusted(report) && report.certificate;
    fill(this.#later, this.#connection(report), !awaitsTrust && this.#level(report));
    focusOn(this.#later);
  }

  /** @type {(label: string, pins: Values, className?: string) => HTMLElement} */
  #trustButton = (label, pins, className) => {
    const trust = () => {
      Object.assign(this.#pins, pins);
      return this.#check();
    };
    return row(button(label, trust, className));
  };

  /** @param {Report} report */
  #connection(report) {
    const { certificate, passed } = report;
    if (certificate && check.isDistrusted(report)) {
      return card(
        "2. Trust its certificate",
        null,
        h("p", "", "The gateway does not yet trust the certificate that the host showed."),
        check.certificateFacts(certificate),
        notice("warning", check.COMPARE),
        this.#trustButton("Trust this certificate", { pin: certificate.pin }, "primary"),
        h("details", "", h("summary", "", "What the check found"), check.findings(report)),
      );
    }
    const others = check.untrustedServers(report).flatMap(({ step, setting, pin }) => {
      const server = `the ${step.toLowerCase()}`;
      return [
        h("h3", "", `The certificate of ${server}`),
        facts([["Fingerprint", mono(pin)]]),
        notice("warning", check.COMPARE),
        this.#trustButton(`Trust ${server}`, { [setting]: pin }),
      ];
    });
    const title = passed ? "2. The host answers" : "2. The check failed";
    return card(title, null, check.findings(report), others);
  }

  /** @param {Report} report */
  #level({ passed, sign_on_server }) {
    const level = sign_on_server?.password_level;
    const found = `The host says that its password level is ${level}.`;
    const unknown =
      "The host did not tell its password level. DSPSYSVAL QPWDLVL shows it there. With the wrong one, every sign-on counts as a bad try.";
    const asked = formInPlace({
      fields: level === undefined ? [form.passwordLevel(["", "Choose one"])] : [],
      action: passed ? "Add host" : "Add it anyway",
      submit: async (_, { password_level = level }) => {
        if (password_level === "") throw new Error("Choose the host's password level.");
        const { name } = await send("POST", "/hosts", { ...this.#host, password_level });
        fill(this.node, notice("good", `Added the host ${name}.`), trial(name));
        focusOn(this.node);
      },
    });
    return card("3. Its password level", null, h("p", "", sign_on_server ? found : unknown), asked);
  }
}

/**
 * Only a mapping can sign on, which keeps this try under the rules against a lock-out.
 * @param {string} host
 */
function trial(host) {
  const place = h("div", "stack");
  const hostPage = (/** @type {string} */ label) =>
    link(path`/console/hosts/${host}`, label, "button");
  /** @type {(...content: Content[]) => void} */
  const conclude = (...content) => {
    fill(place, ...content);
    place.querySelector("a")?.focus();
  };
  const asked = formInPlace({
    fields: [
      { name: "profile", label: "IBM i profile", half: true, required: true, mono: true },
      { name: "password", label: "Password", half: true, required: true, type: "password" },
      {
        name: "factor",
        label: "IBM i authentication code",
        half: true,
        type: "password",
        help: "Only if the profile has IBM i MFA.",
      },
    ],
    action: "Sign on",
    beside: hostPage("Skip this"),
    async submit(_, { profile, password, factor }) {
      const credential = { ask_password: true, factor: factor ? "prompt" : "none" };
      const own = { user: viewer.user, host, profile, credential };
      const mapping = await send("POST", "/mappings", own);
      const route = path`/mappings/${mapping.id}`;
      try {
        const { system } = await send("POST", `${route}/check`, { password, factor });
        const open = link(path`/terminal?open=${mapping.id}`, "Open a session", "button primary");
        conclude(
          notice("good", `Signed on to ${system} as ${mapping.profile}, and off again.`),
          row(open, button("Add user", addUser), hostPage("See the host")),
        );
      } catch (fault) {
        if (!(fault instanceof Refusal && fault.answer?.reason === "secret_suspended")) {
          await send("DELETE", route);
          throw fault;
        }
        // The mapping stays suspended, since a new one would try again and disable the profile.
        const see = link(`/console${route}`, "See the mapping", "button");
        conclude(notice("error", fault.message), row(see));
      }
    },
  });
  const text =
    "The gateway signs on and off again. A wrong password counts as a bad try. If it works, you keep a mapping to this profile, which asks you for the password each time.";
  fill(place, h("p", "", text), asked);
  return card("4. Try a sign-on", null, place);
}

/**
 * The button that was pressed may be gone, and the new step may be below the window.
 * @param {HTMLElement} place
 */
function focusOn(place) {
  const title = place.querySelector("h2");
  if (!title) return;
  title.tabIndex = -1;
  title.focus();
  place.scrollIntoView({ block: "nearest" });
}
