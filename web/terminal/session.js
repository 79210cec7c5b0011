// One session: its WebSocket, its screen, and getting both back when the link drops.

import { Screen } from "../screen/screen.js";
import { remember } from "./history.js";
import { predict } from "./predict.js";

/** @typedef {{ type: "keys", keys: string[] } | { type: "paste", text: string }} Input */
/** @typedef {{ type: string } & Record<string, unknown>} Request The first message. */

/**
 * @typedef {object} Info
 * @property {string} session
 * @property {number} attachment
 * @property {string | null} grant
 * @property {string} user
 * @property {string} host
 * @property {{ text: string, colour: string | null } | null} [label]
 * @property {string} system
 * @property {string} device
 * @property {string} profile
 * @property {boolean} recorded
 */

/** @typedef {{ host: string, profile: string } & Record<string, unknown>} Question */

/** @typedef {{ state: string, name?: string, label?: string, hidden?: boolean, steps?: string }} MacroState */

/** How long the gateway may leave a key unanswered before the link counts as dead. */
const PATIENCE_MS = 15_000;
const MAX_UNANSWERED = 1000;
const LOST = "The gateway cannot be reached. Check your network, then try again.";

export class Session {
  /** @type {"opening" | "asking" | "live" | "reconnecting" | "ended"} */
  state = "opening";
  /** What is happening, or why the session ended. */
  text = "";
  /** The protocol's word for why it ended. */
  reason = "";
  /** @type {Info | undefined} */
  info;
  /** @type {Question | undefined} */
  question;
  /** @type {{ text: string, since: number } | undefined} */
  notice;
  /** @type {MacroState | undefined} */
  macro;
  /** Whether the user has pressed a key yet. */
  touched = false;
  /** The gateway's screen, with a guess at what unanswered keys will do to it. */
  screen = new Screen();
  /** The gateway's screen. */
  confirmed = new Screen();
  /** @type {import("./history.js").History} */
  history = [];
  /** @type {Set<() => unknown>} Each is called after any change. */
  listeners = new Set();

  /** @type {Input[]} */
  #unanswered = [];
  /** @type {WebSocket | undefined} */
  #socket;
  #timer = 0;
  #tries = 0;
  /** @type {(session: Session, event?: "alarm" | "screen") => void} */
  #changed;

