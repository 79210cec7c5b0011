// A field, described once, as a control in a form or as a fact on a page.

import { asSecret, warnOfInputMethods } from "../../terminal/typed.js";
import { get } from "./api.js";
import { button, facts, fill, h, mono, muted, sentence, toast } from "./dom.js";
import { readBase64, readText } from "./files.js";
import { when } from "./format.js";

/** @typedef {import("./dom.js").Content} Content */
/** @typedef {Record<string, any>} Values */

/**
 * @typedef {object} Field
 * @property {string} name Where its value is in the API's objects, such as "session.device".
 * @property {string} label
 * @property {keyof typeof CONTROLS} [type] Text unless given.
 * @property {string} [help]
 * @property {string} [blank] What having no value means.
 * @property {boolean | ((values: Values) => boolean)} [required]
 * @property {(values: Values) => boolean} [when] It applies only while this holds.
 * @property {[string | number, string][]} [options] Values and their labels.
 * @property {string | string[]} [suggest] Words, or the route of a list whose names to offer.
 * @property {boolean} [mono]
 * @property {boolean} [half] It may share a line of a form with its neighbour.
 * @property {AutoFill} [autocomplete] A password that has none is kept from password managers.
 */

/**
 * @typedef {object} Control
 * @property {HTMLInputElement | HTMLSelectElement | HTMLTextAreaElement | HTMLFieldSetElement} input
 * @property {() => unknown} read
 * @property {Content} [beside]
 */

/** @typedef {(field: Field, value: any) => Control} Maker */

let serial = 0;

warnOfInputMethods((text) => toast(text, "error"));

/** @type {(values: Values, name: string) => any} */
export const valueAt = (values, name) => name.split(".").reduce((part, key) => part?.[key], values);

/** @type {(values: Values, name: string, value: unknown) => void} */
export function setAt(values, name, value) {
  const [first, second] = name.split(".");
  if (second) values[first] = { ...values[first], [second]: value };
  else values[first] = value;
}

/** @satisfies {Record<string, Maker>} */
const CONTROLS = {
  text(field, value) {
    const input = box(field, "text", value);
    return { input, read: () => input.value.trim(), beside: suggestions(input, field.suggest) };
  },
  password(field) {
    const input = field.autocomplete ? box(field, "password", "") : secret();
    return { input, read: () => input.value };
  },
  number(field, value) {
    const input = box(field, "number", value);
    input.min = "0";
    return { input, read: () => (input.value ? input.valueAsNumber : null) };
  },
  /** In the reader's time zone. */
  time(field, value) {
    const offset = new Date(value).getTimezoneOffset() * 60_000;
    const local = Date.parse(value) ? new Date(Date.parse(value) - offset).toISOString() : "";
    const input = box(field, "datetime-local", local.slice(0, 16));
    input.max = "9999-01-01T00:00";
    return { input, read: () => input.value && new Date(input.value).toISOString() };
  },
  check(_, value) {
    const input = h("input", { type: "checkbox", checked: !!value });
    return { input, read: () => input.checked };
  },
  select({ options = [] }, value) {
    const items = options.map(([key, label]) => h("option", { selected: key === value }, label));
    const input = h("select", {}, items);
    return { input, read: () => options[input.selectedIndex]?.[0] };
  },
  /** Any number of the options. */
  checks({ label, options = [] }, value) {
    const boxes = options.map(([key]) =>
      h("input", { type: "checkbox", checked: value?.includes(key) }),
    );
    const labels = boxes.map((box, index) => h("label", "check", box, options[index][1]));
    const input = h("fieldset", "checks", h("legend", "", label), labels);
    return {
      input,
      read: () => options.filter((_, index) => boxes[index].checked).map(([key]) => key),
    };
  },
  /** A list, an item to a line. */
  lines(field, value) {
    const input = area(field, value?.join("\n"));
    return { input, read: () => input.value.split("\n").filter((line) => line.trim()) };
  },
  /** Text that is pasted, or read from a file. */
  document(field, value) {
    const input = area(field, value);
    const chooser = h("input", { type: "file", multiple: true });
    chooser.onchange = async () => {
      try {
        input.value = (await Promise.all([...(chooser.files ?? [])].map(readText))).join("\n");
      } catch (fault) {
        toast(sentence(fault), "error");
      }
    };
    const beside = h(
      "div",
      "",
      button("Read from a file…", () => chooser.click(), "small"),
    );
    return { input, read: () => input.value.trim(), beside };
  },
  /** A file, to be sent as it is. */
  upload() {
    const input = h("input", { type: "file" });
    return { input, read: () => input.files?.[0] };
  },
  /** A binary file, in Base64. */
  file() {
    const input = h("input", { type: "file" });
    return { input, read: () => (input.files?.[0] ? readBase64(input.files[0]) : "") };
  },
};

