// The terminal's panel for a profile that needs a reason or approval. It is loaded only then.

import { get, path, request } from "../console/kit/api.js";
import { failure, fill, h } from "../console/kit/dom.js";
import { byId } from "../terminal/dom.js";
import { current } from "../terminal/tabs.js";

/** @typedef {import("../terminal/session.js").Session} Session */
/** @typedef {import("../console/pages/access-requests.js").AccessRequest} AccessRequest */

/**
 * @typedef {object} Need What the gateway sent. `request` is kept up to date.
 * @property {string} grant
 * @property {string | null} approvers
 * @property {string} longest
 * @property {AccessRequest | null} request
 */

const POLL_MS = 1500;

/**
 * Fills the panel's form, until the panel is next drawn.
 * @param {Session} session
 */
export function ask(session) {
  // The user may have gone to another tab while this was loaded.
  if (session !== current || session.state !== "asking") return;
  const need = /** @type {Need} */ (session.question?.access);
  /** @type {HTMLFormElement} */
  const form = byId("question");
  const news = h("div", { className: "stack", role: "status" });
  const [problem, controls] = [h("div", ""), h("div", "stack")];
  fill(byId("answers"), news, controls, problem);

  /** @type {(label: string, work: () => unknown, className?: string) => HTMLElement} */
  function offer(label, work, className = "primary") {
    const button = h("button", className, label);
    form.onsubmit = async (event) => {
      event.preventDefault();
      if (button.ariaDisabled) return;
      button.ariaDisabled = "true";
      fill(problem);
      try {
        await work();
      } catch (fault) {
        fill(problem, failure(fault));
      }
      button.ariaDisabled = null;
    };
    return button;
  }

  /** @param {{ reason: string, time: string }} [earlier] What was asked for before. */
  function question(earlier = { reason: "", time: need.longest }) {
    const reason = h("input", {
      type: "text",
      required: true,
      maxLength: 256,
      value: earlier.reason,
    });
    const time = h("input", { type: "text", required: true, value: earlier.time });
    const send = async () => {
      const asked = { grant: need.grant, reason: reason.value, time: time.value };
      show(await request("POST", "/access-requests", asked));
    };
    const signOn = () => {
      session.request = { ...session.request, reason: reason.value };
      session.start();
    };
    const help = h("small", "", `At most ${need.longest}, counted from the approval.`);
    news.hidden = true;
    fill(
      controls,
      h("label", "field", "Reason", reason),
      need.approvers && h("label", "field", "For how long", help, time),
      need.approvers ? offer("Ask for approval", send) : offer("Sign on", signOn),
    );
    reason.focus();
  }

  /** @param {AccessRequest} asked */
  function show(asked) {
    need.request = asked;
    const { id, state, summary, note } = asked;
    const tone = { waiting: "warning", approved: "good" }[state] ?? "error";
    news.hidden = false;
    fill(
      news,
      h("p", `notice ${tone}`, summary),
      note && h("p", "", "They wrote: ", h("q", "", note)),
      state === "waiting" &&
        h("p", "muted", "The answer shows here. The request stays open if you leave."),
    );
    if (state === "waiting") {
      const withdraw = async () => show(await request("POST", path`/access-requests/${id}/end`));
      fill(controls, offer("Withdraw", withdraw, ""));
    } else if (state === "approved") {
      // The user may have left their desk, so the session waits for them.
      fill(
        controls,
        offer("Sign on", () => session.start()),
      );
    } else {
      const again = () => {
        need.request = null;
        // A request is void when the requirement has changed, so that is read afresh.
        if (state === "void") session.start();
        else question(asked);
      };
      fill(controls, offer("Ask again", again));
    }
    // Not the button: an Enter that was typed ahead must not press it.
    if (!document.querySelector("dialog[open]")) byId("panel-card").focus();
  }

  async function follow() {
    if (!news.isConnected) return;
    const asked = need.request;
    if (asked?.state === "waiting") {
      try {
        const now = await get(path`/access-requests/${asked.id}`);
        if (news.isConnected && need.request === asked && now.state !== "waiting") show(now);
        fill(problem);
      } catch (fault) {
        if (!problem.hasChildNodes()) fill(problem, failure(fault));
      }
    }
    setTimeout(follow, POLL_MS);
  }

  if (need.request) show(need.request);
  else question();
  follow();
}
