// The one way to ask for something: a form, as a rule in a dialog, which stays open, as it was filled in,
// until the gateway accepts it.

import { stepUp } from "../../passkeys/browser.js";
import { onPress } from "../../passkeys/button.js";
import { Refusal, get, request, withQuery } from "./api.js";
import { button, card, copyButton, failure, fill, h, row } from "./dom.js";
import { control, factsOf, setAt, valueAt } from "./fields.js";
import { go, redraw, viewer } from "./view.js";

/** @typedef {import("./dom.js").Content} Content */
/** @typedef {import("./fields.js").Field} Field */
/** @typedef {import("./fields.js").Values} Values */
/** @typedef {{ title: string, fields: Field[] }} Section */

/**
 * @typedef {object} Form
 * @property {string} title
 * @property {Content} [text]
 * @property {Field[]} [fields]
 * @property {Section[]} [more] These start folded.
 * @property {Values} [values] What the fields start with.
 * @property {string} action The label of the button that submits it.
 * @property {boolean} [danger]
 * @property {boolean} [final] It has no Cancel.
 * @property {(changed: Values, all: Values) => unknown} [submit] It throws to keep the form open.
 */

/**
 * Opens a form.
 * @param {Form} form
 * @returns {Promise<boolean>} Whether it was submitted, once it has closed.
 */
export function ask({
  title,
  text,
  fields = [],
  more = [],
  values = {},
  action,
  danger,
  final,
  submit,
}) {
  const sheet = new Sheet(values);
  const problem = h("div", "");
  const accept = h("button", danger ? "danger" : "primary", action);
  const cancel = !final && button("Cancel", () => dialog.close(), "quiet");
  const form = h(
    "form",
    "",
    h("h2", "", title),
    h(
      "div",
      "stack",
      typeof text === "string" ? h("p", "muted", text) : text,
      sheet.lay(fields, more),
    ),
    h("footer", "", problem, h("div", "row end", cancel, accept)),
  );
  /** @type {HTMLDialogElement} */
  const dialog = h("dialog", { className: "sheet", ariaLabel: title }, form);

  // One stray Escape must not lose what was typed, or what is shown only once.
  let precious = final;
  form.addEventListener("input", () => (precious = true));
  dialog.addEventListener("cancel", (event) => precious && event.preventDefault());
  sheet.attach(form, accept, problem, async (changed, all) => {
    // The request would go on, and its answer be lost.
    if (cancel) cancel.disabled = true;
    try {
      await submit?.(changed, all);
      dialog.close("submitted");
    } finally {
      if (cancel) cancel.disabled = false;
    }
  });

  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => {
      dialog.remove();
      resolve(dialog.returnValue === "submitted");
    });
  });
}

/**
 * A form that is a part of its page.
 * @param {Pick<Form, "fields" | "more" | "values" | "action"> & Required<Pick<Form, "submit">> & { beside?: Content }} form
 */
export function formInPlace({ fields = [], more = [], values = {}, action, submit, beside }) {
  const sheet = new Sheet(values);
  const [problem, accept] = [h("div", ""), h("button", "primary", action)];
  const laid = fields.length > 0 && h("div", "stack", sheet.lay(fields, more));
  const form = h("form", "", laid, h("footer", "", problem, row(accept, beside)));
  sheet.attach(form, accept, problem, submit);
  return h("div", "sheet in-place", form);
}

/** @param {EventTarget | null} control */
function unfold(control) {
  if (control instanceof Element) control.closest("details")?.setAttribute("open", "");
}

/** A form's controls. */
class Sheet {
  /** @type {(ReturnType<typeof control> & { first: string })[]} */
  #controls = [];
  #values;

  /** @param {Values} values */
  constructor(values) {
    this.#values = values;
  }

