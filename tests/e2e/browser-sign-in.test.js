import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { after, test } from "node:test";
import {
  PHONE,
  assertAccessible,
  choose,
  launchBrowser,
  newPage,
  openHost,
  screenshot,
  signIn,
  submit,
  waitForScreen,
  waitForText,
} from "../support/browser.js";
import { HOST_PASSWORD, PROFILE, startGateway, startHost } from "../support/gateway.js";
import { freePort } from "../support/process.js";
import { causeOf } from "../support/reference.js";
import { authenticator, totp } from "../support/totp.js";

const HOST_KEY = "JBSWY3DPEHPK3PXPJBSWY3DPEHPK3PXP";

const browser = await launchBrowser();
after(() => browser.close());
const gateway = await startGateway(
  { after },
  { settings: { web_tls: true, throttle_addresses: false } },
);

const alert = (page) => page.getByRole("alert").innerText();

async function signedIn(t, user, site = gateway) {
  const page = await newPage(t, browser, site.url);
  await signIn(page, { ...user, code: await user.code?.() });
  return page;
}

/** A user whose only host is `name`, a new practice host. */
async function userOf(t, name, { simulate, mapping = [], password = HOST_PASSWORD, totp } = {}) {
  const host = await startHost(t, { simulate });
  await gateway.addHost(name, host);
  const user = await gateway.addUser(name, { mapped: false, totp });
  const stored = password ? ["--password-stdin"] : [];
  const args = ["add", name, name, "--profile", PROFILE, ...stored, ...mapping];
  await gateway.cli("mapping", ...args, { input: password });
  return { ...user, host };
}

test("a user goes through MFA to the menu over HTTPS, signs off and signs out", async (t) => {
  const ann = await gateway.addUser("ann", { totp: true });
  const page = await newPage(t, browser, gateway.url);
  const asked = [];
  page.on("request", (request) => asked.push(new URL(request.url()).origin));

  await page.goto("/");
  await assertAccessible(page);
  await screenshot(page, "browser-sign-in");
  await signIn(page, { name: ann.name, password: ann.password });
  await assertAccessible(page);
  await screenshot(page, "browser-code");
  await page.getByLabel("Code").fill(await ann.code());
  await submit(page, "Verify");
  await assertAccessible(page);
  await screenshot(page, "browser-hosts");
  const [{ name, httpOnly, secure, sameSite }] = await page.context().cookies();
  assert.deepEqual([name, httpOnly, secure, sameSite], ["__Host-gate5250", true, true, "Lax"]);
  assert.equal(await page.getByRole("link", { name: "Console" }).count(), 0);

  await openHost(page);
  const signOn = await gateway.host.event("sign-on");
  assert.deepEqual([signOn.method, signOn.profile, signOn.code], ["substitute", PROFILE, "I902"]);
  await waitForText(page, "#keyboard", "This session is recorded");
  await page.keyboard.type("90\n");
  await waitForText(page, "#panel", "You have signed off.");
  await gateway.host.event("closed", ({ device }) => device === signOn.device);
  await assertAccessible(page);
  await screenshot(page, "browser-ended");

  await submit(page, "Close");
  await submit(page, "Sign out");
  await page.goto("/terminal");
  assert.equal(new URL(page.url()).pathname, "/sign-in");
  assert.deepEqual([...new Set(asked)], [gateway.url]);
});

test("an unknown user and a wrong password get the same answer", async (t) => {
  const bob = await gateway.addUser("bob");
  const page = await newPage(t, browser, gateway.url, { ...PHONE, colorScheme: "dark" });
  await signIn(page, { name: bob.name, password: "not the password" });
  const wrong = await alert(page);
  assert.match(wrong, /not accepted/);
  await signIn(page, { name: '"><b id="x">nobody', password: bob.password });
  assert.equal(await alert(page), wrong);
  assert.equal(await page.getByLabel("User name").inputValue(), '"><b id="x">nobody');
  await assertAccessible(page);
  await screenshot(page, "browser-sign-in-phone");
});

