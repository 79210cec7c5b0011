// The part of the window that scripts draw, and who is looking at it.

import { byId } from "../../terminal/dom.js";
import { Refusal, withQuery } from "./api.js";
import { button, failure, fill, heading, link, row, toast } from "./dom.js";

/** @typedef {import("./dom.js").Content} Content */
/** @typedef {() => Content[] | Promise<Content[]>} Drawing */

const view = byId("view");

/**
 * These only choose which controls to offer. The gateway decides what is allowed.
 * @type {{ user: string, reads: boolean, writes: boolean, singleSignOn: boolean,
 *   requiresMfa: boolean, whyNoPasskeys: string | null, sshCommand: string, ccsids: number[] }}
 */
export const viewer = JSON.parse(view.dataset.facts ?? "");

/** @type {Drawing} */
let current = () => [];
let turn = 0;

/**
 * Draws a page, unless another is asked for first.
 * @param {Drawing} drawing
 */
export async function show(drawing) {
  current = drawing;
  const mine = ++turn;
  view.ariaBusy = "true";
  let content;
  try {
    content = await drawing();
  } catch (fault) {
    content = explain(fault);
  }
  if (mine !== turn) return;
  fill(view, ...content);
  view.ariaBusy = null;
  const title = view.querySelector("h1");
  document.title = `${title?.textContent} · gate5250`;
  title?.focus({ preventScroll: true });
}

/**
 * Draws the page again after a change, and says what was done.
 * @param {string} [news]
 */
export async function redraw(news) {
  const scrolled = scrollY;
  // Its lists fill a moment later, and until then the page must not be too short to stay put.
  view.style.minHeight = `${view.offsetHeight}px`;
  await show(current);
  scrollTo(0, scrolled);
  if (news) toast(news);
}

/**
 * Goes to another page of the console.
 * @param {string} address
 * @param {string} [news]
 */
export function go(address, news) {
  history.pushState(null, "", address);
  view.style.minHeight = "";
  scrollTo(0, 0);
  dispatchEvent(new PopStateEvent("popstate"));
  if (news) toast(news);
}

/** @type {(fault: unknown) => Content[]} */
function explain(fault) {
  const kind = fault instanceof Refusal && fault.kind;
  if (kind === "unauthorized") {
    const signIn = withQuery("/sign-in", { next: location.pathname + location.search });
    return [heading("Your sign-in has ended", {}), row(link(signIn, "Sign in", "button primary"))];
  }
  if (kind === "not_found") return [heading("Not found", {}), failure(fault)];
  return [heading("Something went wrong", {}), failure(fault), row(button("Try again", redraw))];
}
