// A notice when a print job arrives, on every page. It never takes the keyboard.

import { element } from "../terminal/dom.js";

/** @typedef {{ id: string, device: string, state: string, title: string }} Arrival */

/** The gateway's close code for a user with no printer, or no longer signed in. */
const NOTHING_TO_HEAR = 4000;
const SHOWN_MS = 20_000;

const region = element("div", { id: "print-notice", role: "status" });
document.body.append(region);
let hiding = 0;

/** @param {Arrival} job */
function announce({ id, device, state, title }) {
  const hide = () => region.replaceChildren();
  const news = `${state === "complete" ? "Printed" : "Cut short"} on ${device}`;
  const text = element("p", {}, element("strong", {}, news), element("span", {}, title));
  const open = { href: `/inbox/${id}`, target: "_blank", className: "button small primary" };
  const actions = [
    element("a", { ...open, onclick: hide }, "Open"),
    element("button", { className: "quiet small", onclick: hide }, "Dismiss"),
  ];
  region.replaceChildren(
    element("div", { onmousedown: (event) => event.preventDefault() }, text, ...actions),
  );
  clearTimeout(hiding);
  hiding = setTimeout(hide, SHOWN_MS);
}

/** @param {number} failures */
function listen(failures) {
  const socket = new WebSocket(`${location.origin.replace("http", "ws")}/inbox/arrivals`);
  const changed = () => document.dispatchEvent(new Event("print-jobs"));
  socket.onopen = () => {
    failures = 0;
    // Jobs may have come while there was no connection.
    changed();
  };
  socket.onmessage = ({ data }) => {
    announce(JSON.parse(data));
    changed();
  };
  socket.onclose = ({ code }) => {
    if (code === NOTHING_TO_HEAR) return;
    setTimeout(listen, Math.min(1000 * 2 ** failures, 60_000), failures + 1);
  };
}

listen(0);
