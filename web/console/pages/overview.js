// The console's first page: what needs attention, and for a new gateway, what to do next.

import { get } from "../kit/api.js";
import { card, h, heading, link, notice, section, twoLines } from "../kit/dom.js";
import { adminButton } from "../kit/form.js";
import { queryForm, table } from "../kit/list.js";
import { viewer } from "../kit/view.js";
import { attentionSection } from "./attention.js";
import { AUDIT_COLUMNS } from "./audit.js";
import { addHost } from "./hosts.js";
import { addMapping } from "./mappings.js";
import { addUser } from "./users.js";

const REFERENCE = { name: "text", label: "A user's reference", required: true, mono: true };

export async function overviewPage() {
  /** @type {(route: string) => Promise<number>} */
  const total = async (route) => (await get(route, { limit: 1 })).total;
  const [sessions, users, hosts, mappings, account, audit] = await Promise.all([
    total("/live-sessions"),
    total("/users"),
    total("/hosts"),
    total("/mappings"),
    get("/account"),
    get("/audit", { limit: 6 }),
  ]);
  /** @type {(page: string, label: string, number: number) => HTMLElement} */
  const figure = (page, label, number) =>
    link(
      `/console/${page}`,
      [h("span", "muted", label), h("strong", "", number.toLocaleString())],
      "card stack tight",
    );
  const unguarded =
    "Your own account has no authenticator or passkey, and it can see every recording.";
  const optional =
    "MFA is optional here, so a user with no authenticator or passkey signs in with one factor. To require it, set require_mfa = true and restart the gateway.";
  return [
    heading("Overview", { actions: queryForm([REFERENCE], "Look up", "/console/audit").form }),
    !viewer.requiresMfa && notice("warning", optional),
    viewer.writes && mappings === 0 && firstSteps(hosts > 0, users > 1),
    account.has_password &&
      !account.has_totp &&
      !account.has_passkey &&
      notice("warning", unguarded, link("/account", "Set one up", "button small")),
    attentionSection(),
    h(
      "div",
      "figures",
      figure("sessions", "Live sessions", sessions),
      figure("users", "Users", users),
      figure("hosts", "Hosts", hosts),
      figure("mappings", "Mappings", mappings),
    ),
    section(
      "Latest activity",
      link("/console/audit", "All entries"),
      table("latest activity", AUDIT_COLUMNS, audit.items),
    ),
  ];
}

/** @type {(hasHost: boolean, hasUser: boolean) => HTMLElement} */
function firstSteps(hasHost, hasUser) {
  /** @type {[boolean, string, string, () => unknown][]} */
  const steps = [
    [
      hasHost,
      "Add host",
      "Tell the gateway where your IBM i is, and check the way to it.",
      addHost,
    ],
    [hasUser, "Add user", "They get a link with which to choose their own password.", addUser],
    [
      false,
      "Add mapping",
      "Say which profile the user signs on as. They never see its password.",
      () => addMapping({}),
    ],
  ];
  const next = steps.findIndex(([done]) => !done);
  const titles = ["A host", "A user", "A mapping between them"];
  const items = steps.map(([done, label, text, work], index) =>
    h(
      "li",
      done ? "done" : "",
      twoLines(h("strong", "", titles[index]), text),
      done ? h("span", "muted", "Done") : adminButton(label, work, index === next ? "primary" : ""),
    ),
  );
  return card("Three steps to a first session", null, h("ol", "first-steps", items));
}
