// The one way to show many things: a table that the gateway searches and pages.

import { get, withQuery } from "./api.js";
import { button, failure, fill, h, muted, row } from "./dom.js";
import { control } from "./fields.js";
import { go } from "./view.js";

/** @typedef {import("./dom.js").Content} Content */
/** @typedef {import("./api.js").Query} Query */

/**
 * @template T
 * @typedef {[heading: string, cell: (item: T) => Content]} Column One with no heading holds buttons.
 */

/**
 * @template T
 * @typedef {object} List
 * @property {string} name What it lists, in the plural.
 * @property {string} route
 * @property {Query} [query]
 * @property {Column<T>[]} columns
 * @property {Content} empty What to say when there is nothing.
 * @property {(wanted: Query) => Content} [unmatched] What to add when a search finds nothing.
 * @property {import("./fields.js").Field[]} [filters]
 * @property {boolean} [minor] It is one part of a page: it is short, and not kept in the address.
 * @property {number} [size] The rows on a page, if not the usual number.
 * @property {boolean} [live] It follows the gateway by itself.
 */

const TYPING_PAUSE = 200;
const LIVE_PERIOD = 3000;

/**
 * @template T
 * @param {List<T>} list
 */
export function list(list) {
  const { name, route, query, columns, empty, unmatched, filters = [], minor, size, live } = list;
  const limit = size ?? (minor ? 10 : 50);
  const kept = new URLSearchParams(minor ? "" : location.search);
  let offset = Math.max(0, Math.trunc(Number(kept.get("offset"))) || 0);
  let [turn, shown, timer] = [0, "", 0];

  const label = `Search ${name}`;
  const search = h("input", {
    type: "search",
    placeholder: label,
    ariaLabel: label,
    value: kept.get("text") ?? "",
  });
  const controls = filters.map((field) => control(field, kept.get(field.name)));
  const bar = h(
    "div",
    { className: "filters", hidden: true },
    search,
    controls.map(({ node }) => node),
  );
  const body = h("div", "");
  const range = h("span", { className: "muted", role: "status" });
  const back = button("Previous", () => turnTo(offset - limit), "small");
  const next = button("Next", () => turnTo(offset + limit), "small");
  const steps = row(back, next);
  const foot = h("div", { className: "row spread", hidden: true }, range, steps);
  const whole = h("div", { className: "list", ariaBusy: "true" }, bar, body, foot);

  async function load() {
    const mine = ++turn;
    const wanted = { text: search.value.trim(), ...filterValues(controls) };
    const narrowed = Object.values(wanted).some(Boolean);
    let total = 0;
    try {
      /** @type {import("./api.js").Page<T>} */
      const page = await get(route, { ...query, ...wanted, offset, limit });
      if (mine !== turn) return;
      // The last page may have emptied since it was shown.
      if (offset && !page.items.length) return turnTo(Math.floor((page.total - 1) / limit) * limit);
      total = page.total;
      const none = narrowed
        ? h("p", "empty", `No ${name} match.`, unmatched?.(wanted))
        : h("div", "empty stack", empty);
      // Drawing the same rows again would take the focus and the selection from the reader.
      const rows = JSON.stringify([page.items, total || wanted]);
      if (rows !== shown) fill(body, total ? table(name, columns, page.items) : none);
      shown = rows;
    } catch (fault) {
      if (mine !== turn) return;
      fill(body, failure(fault));
      shown = "";
    }
    const [first, last, all] = [offset + 1, Math.min(offset + limit, total), total].map((n) =>
      n.toLocaleString(),
    );
    if (range.textContent !== `${first}–${last} of ${all}`)
      range.textContent = `${first}–${last} of ${all}`;
    [back.disabled, next.disabled] = [offset === 0, offset + limit >= total];
    steps.hidden = total <= limit;
    foot.hidden = total <= (minor ? limit : 0);
    bar.hidden &&= foot.hidden && !narrowed;
    whole.ariaBusy = null;
    const address = withQuery(location.pathname, { ...wanted, offset });
    if (!minor && whole.isConnected && address !== location.pathname + location.search) {
      history.replaceState(null, "", address);
    }
  }

  /** @type {(to: number) => Promise<void>} */
  function turnTo(to) {
    offset = Math.max(0, to);
    return load();
  }

  bar.addEventListener("input", () => {
    whole.ariaBusy = "true";
    clearTimeout(timer);
    timer = setTimeout(() => turnTo(0), TYPING_PAUSE);
  });
  steps.addEventListener("click", () => whole.scrollIntoView({ block: "start" }));
  if (live) {
    const follow = setInterval(() => {
      if (!whole.isConnected) clearInterval(follow);
      else if (!document.hidden && !whole.ariaBusy) load();
    }, LIVE_PERIOD);
  }
  load();
  return whole;
}

/** @type {(controls: ReturnType<typeof control>[]) => Query} */
const filterValues = (controls) =>
  Object.fromEntries(controls.map(({ field, read }) => [field.name, String(read())]));

/**
 * The form above a report, whose values are kept in the page's address.
 * @param {import("./fields.js").Field[]} fields
 * @param {string} action
 * @param {string} [page] Where the answer is, if not here.
 */
export function queryForm(fields, action, page = location.pathname) {
  const kept = new URLSearchParams(location.search);
  const controls = fields.map((field) => control(field, kept.get(field.name)));
  for (const { field, input } of controls) input.toggleAttribute("required", !!field.required);
  const nodes = controls.map(({ node }) => node);
  const form = h("form", "filters", nodes, h("button", "primary", action));
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    go(withQuery(page, filterValues(controls)));
  });
  return { form, query: filterValues(controls) };
}

/** @type {(name: string, pages: [href: string, label: string][]) => HTMLElement} */
export function tabs(name, pages) {
  const links = pages.map(([href, label]) =>
    h("a", { href, ariaCurrent: href === location.pathname ? "page" : null }, label),
  );
  return h("nav", { className: "tabs", ariaLabel: name }, links);
}

/** @type {(label: string, route: string) => HTMLElement} */
export const download = (label, route) =>
  h("a", { href: `/api/v1${route}`, download: "", className: "button small" }, label);

/**
 * @template T
 * @param {string} name
 * @param {Column<T>[]} columns
 * @param {T[]} items
 */
export function table(name, columns, items) {
  const headings = columns.map(([heading]) =>
    h("th", { scope: "col" }, heading || h("span", "visually-hidden", "Actions")),
  );
  const rows = items.map((item) => {
    const cells = columns.map(([heading, draw]) => {
      const content = h("div", heading ? "" : "row end", draw(item));
      const blank = !content.hasChildNodes();
      const cell = h("td", blank ? "blank" : "", blank && heading ? muted("–") : content);
      // On a phone each row is a block, and each cell shows its own heading.
      cell.dataset.heading = heading;
      return cell;
    });
    return h("tr", "", cells);
  });
  const grid = h("table", "", h("thead", "", h("tr", "", headings)), h("tbody", "", rows));
  return h("div", { className: "table", tabIndex: 0, role: "group", ariaLabel: name }, grid);
}