test("a password alone, a wrong code and a used code open nothing", async (t) => {
  const cat = await gateway.addUser("cat", { totp: true });
  const code = await cat.code();
  await signedIn(t, { ...cat, code: () => code });

  const page = await newPage(t, browser, gateway.url);
  await signIn(page, { ...cat, code });
  assert.match(await alert(page), /not accepted/);
  await page.getByLabel("Code").fill("12345");
  await submit(page, "Verify");
  assert.match(await alert(page), /not accepted/);
  assert.equal((await page.request.get("/terminal/preferences")).status(), 401);

  await page.goto("/terminal");
  await submit(page, "Cancel");
  await page.getByLabel("User name").waitFor();
});

test("guessing is throttled, and the page says for how long", async (t) => {
  const site = await startGateway(t, { settings: { throttle_user_failures: 2 } });
  const dan = await site.addUser("dan");
  const page = await newPage(t, browser, site.url);
  for (const password of ["one", "two", dan.password]) await signIn(page, { ...dan, password });
  assert.match(await alert(page), /Try again in \d+ seconds/);
});

test("a new user enrols by QR code, and a recovery code works once", async (t) => {
  const site = await startGateway(t, { settings: { require_mfa: true } });
  const eve = await site.addUser("eve", { admin: true });
  const page = await signedIn(t, eve, site);
  await page.getByRole("img", { name: "QR code" }).locator("svg").waitFor();
  await assertAccessible(page);
  await screenshot(page, "browser-enrol", { fullPage: true });
  const key = await page.locator("#key").innerText();
  await page.getByLabel("Code", { exact: true }).fill("12345");
  await submit(page, "Verify");
  assert.match(await alert(page), /does not match/);
  await page.getByLabel("Code", { exact: true }).fill(await authenticator(key)());
  await submit(page, "Verify");
  const [recovery] = await page.locator(".codes li").allInnerTexts();
  await assertAccessible(page);
  await screenshot(page, "browser-recovery-codes");
  await page.getByRole("link", { name: "I have kept them" }).click();
  await page.getByRole("link", { name: "Console" }).waitFor();

  await openHost(await signedIn(t, { ...eve, code: () => recovery }, site));
  assert.match(
    await alert(await signedIn(t, { ...eve, code: () => recovery }, site)),
    /not accepted/,
  );
});

test("a link leads on to its page after signing in, but never to another site", async (t) => {
  const fay = await gateway.addUser("fay");
  const first = await signedIn(t, fay);
  const link = await first.getByRole("link", { name: /^prod/ }).getAttribute("href");
  const page = await newPage(t, browser, gateway.url);
  await page.goto(link);
  await page.getByLabel("User name").fill(fay.name);
  await page.getByLabel("Password").fill(fay.password);
  await submit(page, "Sign in");
  await waitForScreen(page, "Main Menu");

  const away = await page.request.get("/sign-in?next=//127.0.0.1:1/", { maxRedirects: 0 });
  assert.equal(away.headers().location, "/");
});

test("the page asks for the host's password and factor when the mapping holds none", async (t) => {
  const user = await userOf(t, "asks", {
    simulate: ["--totp", `${PROFILE}:${HOST_KEY}`],
    mapping: ["--factor", "prompt"],
    password: "",
  });
  const page = await signedIn(t, user);
  await page.getByRole("link", { name: /^asks/ }).click();
  await page.getByLabel(`IBM i password for ${PROFILE}`).fill(HOST_PASSWORD);
  await assertAccessible(page);
  await screenshot(page, "browser-question");
  await page.getByLabel("IBM i additional factor").fill(totp(HOST_KEY));
  await page.keyboard.press("Enter");
  await waitForScreen(page, "Main Menu");
  await choose(page, 1, "Work with Customers");
  assert.equal(await page.locator("input").count(), 0);
});

