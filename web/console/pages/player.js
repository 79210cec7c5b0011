// The player: a recording, step by step.

import { Painter } from "../../screen/painter.js";
import { get, path, withQuery } from "../kit/api.js";
import {
  badge,
  button,
  copyButton,
  fill,
  h,
  heading,
  link,
  mono,
  row,
  sentence,
  toast,
} from "../kit/dom.js";
import { WAYS, clock, count, when } from "../kit/format.js";
import { groundsSection } from "./access-requests.js";
import { Playback, matches, screenOf } from "./playback.js";
import { pattern } from "./recordings.js";

/** @typedef {import("./playback.js").Step} Step */

const PACE = 1200;

/** @param {string} id */
export async function playerPage(id) {
  /** @type {import("../records.js").Recording} */
  const recording = await get(path`/recordings/${id}`);
  const { user, host, profile, device, way, address, started_at, live } = recording;
  const query = new URLSearchParams(location.search);
  const player = new Player(new Playback(recording), query.get("text") ?? "");
  await player.show(Math.trunc(Number(query.get("step"))) - 1 || 0);
  return [
    heading(`${user} on ${host}`, {
      up: ["/console/recordings", "Recordings"],
      badges: live && badge("Live", "good"),
      lead: [
        when(started_at),
        " · ",
        mono(`${profile} ${device ?? ""}`),
        ` · ${WAYS[way]}, ${address}`,
      ],
      actions: link(withQuery("/console/audit", { text: id }), "Audit entries", "button"),
    }),
    player.node,
    await groundsSection(recording),
  ];
}

class Player {
  #playback;
  #number = 0;
  #turn = 0;
  #timer = 0;
  /** @type {Step[]} */
  #batch = [];
  /** @type {{ text: string, steps: number[] } | undefined} */
  #hits;

