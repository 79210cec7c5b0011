// The dialog that opens a new session.

import { byId } from "../terminal/dom.js";
import { current, openTab, requestIn, sessions } from "../terminal/tabs.js";

/** Offers the start page's list of hosts and held sessions. */
export async function chooseHost() {
  const html = await fetch("/").then((response) => response.text(), String);
  const list = new DOMParser().parseFromString(html, "text/html").getElementById("choices");
  if (!list) return current?.tell("The gateway did not list your hosts. Reload the page.");
  /** @type {HTMLDialogElement} */
  const dialog = byId("choosing");
  for (const link of list.querySelectorAll("a")) {
    const request = requestIn(link.search);
    if (
      sessions.some(({ info, state }) => state === "live" && info?.session === request?.session)
    ) {
      link.closest("li")?.remove();
    }
    link.onclick = (event) => {
      event.preventDefault();
      dialog.close();
      if (request) openTab(request);
    };
  }
  byId("hosts").replaceChildren(list);
  dialog.showModal();
}
