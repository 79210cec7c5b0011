// Making elements, and the small pieces that pages are built from.

import { element } from "../../terminal/dom.js";

/** @typedef {Node | string | number | false | null | undefined} Piece */
/** @typedef {Piece | Piece[]} Content What is false or missing is left out, and text stays text. */

/**
 * An element with a class.
 * @template {keyof HTMLElementTagNameMap} K
 * @param {K} tag
 * @param {string | NoInfer<Partial<HTMLElementTagNameMap[K]>>} classOrProperties
 * @param {...Content} content
 * @returns {NoInfer<HTMLElementTagNameMap[K]>}
 */
export function h(tag, classOrProperties, ...content) {
  const made = element(tag, typeof classOrProperties === "string" ? {} : classOrProperties);
  if (classOrProperties && typeof classOrProperties === "string")
    made.className = classOrProperties;
  fill(made, ...content);
  return made;
}

/**
 * Replaces what an element holds.
 * @param {Element} parent
 * @param {...Content} content
 */
export function fill(parent, ...content) {
  const shown = content.flat().filter((piece) => piece || piece === 0);
  parent.replaceChildren(...shown.map((piece) => (piece instanceof Node ? piece : String(piece))));
}

/** @type {(...content: Content[]) => HTMLElement} */
export const row = (...content) => h("div", "row", ...content);

/** @type {(text: Piece) => Piece} */
export const muted = (text) => text && h("span", "muted", text);

/** @type {(text: Piece) => Piece} */
export const mono = (text) => text && h("span", "mono", text);

/** @type {(text: string, tone?: "good" | "warning" | "error") => HTMLElement} */
export const badge = (text, tone) => h("span", `badge ${tone ?? ""}`, text);

/** @type {(href: string, text: Content, className?: string) => HTMLElement} */
export const link = (href, text, className = "") => h("a", { href, className }, text);

/**
 * A line, with a quieter one below it.
 * @type {(first: Content, second: Piece) => HTMLElement}
 */
export const twoLines = (first, second) =>
  h("div", "", h("div", "", first), second && h("small", "muted", second));

/**
 * A message in a coloured band, perhaps with what to do about it.
 * @type {(tone: "good" | "warning" | "error", text: Content, action?: Content) => HTMLElement}
 */
export const notice = (tone, text, action) =>
  h("div", `notice row spread ${tone}`, h("p", "", text), action && row(action));

/** @type {(fault: unknown) => HTMLElement} */
export const failure = (fault) =>
  h("p", { className: "notice error", role: "alert" }, sentence(fault));

/** @type {(fault: unknown) => string} */
export const sentence = (fault) =>
  withoutFlags(fault instanceof Error ? fault.message : String(fault));

/**
 * A remedy names the command line's flags in brackets, and the console has fields in their place.
 * @type {(text: string) => string}
 */
export const withoutFlags = (text) => text.replace(/ \(--[^)]*\)/g, "");

/**
 * A button that takes no second press until its work is done, and reports a failure.
 * @param {string} label
 * @param {() => unknown} work
 * @param {string} [className]
 */
export function button(label, work, className = "") {
  const made = h("button", { type: "button", className }, label);
  made.addEventListener("click", async () => {
    if (made.ariaDisabled) return;
    made.ariaDisabled = "true";
    try {
      await work();
    } catch (fault) {
      toast(sentence(fault), "error");
    } finally {
      made.ariaDisabled = null;
    }
  });
  return made;
}

/** @type {(text: () => string, label?: string) => HTMLElement} */
export function copyButton(text, label = "Copy") {
  const made = button(label, async () => {
    await navigator.clipboard.writeText(text());
    made.textContent = "Copied";
    setTimeout(() => (made.textContent = label), 2000);
  });
  return made;
}

/**
 * A passing message at the foot of the window.
 * @param {string} text
 * @param {"good" | "error"} [tone]
 */
export function toast(text, tone = "good") {
  const message = h("p", `notice ${tone}`, text);
  document.getElementById("toast")?.replaceChildren(message);
  setTimeout(() => message.remove(), tone === "good" ? 4000 : 15000);
}

/**
 * The top of a page.
 * @param {string} title
 * @param {{ lead?: Content, badges?: Content, actions?: Content, up?: [string, string] }} parts
 */
export function heading(title, { lead, badges, actions, up }) {
  return h(
    "header",
    "heading",
    h(
      "div",
      "stack tight",
      up && link(up[0], up[1], "up"),
      row(h("h1", { tabIndex: -1 }, title), badges),
      lead && h("p", "muted", lead),
    ),
    row(actions),
  );
}

/** @type {(title: string, actions: Content, ...content: Content[]) => HTMLElement} */
export const section = (title, actions, ...content) =>
  h("section", "part", h("div", "row spread", h("h2", "", title), row(actions)), ...content);

/** @type {(title: string, actions: Content, ...content: Content[]) => HTMLElement} */
export function card(title, actions, ...content) {
  const made = section(title, actions, ...content);
  made.classList.add("card");
  return made;
}

/**
 * Names and their values. One with no value is left out.
 * @param {[string, Content][]} pairs
 */
export function facts(pairs) {
  const given = pairs.filter(([, value]) => value || value === 0);
  const terms = given.flatMap(([name, value]) => [h("dt", "", name), h("dd", "", value)]);
  return h("dl", "facts", terms);
}