/**
 * A control with its label and help. For a file, `read` gives a promise.
 * @param {Field} field
 * @param {unknown} value
 */
export function control(field, value) {
  const make = /** @type {Maker} */ (CONTROLS[field.type ?? "text"]);
  const { input, read, beside } = make(field, value);
  input.id = `field-${++serial}`;
  const help = field.help && h("small", { id: `${input.id}-help` }, field.help);
  if (help) input.setAttribute("aria-describedby", help.id);
  const label = h("label", { htmlFor: input.id }, field.label);
  const labelled =
    field.type === "check"
      ? h("div", "check", input, label)
      : [field.type !== "checks" && label, input];
  return {
    field,
    input,
    read,
    node: h(
      "div",
      `field ${field.type ?? "text"}-field ${field.half ? "half" : ""}`,
      labelled,
      beside,
      help,
    ),
  };
}

/**
 * The values of those fields that apply, to be read and not changed.
 * @param {Field[]} fields
 * @param {Values} values
 */
export function factsOf(fields, values) {
  const shown = fields.filter(({ type, when }) => type !== "password" && (when?.(values) ?? true));
  return facts(shown.map((field) => [field.label, fact(field, valueAt(values, field.name))]));
}

/** @type {(field: Field, value: any) => Content} */
function fact(field, value) {
  if (field.type === "check") return value ? "Yes" : muted("No");
  const option = field.options?.find(([key]) => key === value);
  if (option) return option[1];
  const text = Array.isArray(value) ? value.join("\n") : String(value ?? "");
  if (!text) return muted(field.blank);
  if (field.type === "time") return when(text);
  if (field.type === "document") return h("details", "", h("summary", "", "Show"), mono(text));
  return field.mono ? mono(text) : text;
}

/** @type {(field: Field, type: string, value: unknown) => HTMLInputElement} */
function box(field, type, value) {
  return h("input", { type, ...typing(field, value) });
}

/** @type {(field: Field, value: unknown) => HTMLTextAreaElement} */
function area(field, value) {
  return h("textarea", { rows: 3, ...typing(field, value) });
}

function secret() {
  const input = h("textarea", {});
  asSecret(input);
  return input;
}

/**
 * @param {Field} field
 * @param {unknown} value
 */
const typing = (field, value) => ({
  value: String(value ?? ""),
  placeholder: field.blank ?? "",
  className: field.mono ? "mono" : "",
  autocomplete: field.autocomplete ?? "off",
  autocapitalize: "none",
  spellcheck: false,
});

/**
 * Offers names as they are typed, since there may be too many for a menu.
 * @param {HTMLInputElement} input
 * @param {Field["suggest"]} source
 */
function suggestions(input, source) {
  if (!source) return undefined;
  const list = h("datalist", { id: `suggestions-${++serial}` });
  input.setAttribute("list", list.id);
  /** @type {(names: string[]) => void} */
  const offer = (names) =>
    fill(
      list,
      names.filter(Boolean).map((value) => h("option", { value })),
    );
  const look = async () => {
    if (Array.isArray(source)) return offer(source);
    const text = input.value;
    // Without suggestions the name can still be typed, and the form reports a real fault.
    const found = await get(source, { text, limit: 20 }).catch(() => ({ items: [] }));
    if (text === input.value) offer(found.items.map((/** @type {Values} */ item) => item.name));
  };
  input.addEventListener("focus", look);
  input.addEventListener("input", look);
  return list;
}
