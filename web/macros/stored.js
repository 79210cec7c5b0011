// The key maps and macros that the gateway stores, and the dialogs that all their parts use.

import { element } from "../terminal/dom.js";
import { useKeys } from "../terminal/preferences.js";

/** @typedef {{ name: string, shared_with: string, steps: string }} Macro */

/** `shares_with` are those whom an admin may make changes for. */
export const stored = {
  macros: /** @type {Macro[]} */ ([]),
  shares_with: /** @type {string[]} */ ([]),
};

document.head.append(
  element("link", { rel: "stylesheet", href: new URL("macros.css", import.meta.url).href }),
);

/** Changes go one at a time, so that the last one is the one that stays. */
let turn = Promise.resolve();

/** Brings `stored` and the page's keys up to date. */
export async function refresh() {
  const { keys, ...rest } = await call("GET", "/terminal/keyboard");
  Object.assign(stored, rest);
  useKeys(keys);
}

/**
 * Makes a change, and refreshes. A refusal is thrown, with a sentence for the user.
 * @param {string} method
 * @param {"keys" | "macros" | "import"} route
 * @param {{ shared_with?: string, name?: string }} target
 * @param {object} [body]
 * @returns {Promise<any>}
 */
export function change(method, route, target, body) {
  const send = () => call(method, `/terminal/${route}?${new URLSearchParams(target)}`, body);
  const made = turn.then(async () => {
    const answer = await send().catch(async (refusal) => {
      if (refusal.cause !== "code_needed") throw refusal;
      const code = await ask("Gateway code", refusal.message);
      if (code === undefined) throw new Error("Nothing was changed.");
      await call("POST", "/api/v1/account/code", { code });
      return send();
    });
    await refresh();
    return answer;
  });
  turn = made.catch(() => {});
  return made;
}

/**
 * @param {string} method
 * @param {string} address
 * @param {object} [body] A file goes as it is, and anything else as JSON.
 */
async function call(method, address, body) {
  const isFile = body instanceof Blob;
  const response = await fetch(address, {
    method,
    headers: {
      "content-type": isFile ? "application/octet-stream" : "application/json",
      "x-csrf-token": document.querySelector("meta[name=csrf]")?.getAttribute("content") ?? "",
    },
    body: isFile ? body : JSON.stringify(body),
  }).catch(() => undefined);
  const answer = await response?.json().catch(() => undefined);
  if (response?.ok) return answer;
  const unexplained = "The gateway did not answer. Check the connection and try again.";
  throw new Error(answer?.message ?? unexplained, { cause: answer?.reason });
}

let dialogs = 0;

/**
 * Shows a dialog, which leaves the page when it closes.
 * @param {string} id
 * @param {string} heading
 * @param {...Node} children
 */
export function openDialog(id, heading, ...children) {
  const title = element("h2", { id: `heading-${++dialogs}` }, heading);
  const dialog = element(
    "dialog",
    { id },
    element("div", { className: "stack" }, title, ...children),
  );
  dialog.setAttribute("aria-labelledby", title.id);
  dialog.addEventListener("close", () => dialog.remove());
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}

/**
 * Asks for one line. The answer is undefined if the user cancels.
 * @param {string} heading
 * @param {string} label
 * @param {HTMLInputElement | HTMLTextAreaElement} box
 * @param {AbortSignal} [withdrawn] Closes the dialog.
 * @returns {Promise<string | undefined>}
 */
export function ask(heading, label, box = textBox(), withdrawn) {
  return new Promise((resolve) => {
    const form = element(
      "form",
      { className: "stack" },
      field(label, box),
      buttons(
        button("Cancel", () => dialog.close()),
        element("button", { className: "primary" }, "Continue"),
      ),
    );
    const dialog = openDialog("asking", heading, form);
    form.onsubmit = (event) => {
      event.preventDefault();
      resolve(box.value);
      dialog.close();
    };
    dialog.onclose = () => resolve(undefined);
    withdrawn?.addEventListener("abort", () => dialog.close());
  });
}

export function textBox() {
  const box = document.createElement("input");
  box.autocomplete = "off";
  return box;
}

/** @type {(label: string, control: HTMLElement) => HTMLElement} */
export const field = (label, control) => element("label", { className: "field" }, label, control);

/** @type {(...children: Node[]) => HTMLElement} */
export const buttons = (...children) => element("div", { className: "row end" }, ...children);

/**
 * @param {string} text
 * @param {() => unknown} onclick
 * @param {Partial<HTMLButtonElement>} [more]
 */
export function button(text, onclick, more) {
  return element("button", { type: "button", onclick, ...more }, text);
}

/** A place for what has just happened, which a screen reader speaks. */
export function newsLine() {
  const text = element("p", { className: "notice", hidden: true });
  /** @param {string} news */
  const tell = (news) => Object.assign(text, { textContent: news, hidden: !news });
  return { line: element("div", { role: "status" }, text), tell };
}

/** The choice of whose keys or macros a change is for. Only an admin has more than one. */
export function ownerChoice(chosen = "") {
  const select = element("select", { className: "owner" });
  const label = element("label", { className: "owner-choice" }, "For", select);
  const update = (wanted = select.value) => {
    const option = (/** @type {string} */ owner) =>
      new Option(owner || "me", owner, false, owner === wanted);
    select.replaceChildren(...["", ...stored.shares_with].map(option));
    label.hidden = !stored.shares_with.length;
  };
  update(chosen);
  return { select, label, update };
}