  #canvas = h("canvas", { ariaHidden: "true" });
  #stage = h("div", "screen", this.#canvas);
  #painter = new Painter(this.#canvas);
  #text = h("pre", { className: "visually-hidden", id: "screen-text" });
  #caption = h("div", { className: "caption", role: "status" });
  #slider = h("input", { type: "range", min: "1", ariaLabel: "Step" });
  #play = button("Play", () => this.#run(!this.#timer), "primary");
  #find = h("input", {
    type: "search",
    placeholder: "Find in this recording",
    ariaLabel: "Find in this recording",
  });
  #tally = h("span", { className: "muted", role: "status" });
  #steps = h("ol", { className: "steps", ariaLabel: "Steps" });

  /**
   * @param {Playback} playback
   * @param {string} wanted Text to mark.
   */
  constructor(playback, wanted) {
    this.#playback = playback;
    this.#find.value = wanted;
    const finder = h(
      "form",
      "stack tight",
      this.#find,
      row(
        button("Previous hit", () => this.#jump(-1), "small"),
        button("Next hit", () => this.#jump(1), "small"),
        this.#tally,
      ),
    );
    finder.addEventListener("submit", (event) => {
      event.preventDefault();
      this.#jump(1).catch(report);
    });
    const controls = row(
      button("Previous", () => this.#move(this.#number - 1)),
      this.#play,
      button("Next", () => this.#move(this.#number + 1)),
      this.#slider,
      copyButton(() => this.#text.textContent ?? "", "Copy text"),
    );
    const screen = h(
      "div",
      "stack",
      h("div", "stage", this.#stage, this.#text),
      controls,
      this.#caption,
    );
    this.node = h("div", "player", screen, h("div", "side", finder, this.#steps));
    this.#slider.addEventListener("input", () => this.#move(this.#slider.valueAsNumber - 1));

    /** @param {KeyboardEvent} event */
    const onKey = (event) => {
      if (!this.node.isConnected) return removeEventListener("keydown", onKey);
      const by = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
      const taken = event.target instanceof HTMLInputElement || event.altKey || event.metaKey;
      if (by && !taken) this.#move(this.#number + by);
    };
    addEventListener("keydown", onKey);
  }

  /**
   * Shows a step, or the nearest that there is.
   * @param {number} number
   */
  async show(number) {
    const turn = ++this.#turn;
    this.#number = number = Math.max(0, number);
    const batch = await this.#playback.around(number);
    if (turn !== this.#turn) return;
    const step = batch.find((step) => step.number === number) ?? batch.at(-1);
    this.#number = step?.number ?? 0;
    if (!step) return fill(this.#caption, "Nothing has been recorded yet.");
    this.#draw(step);
    this.#list(batch, step);
    const kept = { step: step.number + 1, text: this.#find.value };
    // Browsers limit how often a page may change its address, and the slider is quick.
    const keep = () => history.replaceState(null, "", withQuery(location.pathname, kept));
    setTimeout(() => turn === this.#turn && this.node.isConnected && keep(), 300);
  }

  /** @param {Step} step */
  #draw(step) {
    const [screen, wanted, { total }] = [screenOf(step), this.#find.value.trim(), this.#playback];
    this.#painter.draw(screen, {
      cursor: "hollow",
      highlights: wanted ? matches(screen, pattern(wanted)) : [],
    });
    this.#text.textContent = step.lines.join("\n");
    Object.assign(this.#slider, { max: total, value: step.number + 1 });
    const typed = (step.fields ?? []).map(({ row, column, text }) =>
      h("span", "typed", h("small", "muted", `${row},${column}`), mono(text)),
    );
    const where = h("span", "muted", `Step ${step.number + 1} of ${total} · `, clock(step.at));
    fill(this.#caption, where, h("strong", "", summary(step)), typed);
  }

  /**
   * @param {Step[]} batch
   * @param {Step} current
   */
  #list(batch, current) {
    if (batch !== this.#batch) {
      this.#batch = batch;
      const items = batch.map((step) => {
        const item = h(
          "button",
          { type: "button", className: `quiet ${step.kind}-step` },
          h("span", "", summary(step)),
          clock(step.at),
        );
        item.addEventListener("click", () => this.#move(step.number));
        return h("li", "", item);
      });
      fill(this.#steps, items);
    }
    this.#steps.querySelectorAll("button").forEach((item, index) => {
      item.ariaCurrent = batch[index] === current ? "step" : null;
      if (!item.ariaCurrent) return;
      // On the first call the list is not in the page yet.
      requestAnimationFrame(
        () => (this.#steps.scrollTop = item.offsetTop - this.#steps.clientHeight / 2),
      );
    });
  }

  /** @param {number} number */
  #move(number) {
    this.#run(false);
    this.show(number).catch(report);
  }

  /** @param {boolean} playing */
  #run(playing) {
    clearInterval(this.#timer);
    this.#timer = playing ? setInterval(() => this.#advance(), PACE) : 0;
    this.#play.textContent = playing ? "Pause" : "Play";
    if (playing && this.#number + 1 >= this.#playback.total) this.show(0).catch(report);
  }

  #advance() {
    if (!this.node.isConnected || this.#number + 1 >= this.#playback.total) this.#run(false);
    else this.show(this.#number + 1).catch(report);
  }

  /** @param {1 | -1} direction */
  async #jump(direction) {
    const text = this.#find.value.trim();
    if (!text) return this.#find.focus();
    if (this.#hits?.text !== text) this.#hits = { text, steps: await this.#playback.find(text) };
    const { steps } = this.#hits;
    const ahead = direction > 0 ? steps : steps.toReversed();
    const hit = ahead.find((step) => (step - this.#number) * direction > 0) ?? ahead.at(0);
    this.#tally.textContent =
      hit === undefined ? "No hits" : `${steps.indexOf(hit) + 1} of ${count(steps.length, "hit")}`;
    this.#move(hit ?? this.#number);
  }
}

/** @param {unknown} fault */
const report = (fault) => toast(sentence(fault), "error");

/** @param {Step} step */
function summary({ kind, key = "", text, lines }) {
  if (kind === "input") return `Pressed ${key.charAt(0).toUpperCase()}${key.slice(1)}`;
  if (kind === "note") return text;
  if (kind === "unreadable") return "This step is missing or was altered";
  // A screen's title is as a rule the longest text on its first row that has any.
  const phrases =
    lines
      .find((line) => /\p{L}/u.test(line))
      ?.trim()
      .split(/\s{3,}/) ?? [];
  return phrases.toSorted((a, b) => b.length - a.length)[0] ?? "Blank screen";
}
