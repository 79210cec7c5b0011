// What lies around and over the screen: the status line, notices, and the panel that shows
// progress, asks for a password or says why a session ended.

import { byId, show } from "./dom.js";
import { keyFor } from "./preferences.js";
import { closeTab } from "./tabs.js";
import { asSecret } from "./typed.js";

/** @typedef {import("./session.js").Session} Session */

/** @type {HTMLFormElement} */
const form = byId("question");

/** @param {Session} session */
export function drawStatus({ screen, state, text, info, notice, watching, touched }) {
  const live = state === "live";
  const [row, column] = screen.locate(screen.cursor).map((n) => `${n + 1}`);
  const explanation = screen.explanation.replace(/\b(Reset|SysReq)\b/, (name) => {
    const key = keyFor(name.toLowerCase());
    return key ? `${name} (${key})` : name;
  });
  const greeting = info?.recorded && !touched ? "Ready. This session is recorded." : "Ready";
  const ready = watching ? `Watching ${info?.user}. Your keys are not sent.` : greeting;
  const locked = screen.keyboard !== "ready" && !watching;
  byId("status").className = live ? screen.keyboard : state;
  byId("keyboard").textContent = live ? (locked ? explanation : ready) : info ? text : "";
  show("queued", screen.queued > 0 && `${screen.queued} typed ahead`);
  show("insert", screen.insert && "Insert");
  show("message-waiting", screen.messageWaiting && "Message waiting");
  show("recorded", info?.recorded && "Recorded");
  show("whereabouts", info && [info.system, info.profile, info.device].filter(Boolean).join(" · "));
  show("position", info && `${row.padStart(2, "0")}/${column.padStart(3, "0")}`);
  byId("notice").hidden = !notice;
  show("notice-text", notice?.text);
}

/**
 * @param {Session} session
 * @returns {HTMLElement | null} What should have the focus, if the panel is up.
 */
export function drawPanel(session) {
  const { state, text, question, reason } = session;
  const [asking, ended] = [state === "asking", state === "ended"];
  byId("panel").hidden = state === "live" || state === "reconnecting";
  byId("spinner").hidden = state !== "opening";
  byId("ending").hidden = !ended;
  form.hidden = !asking;
  byId("answers").replaceChildren();
  show("panel-title", asking ? `Sign on to ${question?.host}` : ended && headingOf(session));
  show("panel-text", text);

  if (asking && question?.access) {
    import("../access/asking.js").then(
      ({ ask }) => ask(session),
      () => session.tell("The gateway did not send the form. Reload the page."),
    );
  } else if (asking && question) {
    const template = /** @type {HTMLTemplateElement} */ (byId("questions"));
    byId("answers").append(template.content.cloneNode(true));
    show("profile", question.profile);
    for (const name of ["password", "new_password", "factor", "code"]) {
      if (!question[name]) byId(`ask-${name}`).remove();
    }
    form.querySelectorAll("textarea").forEach(asSecret);
    const code = byId("ask-code");
    if (code) import("../passkeys/terminal.js").then((it) => it.offerPasskey(code), console.warn);
    form.onsubmit = (event) => {
      event.preventDefault();
      session.start(Object.fromEntries(new FormData(form)));
    };
    return form.querySelector("[name]");
  }
  if (!ended) return null;

  const again = retryOf(session);
  show("again", again?.[0]);
  byId("again").onclick = again?.[1] ?? null;
  byId("dismiss").onclick = () => closeTab(session, false);
  // Not a button: an Enter typed ahead must not sign on again.
  return reason ? byId("panel-card") : null;
}

/** @param {Session} session */
function headingOf({ reason, info }) {
  if (reason === "signed-out") return "Signed out";
  if (reason === "moved") return "Open somewhere else";
  return info ? "Session ended" : "Not connected";
}

/**
 * @param {Session} session
 * @returns {[string, () => void] | undefined}
 */
function retryOf(session) {
  const { reason, info, request } = session;
  /** @type {(request: Session["request"]) => () => void} */
  const asking = (request) => () => Object.assign(session, { request }).start();
  if (reason === "signed-out") return ["Sign in", () => location.reload()];
  if (reason === "moved") {
    return ["Bring it here", asking({ type: "resume", session: info?.session ?? request.session })];
  }
  if (reason === "unavailable" || request.type === "open")
    return ["Connect again", asking(request)];
  if (info?.grant) return ["Connect again", asking({ type: "open", grant: info.grant })];
}
