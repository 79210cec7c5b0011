// Copying a list as a table, and collecting all its pages.

import { writeTable } from "../table/clipboard.js";
import { hasData, readPage } from "../table/list.js";
import { MOST_PAGES, readToEnd } from "../table/paging.js";
import { tableOf } from "../table/table.js";
import { workbookOf } from "../table/workbook.js";
import { element } from "../terminal/dom.js";
import { CLIPBOARD_REFUSED } from "../terminal/main.js";
import { selected, selection } from "../terminal/pointer.js";
import { current } from "../terminal/tabs.js";
import { button, counted, dialogOf, openDialog } from "./dialog.js";

/** @typedef {import("../terminal/session.js").Session} Session */
/** @typedef {import("../table/table.js").Table} Table */

const PREVIEW_ROWS = 8;
const NO_LIST = "No list was found on this screen. Select its rows, and try again.";

/** @param {Table} table */
const sizeOf = ({ rows }) =>
  `${counted(rows.length, "row")} in ${counted(rows[0].length, "column")}`;

/** @param {Session} session Its selection, if there is one, is used up. */
function takeSelection({ screen }) {
  const rectangle = selection.active ? selected(screen) : undefined;
  selection.active = false;
  return rectangle;
}

export function copyTable() {
  const session = current;
  if (!session) return;
  const table = tableOf([readPage(session.screen, takeSelection(session))]);
  if (!table) return session.tell(NO_LIST);
  writeTable(table).then(
    () => session.tell(`Copied ${sizeOf(table)}.`),
    () => session.tell(CLIPBOARD_REFUSED),
  );
}

/** @param {Session} session Why it cannot be paged through now, if so. */
function obstacle(session) {
  if (session.watching) return "A watcher cannot page through a list.";
  if (session.state !== "live" || session.screen.keyboard !== "ready" || !session.settled) {
    return "Collect when the keyboard is ready.";
  }
  if (session.unsent) return "Page Down would send what you have typed. Send it or undo it first.";
}

export async function collect() {
  const session = current;
  if (!session) return;
  const refusal = obstacle(session);
  if (refusal) return session.tell(refusal);
  const rectangle = takeSelection(session);
  const pages = [readPage(session.confirmed, rectangle)];
  if (!pages[0].rows.some(hasData)) return session.tell(NO_LIST);

  session.notice = undefined;
  const stop = new AbortController();
  const status = element("p", { role: "status", id: "collected" });
  const stopButton = button("Stop", () => stop.abort());
  const actions = element("div", { className: "row end" }, stopButton);
  const progress = element("progress", { ariaLabel: "Collecting" });
  const dialog = dialogOf("collecting", "Collect the list", status, progress, actions);
  dialog.addEventListener("close", () => stop.abort());
  dialog.oncancel = (event) => {
    if (!stop.signal.aborted) event.preventDefault();
    stop.abort();
  };
  openDialog(dialog, session);

  let rows = 0;
  const turn = () => {
    rows += pages[pages.length - 1].rows.filter(hasData).length;
    status.textContent = `Read ${counted(rows, "row")} on ${pages.length} of at most ${MOST_PAGES} pages…`;
    return dialog.open ? pageDown(session, stop.signal) : Promise.resolve("");
  };
  const { text, whole } = await readToEnd(pages, turn, rectangle);
  stop.abort();
  const table = tableOf(pages);
  if (!dialog.open || !table) return;

  const repeats = `Left out: ${counted(table.repeated, "row")} that the host showed twice.`;
  status.className = whole ? "notice" : "notice warning";
  status.textContent = [
    `${sizeOf(table)}, from ${counted(pages.length, "page")}.`,
    text,
    table.repeated ? repeats : "",
    whole ? "" : "The table may not be the whole list.",
  ].join(" ");
  progress.replaceWith(preview(table));
  const news = element("span", { role: "status", className: "muted" });
  const say = (/** @type {string} */ text) => () => (news.textContent = text);
  const save = button("Save as a workbook", () => download(table, session), "primary");
  actions.replaceChildren(
    news,
    button("Close", () => dialog.close(), "quiet"),
    button("Copy", () => writeTable(table).then(say("Copied."), say(CLIPBOARD_REFUSED))),
    save,
  );
  save.focus();
}

/**
 * Presses Page Down, and gives the screen once the host has finished it.
 * @param {Session} session
 * @param {AbortSignal} stop
 * @returns {Promise<Session["screen"] | string>}
 */
function pageDown(session, stop) {
  return new Promise((resolve) => {
    const look = () => {
      const { confirmed, state, settled } = session;
      const { keyboard, awaitingInput } = confirmed;
      if (stop.aborted) finish("You stopped before the end.");
      else if (state === "ended") finish("The session has ended.");
      else if (settled && (keyboard === "error" || (keyboard === "ready" && awaitingInput))) {
        finish(confirmed);
      }
    };
    const finish = (/** @type {Session["screen"] | string} */ result) => {
      session.listeners.delete(look);
      stop.removeEventListener("abort", look);
      resolve(result);
    };
    if (!stop.aborted) session.send({ type: "keys", keys: ["pagedown"] });
    session.listeners.add(look);
    stop.addEventListener("abort", look);
    look();
  });
}

/** @param {Table} table */
function preview({ headings, rows }) {
  const isAmount = (/** @type {number} */ index) => rows.some((row) => row[index].amount);
  /** @type {(tag: "th" | "td", texts: string[]) => HTMLElement} */
  const line = (tag, texts) =>
    element(
      "tr",
      {},
      ...texts.map((text, index) =>
        element(tag, { className: isAmount(index) ? "amount" : "" }, text),
      ),
    );
  const body = rows.slice(0, PREVIEW_ROWS).map((row) => row.map(({ text }) => text));
  const table = element(
    "table",
    {},
    element("thead", {}, ...(headings.length ? [line("th", headings)] : [])),
    element("tbody", {}, ...body.map((texts) => line("td", texts))),
  );
  const about = { className: "table", tabIndex: 0, role: "region", ariaLabel: "The first rows" };
  return element("div", about, table);
}

/** @type {(table: Table, session: Session) => void} */
function download(table, { info }) {
  const href = URL.createObjectURL(workbookOf(table));
  element("a", { href, download: `${info?.host}-list.xlsx` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