test("a stored host factor needs a fresh gateway code", async (t) => {
  const simulate = ["--totp", `${PROFILE}:${HOST_KEY}`];
  const site = await startGateway(t, { simulate, settings: { mfa_freshness: "5s" } });
  writeFileSync(`${site.folder}/key`, HOST_KEY);
  const mappingArgs = ["--factor", "stored", "--totp-key-file", "key"];
  const gus = await site.addUser("gus", { totp: true, mappingArgs });
  const page = await signedIn(t, gus, site);
  await page.waitForTimeout(5000);

  await page.getByRole("link", { name: /^prod/ }).click();
  await page.getByLabel("Gateway code").fill("12345");
  await page.keyboard.press("Enter");
  await waitForText(page, "#panel", "not accepted");
  await page.getByLabel("Gateway code").fill(await gus.code());
  await page.keyboard.press("Enter");
  await waitForScreen(page, "Main Menu");
});

test("a password that the host refuses is explained, and is not tried again", async (t) => {
  const user = await userOf(t, "stale", { password: "Changed9since" });
  const page = await signedIn(t, user);
  await page.getByRole("link", { name: /^stale/ }).click();
  await waitForText(page, "#panel", "0004");
  await screenshot(page, "browser-refused");
  await page.getByRole("button", { name: "Connect again" }).click();
  await waitForText(page, "#panel", /suspended/);
  await submit(page, "Close");
  await page.getByText("Password suspended").waitFor();
  assert.equal(user.host.events("sign-on").length, 1);
});

/** What the panel says, and what an admin finds by its reference. */
async function explanation(page) {
  await waitForText(page, "#panel", "reference");
  const told = await page.locator("#panel").innerText();
  return `${told} ${await causeOf(gateway, told)}`;
}

for (const [name, what, simulate, reason] of [
  ["forced", "forbids bypass", ["--force-sign-on"], /QRMTSIGN/],
  ["disabled", "has disabled the profile", ["--answer", `${PROFILE}:0003`], /0003/],
]) {
  test(`the page says so when the host ${what}`, async (t) => {
    const page = await signedIn(t, await userOf(t, name, { simulate }));
    await page.getByRole("link", { name: new RegExp(`^${name}`) }).click();
    assert.match(await explanation(page), reason);
  });
}

test("the page says so when the host is down or is not the one pinned", async (t) => {
  const hal = await gateway.addUser("hal", { mapped: false });
  await gateway.addHost("down", { ...gateway.host, port: await freePort() });
  await gateway.addHost("other", { ...gateway.host, pin: `sha256:${"ab".repeat(32)}` });
  for (const host of ["down", "other"]) await gateway.addMapping("hal", host);
  const page = await signedIn(t, hal);
  for (const [host, reason] of [
    ["down", /refused/],
    ["other", /pin/],
  ]) {
    await page.getByRole("link", { name: new RegExp(`^${host}`) }).click();
    assert.match(await explanation(page), reason);
    await submit(page, "Close");
  }
});

test("a user with no hosts is told so, and cannot open another's", async (t) => {
  const owner = await signedIn(t, await gateway.addUser("ida"));
  const link = await owner.getByRole("link", { name: /^prod/ }).getAttribute("href");
  const page = await signedIn(t, await gateway.addUser("jon", { mapped: false }));
  await page.getByText("You have no hosts yet").waitFor();
  await page.goto(link);
  await waitForText(page, "#panel", "You have no access to that host");
});

test("a session over the user's limit is refused with the reason", async (t) => {
  const site = await startGateway(t, { settings: { max_sessions_per_user: 1 } });
  const page = await signedIn(t, await site.addUser("kim"), site);
  await openHost(page);
  await page.getByRole("button", { name: "New session" }).click();
  await page.getByRole("link", { name: /^prod ALICE/ }).click();
  await waitForText(page, "#panel", /limit|at most|already have/);
});
