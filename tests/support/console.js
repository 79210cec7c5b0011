// Steps in the console and on the account page.

import { assertAccessible, newPage, screenshot } from "./browser.js";

/** A page that has the sign-in of a `Client`. */
export async function pageOf(t, browser, client, options) {
  const page = await newPage(t, browser, client.gateway.url, options);
  const [name, value] = client.cookie.split("=");
  await page.context().addCookies([{ name, value, url: client.gateway.url }]);
  return page;
}

/** Waits until the page and its lists have loaded. */
export async function settled(page) {
  await page.locator("#view:not([aria-busy], :has([aria-busy])) h1").waitFor();
}

export async function visit(page, path) {
  await page.goto(path);
  await settled(page);
}

export const press = (scope, name) =>
  scope.getByRole("button", { name, exact: true }).first().click();

/** The dialog that is on top. */
export const dialogOf = (page) => page.getByRole("dialog").last();

/** Fills in the open form by its labels, and presses its button. */
export async function fillIn(page, values, action) {
  const dialog = dialogOf(page);
  for (const [label, value] of Object.entries(values)) {
    const control = dialog.getByLabel(label, { exact: true });
    if (typeof value === "boolean") await control.setChecked(value);
    else if (value.option) await control.selectOption({ label: value.option });
    else if (value.buffer) await control.setInputFiles(value);
    else await control.fill(value);
  }
  if (action) await press(dialog, action);
}

/** Presses `opener`, fills in its form, submits it, and waits for the page to say `news`. */
export async function complete(page, opener, values, action, news) {
  await (typeof opener === "string" ? press(page, opener) : opener.click());
  await page.locator("#toast").evaluate((toast) => toast.replaceChildren());
  await fillIn(page, values, action);
  const problem = page.getByRole("dialog").getByRole("alert");
  await page.locator("#toast", { hasText: news }).or(problem).waitFor();
  if (await problem.count()) throw new Error(`The form says: ${await problem.textContent()}`);
  await settled(page);
}

/** Fills in the first step of "Add a host" for a practice host, and starts the check. */
export async function checkNewHost(page, name, { port, sign_on_port, command_port }) {
  await page.getByLabel("Name", { exact: true }).fill(name);
  await page.getByLabel("Address").fill(`127.0.0.1:${port}`);
  const fold = page.locator("summary", { hasText: /^Sign-on$/ });
  await fold.click();
  await page.getByLabel("Sign-on server's port").fill(`${sign_on_port}`);
  await page.getByLabel("Command server's port").fill(`${command_port}`);
  await fold.click();
  await press(page, "Check");
}

/** Checks the page with axe-core, and keeps a picture of it. */
export async function inspect(page, name) {
  await assertAccessible(page);
  const fullPage = !(await page.getByRole("dialog").count());
  await screenshot(page, `console-${name}`, { fullPage });
}
