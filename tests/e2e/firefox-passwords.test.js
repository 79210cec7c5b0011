// Firefox has saved the gateway's password, and must neither hand it to an IBM i nor replace it.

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

// An offer to save is a pop-up, or a key in the address bar that opens the pop-up.
await firefox.evaluateInChrome(() => {
  const { PopupNotifications } = globalThis;
  const { show } = PopupNotifications;
  PopupNotifications.offers = [];
  PopupNotifications.show = function (...args) {
    const [, kind, text, , , , options] = args;
    if (kind === "password") this.offers.push(`${options.dismissed ? "Key" : "Pop-up"}: ${text}`);
    return show.apply(this, args);
  };
});

/** What Firefox has offered to save since the last call, up to and on leaving the page. */
async function offers() {
  await firefox.goto("/");
  await firefox.waitForText("h1", "Your hosts");
  return firefox.evaluateInChrome(() => globalThis.PopupNotifications.offers.splice(0));
}

const loginList = () =>
  firefox.evaluateInChrome(() => document.getElementById("PopupAutoComplete").state);

/** Types a secret where Firefox would list saved and generated passwords, and sends its form. */
async function answer(selector, picture) {
  await firefox.waitForFocus(selector);
  const value = () => firefox.evaluate(() => document.activeElement.value);
  assert.equal(await value(), "");
  await display.press("Down", "Down");
  // An extension fills a box like this.
  await firefox.evaluate((password) => {
    document.activeElement.value = password;
    document.activeElement.dispatchEvent(new Event("input", { bubbles: true }));
  }, ann.password);
  assert.equal(await value(), "");
  await firefox.screenshot(`${picture}-empty`);
  assert.equal(await loginList(), "closed");
  await display.type(HOST_PASSWORD);
  await firefox.screenshot(picture);
  await display.press("Return");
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

test("the question for the IBM i password is neither filled in nor saved", async () => {
  await firefox.goto("/");
  await firefox.openHost("asks", null);
  await answer("[name=password]", "firefox-question");
  await firefox.waitForScreen("Main Menu");
  assert.equal(await firefox.evaluate(() => document.querySelectorAll("#answers *").length), 0);
  assert.deepEqual(await offers(), []);
});

test("the console's boxes for IBM i passwords are neither filled in nor saved", async () => {
  await firefox.goto("/console/secrets");
  await firefox.click("button", "Add shared secret");
  await firefox.waitForFocus("dialog input");
  await display.type(`desk\tasks\t${PROFILE}`);
  await firefox.click("dialog label", "Password");
  await answer(".password-field *", "firefox-secret");
  await firefox.waitForText("h1", "desk");
  assert.deepEqual(await offers(), []);
});

test("the gateway's own password is still filled in, and a new one is offered for saving", async () => {
  await firefox.goto("/account");
  await firefox.click("button", "Change password");
  const holds = (password) => document.querySelector("dialog [type=password]").value === password;
  await firefox.until(holds, ann.password);
  await firefox.click("dialog label", "New password");
  await display.type("Another one 42");
  await firefox.until(() => document.activeElement.value.endsWith("42"));
  assert.notDeepEqual(await offers(), []);
});