  /**
   * @param {Field[]} fields
   * @param {Section[]} more
   */
  lay(fields, more) {
    const shown = this.#add(fields);
    const folds = more.map((part) =>
      h("details", "", h("summary", "", part.title), h("div", "stack", this.#add(part.fields))),
    );
    return [...shown, folds.length > 0 && h("div", "folds", folds)];
  }

  /**
   * Has `form` submit these controls, once at a time, and show a refusal in `problem`.
   * @param {HTMLFormElement} form
   * @param {HTMLElement} accept
   * @param {HTMLElement} problem
   * @param {NonNullable<Form["submit"]>} submit
   */
  attach(form, accept, problem, submit) {
    form.addEventListener("change", () => this.#arrange());
    // The browser cannot point at a fault that is folded away.
    form.addEventListener("invalid", ({ target }) => unfold(target), true);
    form.addEventListener("submit", async (event) => {
      event.preventDefault();
      if (accept.ariaDisabled) return;
      accept.ariaDisabled = "true";
      fill(problem);
      try {
        await submit(...(await this.#read()));
      } catch (fault) {
        fill(problem, failure(fault));
      }
      accept.ariaDisabled = null;
    });
    this.#arrange();
  }

  /** @param {Field[]} fields */
  #add(fields) {
    const made = fields.map((field) => control(field, valueAt(this.#values, field.name)));
    this.#controls.push(...made.map((one) => ({ ...one, first: JSON.stringify(one.read()) })));
    return made.map(({ node }) => node);
  }

  /** Shows the fields that apply, given what has been chosen. */
  #arrange() {
    const values = structuredClone(this.#values);
    for (const { field, read } of this.#controls) {
      if (field.type !== "file") setAt(values, field.name, read());
    }
    for (const { field, input, node } of this.#controls) {
      node.hidden = input.disabled = !(field.when?.(values) ?? true);
      const required =
        typeof field.required === "function" ? field.required(values) : field.required;
      input.toggleAttribute("required", !!required);
    }
  }

  /**
   * Only what was changed need be sent, so that two admins do not undo each other's work.
   * @returns {Promise<[changed: Values, all: Values]>}
   */
  async #read() {
    const [changed, all] = [{}, {}];
    for (const { field, read, first } of this.#controls.filter(({ node }) => !node.hidden)) {
      const value = await read();
      setAt(all, field.name, value);
      if (JSON.stringify(value) !== first) setAt(changed, field.name, value);
    }
    return [changed, all];
  }
}

/**
 * Makes a change, first asking for a fresh code if the gateway wants one.
 * @type {typeof request}
 */
export async function send(method, route, body) {
  try {
    return await request(method, route, body);
  } catch (fault) {
    if (!(fault instanceof Refusal && fault.kind === "code_needed")) throw fault;
    if (!(await confirmPresence())) throw fault;
    return request(method, route, body);
  }
}

async function confirmPresence() {
  const { has_totp, has_passkey } = await get("/account");
  const passkey = h("button", { type: "button", className: "primary" }, "Use a passkey");
  onPress(passkey, () => stepUp().then(() => passkey.closest("dialog")?.close("submitted")));
  const text = has_totp
    ? "Type the code that your authenticator shows now, or a recovery code."
    : "If you do not have your passkey, type a recovery code.";
  return ask({
    title: "Confirm that it is you",
    text: has_passkey ? [passkey, h("p", "divider", "or"), h("p", "muted", text)] : text,
    fields: [CODE],
    action: "Verify",
    submit: (code) => request("POST", "/account/code", code),
  });
}

/** @type {Field} */
export const CODE = {
  name: "code",
  label: "Code",
  required: true,
  mono: true,
  autocomplete: "one-time-code",
};

/**
 * Opens a form, and draws the page again if it is submitted.
 * @param {Form} form
 * @param {string} news
 */
export async function change(form, news) {
  if (await ask(form)) await redraw(news);
}

/**
 * Shows something that the gateway tells only once.
 * @param {string} title
 * @param {string} text
 * @param {string} secret
 */
export function reveal(title, text, secret) {
  const shown = [
    h("p", "muted", text),
    h("pre", "revealed", secret),
    row(copyButton(() => secret)),
  ];
  return ask({ title, text: shown, action: "Done", final: true });
}

/**
 * A button that only those who may change things see.
 * @type {(...parts: Parameters<typeof button>) => HTMLElement | false}
 */
export const adminButton = (...parts) => viewer.writes && button(...parts);

/**
 * The button that removes what a page is about, and then goes to the list of its kind.
 * @param {string} kind Such as "host".
 * @param {string} route
 * @param {string} text What follows from it.
 * @param {Field[]} [fields] Their values go in the query.
 */
export function removeButton(kind, route, text, fields) {
  const open = () => {
    const name = document.querySelector("h1")?.textContent;
    return ask({
      title: `Remove the ${kind} ${name}?`,
      text,
      fields,
      action: `Remove ${kind}`,
      danger: true,
      async submit(query) {
        await send("DELETE", withQuery(route, query));
        go(`/console/${kind}s`, `Removed the ${kind} ${name}.`);
      },
    });
  };
  return adminButton("Remove", open, "danger");
}

/**
 * A card of settings, which an admin can edit.
 * @param {Section} section
 * @param {Values} values
 * @param {NonNullable<Form["submit"]>} submit
 */
export function settingsCard({ title, fields }, values, submit) {
  const form = { title, fields, values, action: "Save", submit };
  const edit = adminButton("Edit", () => change(form, "Saved."), "small");
  if (edit) edit.ariaLabel = `Edit ${title}`;
  return card(title, edit, factsOf(fields, values));
}
