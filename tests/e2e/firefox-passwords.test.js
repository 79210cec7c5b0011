// Firefox has saved the gateway's password, and must not hand it to an IBM i.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { startFirefox } from "../support/firefox.js";
import { HOST_PASSWORD, PROFILE, startGateway } from "../support/gateway.js";
import { waitFor } from "../support/process.js";

const file = { after };
const gateway = await startGateway(file);
await gateway.addHost("asks", gateway.host);
const ann = await gateway.addUser("ann", { admin: true });
await gateway.cli("mapping", "add", "ann", "asks", "--profile", PROFILE);

const firefox = await startFirefox(file, gateway.url, { passwords: true });
const { display } = firefox;
await firefox.signIn(ann);
// Firefox ignores a click that comes just after it has made its offer.
const acceptOffer = async () => {
  document.getElementById("password-notification")?.button.click();
  return (await globalThis.Services.logins.getAllLogins()).length;
};
await waitFor(() => firefox.evaluateInChrome(acceptOffer), "Firefox to save the password");

const loginList = () =>
  firefox.evaluateInChrome(() => document.getElementById("PopupAutoComplete").state);

/** Picks the saved login from the list that Firefox shows under the box that has the focus. */
async function pickSavedLogin() {
  await waitFor(async () => {
    if ((await loginList()) === "open") return true;
    await display.press("Down");
  }, "Firefox's list of logins");
  await display.press("Down", "Return");
}

async function assertFillRefused(selector) {
  await firefox.waitForFocus(selector);
  assert.equal(await firefox.evaluate(() => document.activeElement.value), "");
  await pickSavedLogin();
  await firefox.until(() => document.activeElement.placeholder && !document.activeElement.value);
}

test("the terminal is no login, in a hidden field or after one", async () => {
  await firefox.goto("/");
  await firefox.openHost();
  await firefox.choose(2, "Enter an Order");
  await display.type("1001\tBo");
  await firefox.waitForScreen("Bo");
  await firefox.goToField("Carrier");
  await display.press("Tab");
  await firefox.waitForText("#position", "14/028");
  await firefox.screenshot("firefox-hidden-field");
  // Here and in the visible field below, these keys would open Firefox's list of logins.
  await display.press("Down", "Up");
  await display.type("Zebra4\t");
  await firefox.waitForText("#position", "16/028");
  await display.press("Down", "Up");
  await display.type("Quay");
  await firefox.waitForScreen("Quay");
  assert.equal(await loginList(), "closed");
  await display.press("Return");

  const { fields } = await gateway.host.event("input", ({ screen }) => screen !== "menu");
  assert.deepEqual([fields["14,28"], fields["16,28"]], ["Zebra4", "Quay"]);
  assert.equal(await firefox.evaluate(() => document.querySelectorAll("input").length), 0);
});

test("the question for the IBM i password takes only what is typed", async () => {
  await firefox.goto("/");
  await firefox.openHost("asks", null);
  await assertFillRefused("[name=password]");
  await firefox.screenshot("firefox-question");
  await display.type(`${HOST_PASSWORD}\n`);
  await firefox.waitForScreen("Main Menu");
});

test("the console's boxes for IBM i passwords take only what is typed", async () => {
  await firefox.goto("/console/secrets");
  await firefox.click("button", "Add shared secret");
  await firefox.click("dialog [type=password]");
  await assertFillRefused("dialog [type=password]");
});

test("the gateway's own password is still filled in", async () => {
  await firefox.goto("/account");
  await firefox.click("button", "Change password");
  const holds = (password) => document.querySelector("dialog [type=password]").value === password;
  await firefox.until(holds, ann.password);
});