  /**
   * @param {Request} request
   * @param {(session: Session, event?: "alarm" | "screen") => void} changed
   */
  constructor(request, changed) {
    this.request = request;
    this.watching = request.type === "watch";
    this.#changed = (session, event) => {
      changed(session, event);
      for (const listener of [...this.listeners]) listener();
    };
  }

  /** Whether the gateway has acted on every key. */
  get settled() {
    return !this.#unanswered.length && !this.confirmed.queued;
  }

  /** Whether the user has typed something that the host has not had. */
  get unsent() {
    return this.takesInput && (this.confirmed.unsent || !this.settled);
  }

  get takesInput() {
    return !this.watching && (this.state === "live" || this.state === "reconnecting");
  }

  /** @param {Record<string, unknown>} answers To the gateway's question. They are not kept. */
  start(answers = {}) {
    this.#unanswered = [];
    this.confirmed = new Screen();
    this.#connect({ ...this.request, ...answers });
    this.#become("opening", "Connecting…");
  }

  /** @param {Input} input */
  send(input) {
    if (!this.takesInput) return;
    if (this.#unanswered.length >= MAX_UNANSWERED) {
      this.tell("No more keys can be held. Wait for the link to come back.");
      return;
    }
    this.#unanswered.push(input);
    this.touched = true;
    if (this.state === "live") {
      this.#socket?.send(JSON.stringify(input));
      if (this.#unanswered.length === 1) this.#expectAnswer();
    }
    this.screen = predict(this.confirmed, this.#unanswered);
    this.#changed(this);
  }

  /** @param {Request} order About a macro. Unlike input, it is never sent a second time. */
  order(order) {
    if (this.state === "live") this.#socket?.send(JSON.stringify(order));
    else if (this.takesInput) this.tell("Macros need the link. Try again when it is back.");
  }

  /** @param {string} text */
  tell(text) {
    this.notice = { text, since: Date.now() };
    this.#changed(this);
  }

  /** @param {boolean} quit Ends the host's job too. Otherwise the gateway holds it. */
  close(quit) {
    if (quit && this.state === "live") this.#socket?.send('{"type":"quit"}');
    this.#hangUp();
    this.state = "ended";
  }

  /** Tries now, if the session is waiting to reconnect. */
  reconnect() {
    if (this.state !== "reconnecting" || !this.info) return;
    const { session, attachment } = this.info;
    this.#connect(this.watching ? this.request : { type: "resume", session, attachment });
  }

  /** @param {Request} request */
  #connect(request) {
    this.#hangUp();
    const socket = new WebSocket(
      `${location.origin.replace("http", "ws")}/terminal/socket`,
      "gate5250.v1",
    );
    this.#socket = socket;
    socket.binaryType = "arraybuffer";
    socket.onopen = () => {
      // Signing on may take long; getting a session back may not.
      if (this.state === "opening") clearTimeout(this.#timer);
      socket.send(JSON.stringify(request));
    };
    socket.onmessage = ({ data }) =>
      typeof data === "string" ? this.#receive(JSON.parse(data)) : this.#show(new Uint8Array(data));
    socket.onclose = () => this.#lost();
    this.#expectAnswer();
  }

  #hangUp() {
    clearTimeout(this.#timer);
    if (this.#socket) Object.assign(this.#socket, { onmessage: null, onclose: null }).close();
    this.#socket = undefined;
  }

  #expectAnswer() {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#lost(), PATIENCE_MS);
  }

  /** @param {{ type: string, text: string, reason: string } & Info & Question & MacroState} message */
  #receive(message) {
    const { type, text, reason } = message;
    if (type === "attached") {
      this.info = message;
      this.macro = undefined;
      // A reason is for one sign-on.
      delete this.request.reason;
    } else if (type === "progress") this.#become(this.state, text);
    else if (type === "macro") this.#changed(Object.assign(this, { macro: message }));
    else if (type === "notice") this.tell(text);
    else if (type === "alarm") this.#changed(this, "alarm");
    else if (type === "ask" || message.new_password || message.access) {
      this.#hangUp();
      this.question = message;
      this.#become("asking", text ?? "");
    } else if (type === "ended") {
      if (reason === "unavailable" && this.takesInput) this.#lost();
      else this.#end(reason, text);
    }
  }

  /** @param {Uint8Array} frame */
  #show(frame) {
    const before = this.confirmed.copy();
    this.confirmed.apply(frame);
    this.#unanswered.splice(0, this.confirmed.applied - before.applied);
    if (this.state !== "live") {
      // What is still unanswered after a new link's first frame never arrived.
      for (const input of this.#unanswered) this.#socket?.send(JSON.stringify(input));
    }
    clearTimeout(this.#timer);
    if (this.#unanswered.length) this.#expectAnswer();
    this.#tries = 0;
    this.screen = predict(this.confirmed, this.#unanswered);
    this.#become("live", "");
    if (remember(this.history, before, this.confirmed)) this.#changed(this, "screen");
  }

  async #lost() {
    this.#hangUp();
    if (this.state === "opening") {
      this.#end("unavailable", LOST);
    } else {
      const wait = Math.min(8000, 250 * 2 ** this.#tries++) * (0.5 + Math.random());
      this.#timer = setTimeout(() => this.reconnect(), wait);
      this.#become("reconnecting", "The link is down. Reconnecting… What you type is kept.");
    }
    // A browser does not say why a WebSocket was refused.
    const probe = await fetch("/terminal/preferences").catch(() => undefined);
    if (probe?.status === 401) this.#end("signed-out", "You are signed out of the gateway.");
  }

  /** @type {(reason: string, text: string) => void} */
  #end(reason, text) {
    this.#hangUp();
    this.reason = reason;
    this.macro = undefined;
    // Data must not stay on show at a desk that was left idle, or whose user has lost access.
    this.screen = reason === "closed" ? this.confirmed : new Screen();
    this.history = [];
    this.#become("ended", text);
  }

  /** @type {(state: Session["state"], text: string) => void} */
  #become(state, text) {
    this.state = state;
    this.text = text;
    this.#changed(this);
  }
}
