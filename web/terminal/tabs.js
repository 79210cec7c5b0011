// The open sessions, as tabs. They come back after a reload or a new sign-in.

import { byId, element, show } from "./dom.js";
import { focusTerminal } from "./focus.js";
import { inTurn } from "./parts.js";
import { Session } from "./session.js";

/** @typedef {import("./session.js").Request} Request */

const STORAGE = "gate5250.sessions.v1";

/** @type {Session[]} */
export const sessions = [];

/** @type {Session | undefined} */
export let current;

/** @type {(session?: Session, event?: "alarm" | "screen") => void} */
let changed;

/** @type {WeakSet<Session>} Those that the user did not ask for just now. */
const restored = new WeakSet();

/** What the tab strip last showed. */
let drawn = "";

/**
 * Opens what the address asks for, after the sessions that this browser tab had before.
 * @param {typeof changed} listener
 */
export function restoreTabs(listener) {
  changed = listener;
  const wanted = requestIn(location.search);
  if (wanted?.type === "watch") {
    openTab(wanted);
    return;
  }

  history.replaceState(null, "", "/terminal");
  const kept = JSON.parse(sessionStorage.getItem(STORAGE) ?? "{}");
  /** @type {Request[]} */
  const before = kept.user === byId("terminal").dataset.user ? kept.requests : [];
  // Opening a host gives back its only held session, so that one needs no tab of its own.
  const asked = before.filter(({ session, grant }) =>
    wanted?.grant ? grant === wanted.grant : session === wanted?.session,
  );
  for (const request of before) {
    if (asked.length !== 1 || request !== asked[0]) restored.add(openTab(request));
  }
  if (wanted) openTab(wanted);
  else selectTab(sessions.find(({ request }) => request.session === kept.shown) ?? sessions[0]);
  if (!current) location.replace("/");
}

/**
 * @param {string} query Such as "?open=GRANT".
 * @returns {Request | undefined}
 */
export function requestIn(query) {
  for (const [type, id] of new URLSearchParams(query)) {
    if (type === "open") return { type, grant: id };
    if (type === "resume" || type === "watch") return { type, session: id };
  }
}

/** @param {Request} request */
export function openTab(request) {
  const session = new Session(request, (_, event) => {
    const gone = session.reason === "refused" && restored.has(session) && !session.info;
    if (gone && sessions.length > 1) closeTab(session, false);
    else changed(session, event);
  });
  sessions.push(session);
  selectTab(session);
  session.start();
  return session;
}

/** @param {Session} session */
export function selectTab(session) {
  current = session;
  changed();
}

/** @param {number} step */
export function stepTab(step) {
  const index = current ? sessions.indexOf(current) : 0;
  selectTab(sessions[(index + step + sessions.length) % sessions.length]);
}

/**
 * @param {Session} session
 * @param {boolean} quit
 */
export function closeTab(session, quit) {
  session.close(quit);
  const index = sessions.indexOf(session);
  sessions.splice(index, 1);
  if (!session.watching) remember();
  if (!sessions.length) location.assign(session.watching ? "/console" : "/");
  else if (session === current) selectTab(sessions[Math.max(0, index - 1)]);
  else changed();
}

/** @param {Session} session */
export function titleOf({ info, question, watching }) {
  if (!info) return question?.host ?? "New session";
  return `${watching ? `Watching ${info.user} on ` : ""}${info.host} · ${info.device || info.profile}`;
}

export function drawTabs() {
  const looks = sessions.map((session) => {
    const attention = session !== current && (session.notice || session.screen.messageWaiting);
    const state = attention ? "attention" : session.state;
    return [titleOf(session), state, session === current, session.info?.label];
  });
  if (drawn === (drawn = JSON.stringify(looks))) return;
  byId("sessions").replaceChildren(...sessions.map((session, n) => tab(session, `${looks[n][1]}`)));
  const label = current?.info?.label;
  show("host-label", label?.text);
  byId("terminal").dataset.colour = label ? (label.colour ?? "plain") : "";
  document.title = `${label ? `${label.text} · ` : ""}${current ? titleOf(current) : "Terminal"} · gate5250`;
  if (!current?.watching) remember();
}

/**
 * @param {Session} session
 * @param {string} state
 */
function tab(session, state) {
  const title = titleOf(session);
  const close = {
    className: "close",
    ariaLabel: `Close ${title}`,
    onclick: () => inTurn(() => ask(session)),
  };
  const { text, colour } = session.info?.label ?? {};
  const label = element("span", { className: "host-label", hidden: !text }, text ?? "");
  label.dataset.colour = colour ?? "plain";
  return element(
    "li",
    { className: session === current ? `${state} current` : state },
    element(
      "button",
      { ariaCurrent: `${session === current}`, onclick: () => inTurn(() => selectTab(session)) },
      label,
      title,
    ),
    element("button", close, "×"),
  );
}

/** @param {Session} session */
function ask(session) {
  const live = session.state === "live";
  if (session.watching || !(live || session.unsent)) return closeTab(session, false);
  byId("unsent").hidden = !session.unsent;
  // With the link down, the gateway cannot be told to end it.
  byId("closing").querySelector("[value=quit]")?.toggleAttribute("hidden", !live);
  /** @type {HTMLDialogElement} */
  const dialog = byId("closing");
  dialog.returnValue = "";
  dialog.onclose = () => dialog.returnValue && closeTab(session, dialog.returnValue === "quit");
  // A dialog gives the focus back to whatever had it.
  focusTerminal();
  dialog.showModal();
}

function remember() {
  const requests = sessions.flatMap(({ info, state, reason, request }) => {
    if (state === "ended" && !["signed-out", "unavailable"].includes(reason)) return [];
    if (!info) return request.type === "resume" ? [request] : [];
    const { session, attachment, grant } = info;
    return [{ type: "resume", session, attachment, grant }];
  });
  const shown = current?.info?.session ?? current?.request.session;
  const { user } = byId("terminal").dataset;
  sessionStorage.setItem(STORAGE, JSON.stringify({ user, requests, shown }));
}
