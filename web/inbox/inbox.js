// Keeps the inbox current, gives its times in the reader's zone, and asks before a deletion.

import { byId } from "../terminal/dom.js";

const TIME = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });

/** @param {ParentNode} root */
function localise(root) {
  for (const time of root.querySelectorAll("time")) {
    time.textContent = TIME.format(new Date(time.dateTime));
  }
}

let latest = 0;

async function refresh() {
  const request = ++latest;
  const html = await fetch(location.href).then(
    (response) => response.text(),
    () => "",
  );
  const fresh = new DOMParser().parseFromString(html, "text/html").getElementById("inbox");
  if (!fresh || request !== latest) return;
  localise(fresh);
  if (fresh.isEqualNode(byId("inbox"))) return;
  const focused = document.activeElement;
  const row = focused?.closest(".jobs li");
  const controls = (/** @type {Element | null | undefined} */ item) => [
    .../** @type {NodeListOf<HTMLElement>} */ (item?.querySelectorAll("a, button") ?? []),
  ];
  const place = controls(row).findIndex((control) => control === focused);
  byId("inbox").replaceWith(fresh);
  if (row) controls(byId(row.id))[place]?.focus();
}

/** @param {SubmitEvent} event */
function confirmDeletion(event) {
  const row = /** @type {Element} */ (event.target).closest(".jobs li");
  if (!row || event.submitter?.hasAttribute("formaction")) return;
  event.preventDefault();
  /** @type {HTMLDialogElement} */
  const dialog = byId("deleting");
  dialog.returnValue = "";
  dialog.onclose = () => {
    // By its id, since the list may have been redrawn meanwhile.
    if (dialog.returnValue) byId(row.id)?.querySelector("form")?.submit();
  };
  dialog.showModal();
}

localise(document);
document.addEventListener("print-jobs", refresh);
document.addEventListener("submit", confirmDeletion);
