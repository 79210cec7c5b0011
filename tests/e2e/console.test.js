// The console in Chromium, as an admin and an auditor use it.

import assert from "node:assert/strict";
import { X509Certificate } from "node:crypto";
import { readFileSync } from "node:fs";
import { after, test } from "node:test";
import { Client, adminOf } from "../support/api.js";
import {
  DESKTOP,
  PHONE,
  choose,
  launchBrowser,
  newPage,
  openHost,
  signIn,
  submit,
  waitForScreen,
  waitForText,
} from "../support/browser.js";
import { makeCertificate } from "../support/certificate.js";
import {
  checkNewHost,
  complete,
  dialogOf,
  fillIn,
  inspect,
  pageOf,
  press,
  settled,
  visit,
} from "../support/console.js";
import { Gateway, HOST_PASSWORD, PROFILE, startGateway, startHost } from "../support/gateway.js";
import { keytab } from "../support/keytab.js";
import { defer, waitFor } from "../support/process.js";
import { openSocket } from "../support/websocket.js";

const file = { after };
const browser = await launchBrowser();
defer(file, () => browser.close());
const gateway = await startGateway(file, {
  hostArgs: ["--device", "{user}{nn}"],
  simulate: ["--profile", `DESK:${HOST_PASSWORD}`],
});
const admin = await adminOf(gateway);

const rowOf = (page, text) => page.getByRole("row").filter({ hasText: text });
const buttonIn = (scope, name) => scope.getByRole("button", { name, exact: true });

async function signedOn(t, user) {
  const terminal = await openSocket(t, gateway, await Client.signIn(gateway, user));
  await terminal.shows("Main Menu");
  return Object.assign(terminal, { id: (await terminal.event("attached")).session });
}

test("from an empty gateway to an invited user's recorded session", async (t) => {
  const host = await startHost(t);
  const empty = new Gateway(t);
  const root = await empty.addUser("root", { admin: true, mapped: false, totp: true });
  await empty.start();
  const page = await newPage(t, browser, empty.url);
  await signIn(page, { ...root, code: await root.code() });
  await page.getByRole("link", { name: "Overview" }).click();
  await waitForText(page, "h1", "Overview");
  await settled(page);
  await inspect(page, "first-steps");

  await press(page, "Add host");
  await checkNewHost(page, "prod", host);
  await press(page, "Trust this certificate");
  await press(page, "Add host");
  await page.getByRole("link", { name: "Skip this" }).click();
  await waitForText(page, "h1", "prod");
  const roots = { Security: { option: "TLS, with the system's root certificates" } };
  await complete(page, "Edit Connection", roots, "Save", "Saved");
  await press(page, "Check");
  await waitForText(page, ".report", "The check failed");
  await inspect(page, "check-failed");
  await complete(page, "Pin this certificate", {}, "Pin it", "Pinned");
  await press(page, "Check");
  await waitForText(page, ".report", "The check passed");
  await inspect(page, "check-passed");

  await page.getByRole("link", { name: "Overview" }).click();
  await waitForText(page, "h1", "Overview");
  await press(page, "Add user");
  await fillIn(page, { "User name": "Ann", "Full name": "Order desk" }, "Add user");
  const invitation = await page.locator("dialog .revealed").textContent();
  await inspect(page, "invitation-link");
  await press(page, "Done");
  await press(page, "Add mapping");
  await fillIn(page, { "IBM i profile": PROFILE, Password: HOST_PASSWORD });
  await inspect(page, "add-mapping");
  await press(dialogOf(page), "Add mapping");
  await rowOf(page, "Stored password").waitFor();

  const ann = await newPage(t, browser, empty.url);
  const accept = async (password, again) => {
    await ann.getByLabel("New password").fill(password);
    await ann.getByLabel("Type it again").fill(again);
    await submit(ann, "Set password");
  };
  await ann.goto(new URL(invitation).pathname);
  await accept("a long enough password", "another one");
  await waitForText(ann, "[role=alert]", "differ");
  await accept("short", "short");
  await waitForText(ann, "[role=alert]", "at least 8");
  await inspect(ann, "invitation");
  await accept("a long enough password", "a long enough password");
  await openHost(ann);
  await choose(ann, 1, "Anchor Bay Boatyard");
  await ann.keyboard.press("F3");
  await waitForScreen(ann, "Main Menu");
  await choose(ann, 2, "Enter an Order");
  assert.equal(
    (await fetch(empty.url + new URL(invitation).pathname)).status,
    404,
    "a link works once",
  );
  assert.equal(host.events("sign-on").filter(({ profile }) => profile).length, 1);

  await waitFor(
    async () => await empty.cli("recording", "search", "Approval code"),
    "the recording",
  );
  await page
    .getByRole("navigation", { name: "Console" })
    .getByRole("link", { name: "Recordings" })
    .click();
  await page.getByRole("link", { name: "Find text on screens" }).click();
  await page.getByLabel("Text shown or typed").fill("anchor  bay");
  await press(page, "Search");
  await waitForText(page, "mark", "Anchor Bay");
  await inspect(page, "hits");
  await page.getByRole("link", { name: /Anchor Bay Boatyard/ }).click();
  await waitForText(page, "#screen-text", "Anchor Bay Boatyard");
  await inspect(page, "player");
  await page.keyboard.press("ArrowLeft");
  await waitForText(page, ".caption", "Pressed Enter");
  assert.match(await page.locator(".typed").textContent(), /21,71/);
  await page.getByLabel("Find in this recording").fill("approval code");
  await press(page, "Next hit");
  await waitForText(page, "#screen-text", "Enter an Order");
  await page.waitForURL(/text=approval/);
  await page.reload();
  await waitForText(page, "#screen-text", "Enter an Order");
  await page.getByLabel("Step", { exact: true }).fill("1");
  await press(page, "Play");
  await waitForText(page, "#screen-text", "Anchor Bay Boatyard");
  assert.ok(
    (await empty.audit()).some(
      ({ action, actor }) => action === "recording.play" && actor === "root",
    ),
  );
});

test("a refused form keeps what was typed, and an edit sends only what changed", async (t) => {
  await admin.addUser("kept", { mapped: false });
  const page = await pageOf(t, browser, admin);
  await visit(page, "/console/mappings");
  await press(page, "Add mapping");
  await fillIn(
    page,
    { User: "kpet", "IBM i profile": "kept", Password: "Typed7once" },
    "Add mapping",
  );
  await dialogOf(page).getByText('There is no user named "kpet"').waitFor();
  assert.equal(await page.getByLabel("Password", { exact: true }).inputValue(), "Typed7once");
  await page.keyboard.press("Escape");
  await fillIn(page, { User: "kept" }, "Add mapping");
  await page.getByRole("link", { name: "KEPT", exact: true }).click();

  await press(page, "Edit Description and limits");
  const [{ id }] = (await admin.get("/mappings?user=kept")).items;
  await admin.patch(`/mappings/${id}`, { description: "By another admin" });
  await fillIn(
    page,
    { Expires: "2099-03-28T17:00", "Allowed networks": "10.1.0.0/16\n\n" },
    "Save",
  );
  await waitForText(page, ".facts", "By another admin");
  const { expires_at, networks } = await admin.get(`/mappings/${id}`);
  assert.deepEqual(
    [Date.parse(expires_at), networks],
    [Date.parse("2099-03-28T17:00"), ["10.1.0.0/16"]],
  );
});

test("a mapping moves between every way of signing on", async (t) => {
  await admin.addUser("varied");
  await admin.post("/secrets", {
    name: "varied",
    host: "prod",
    profile: PROFILE,
    password: HOST_PASSWORD,
  });
  const [{ id }] = (await admin.get("/mappings?user=varied")).items;
  const page = await pageOf(t, browser, admin);
  await visit(page, `/console/mappings/${id}`);
  const principal = "varied@EXAMPLE.TEST";
  const file = {
    name: "keytab",
    mimeType: "application/octet-stream",
    buffer: keytab(principal, "k".repeat(32)),
  };
  const factor = {
    "Host's second factor": { option: "Made by the gateway from a TOTP key" },
    "Profile's TOTP key": "jbsw y3dp ehpk 3pxp",
  };
  // What is chosen and typed, then has_password, has_keytab, principal, factor and secret.
  // prettier-ignore
  const moves = [
    ["Stored password", factor, [true, false, null, "stored", null]],
    ["Password typed each time", {}, [false, false, null, "stored", null]],
    ["Kerberos, with a keytab", { "Kerberos principal": principal, Keytab: file }, [false, true, principal, "none", null]],
    ["Kerberos, with a keytab", {}, [false, true, principal, "none", null]],
    ["Kerberos, with a stored password", { Password: "x" }, [true, false, principal, "none", null]],
    ["Shared secret", { "Shared secret": "varied" }, [true, false, null, "none", "varied"]],
    ["Password typed each time", {}, [false, false, null, "none", null]],
  ];
  for (const [option, typed, expected] of moves) {
    await complete(
      page,
      "Edit Sign-on",
      { "Signs on with": { option }, ...typed },
      "Save",
      "Saved",
    );
    const now = await admin.get(`/mappings/${id}`);
    assert.deepEqual(
      [now.has_password, now.has_keytab, now.principal, now.factor, now.secret],
      expected,
      option,
    );
  }
  await complete(page, "Remove", {}, "Remove mapping", "Removed");
});

test("the player and the search go on past one batch", async (t) => {
  const terminal = await signedOn(t, await admin.addUser("long"));
  terminal.press(..."BENCH", ...Array(130).fill("enter"));
  await terminal.shows("Benchmark 00000130");
  const last = `/recordings/search?recording=${terminal.id}&text=00000130`;
  const { step } = await waitFor(async () => (await admin.get(last)).items[0], "the recording");
  terminal.press("enter");
  await waitFor(async () => (await admin.get(last.replace("130", "131"))).items[0], "one more");

  const page = await pageOf(t, browser, admin);
  await visit(page, "/console/recordings/search?text=benchmark+0000&user=long");
  await waitForText(page, "[role=status]", "hits so far");
  const more = buttonIn(page, "Search further back");
  while (await more.count()) {
    await more.click();
    await waitForText(page, "[role=status]", "hits");
  }
  await waitForText(page, "[role=status]", "131 hits");

  await visit(page, `/console/recordings/${terminal.id}?step=50`);
  await press(page, "Next");
  await waitForText(page, ".caption", "Step 51 of");
  await page.getByLabel("Find in this recording").fill("00000130");
  await page.keyboard.press("Enter");
  await waitForText(page, ".caption", `Step ${step + 1} of`);
  await visit(page, `/console/recordings/${terminal.id}?step=9999`);
  await waitForText(page, "#screen-text", "Benchmark 00000131");
});

test("a form outlives the sign-in under it", async (t) => {
  const user = await admin.addUser("deputy", { role: "admin", mapped: false });
  const page = await pageOf(t, browser, await Client.signIn(gateway, user));
  await visit(page, "/console/groups");
  await press(page, "Add group");
  await admin.patch("/users/deputy", { password: user.password });
  await fillIn(page, { Name: "late" }, "Add group");
  await dialogOf(page).getByText("Your sign-in has ended").waitFor();
  await signIn(await page.context().newPage(), user);
  await press(dialogOf(page), "Add group");
  await waitForText(page, "h1", "@late");
});

test("a group shares a secret, which is suspended, released and replaced", async (t) => {
  const user = await admin.addUser("clerk", { mapped: false });
  const page = await pageOf(t, browser, admin);
  await visit(page, "/console/secrets");
  const secret = { Name: "desk", Host: "prod", "IBM i profile": "DESK", Password: "Wrong7one" };
  await complete(page, "Add shared secret", secret, "Add secret", "Added");
  await visit(page, "/console/groups");
  await complete(
    page,
    "Add group",
    { Name: "Order Desk/EU", "Users to add": "clerk" },
    "Add group",
    "Added",
  );
  const shared = { "Signs on with": { option: "Shared secret" }, "Shared secret": "desk" };
  await complete(page, "Add mapping", shared, "Add mapping", "Added");

  const refused = async () =>
    (await openSocket(t, gateway, await Client.signIn(gateway, user))).event("ended");
  await refused();
  await visit(page, "/console");
  await waitForText(page, ".concerns", "The secret for DESK on prod is suspended");
  await page.getByRole("link", { name: "Suspended secrets" }).click();
  await waitForText(page, "h1", "Suspended");
  await rowOf(page, "desk").waitFor();
  await complete(page, "Release", {}, "Release secret", "Released");
  await waitForText(page, ".empty", "No secret is suspended");
  await refused();
  await complete(page, "Replace", { Password: HOST_PASSWORD }, "Save", "Saved");
  const terminal = await signedOn(t, user);

  await visit(page, "/console/groups/order%20desk%2Feu");
  await complete(page, "Take out", {}, "Take out", "Taken out");
  await terminal.event("ended");
  await complete(page, "Remove", {}, "Remove group", "Removed");
  await visit(page, "/console/secrets/desk");
  await complete(page, "Remove", {}, "Remove secret", "Removed");
});

test("a host's new trust suspends its secrets until it is confirmed", async (t) => {
  await gateway.addHost("moving", gateway.host);
  await admin.addMapping({ user: "root", host: "moving" });
  const { file } = await makeCertificate(gateway.folder, "Test CA");
  const page = await pageOf(t, browser, admin);
  await visit(page, "/console/hosts/moving");
  await press(page, "Edit Connection");
  await fillIn(page, { Security: { option: "TLS, with your own certificate authority" } });
  const [chooser] = await Promise.all([
    page.waitForEvent("filechooser"),
    press(page, "Read from a file…"),
  ]);
  const buffer = new X509Certificate(readFileSync(file)).raw;
  await chooser.setFiles({ name: "ca.cer", mimeType: "application/pkix-cert", buffer });
  await waitFor(() => page.getByLabel("CA certificates").inputValue());
  await press(page, "Save");
  await rowOf(page, "Suspended").waitFor();
  await inspect(page, "host-unconfirmed");
  await complete(page, "Confirm", {}, "Confirm host", "Confirmed");
  await rowOf(page, "Active").waitFor();
  assert.equal((await admin.get("/hosts/moving")).ca.trim(), readFileSync(file, "utf8").trim());

  await press(page, "Remove");
  await press(page, "Remove host");
  await dialogOf(page).getByText("still has mappings").waitFor();
  await dialogOf(page).getByRole("checkbox").check();
  await press(page, "Remove host");
  await waitForText(page, "#toast", "Removed the host");
});

test("a live session is watched, sent a message and ended, and a leaver is cut off", async (t) => {
  const user = await admin.addUser("busy");
  const page = await pageOf(t, browser, admin);
  await visit(page, "/console/sessions?text=busy");
  const terminal = await signedOn(t, user);
  const row = rowOf(page, "BUSY01");
  const [watching] = await Promise.all([
    page.context().waitForEvent("page"),
    row.getByRole("link", { name: "Watch" }).click(),
  ]);
  await waitForScreen(watching, "Main Menu");
  await watching.close();
  await complete(
    page,
    buttonIn(row, "Message"),
    { Message: "Stock closes at five" },
    "Send",
    "Sent",
  );
  await waitFor(() => terminal.events.some(({ text }) => text?.includes("Stock closes at five")));
  await complete(page, buttonIn(row, "End"), {}, "End session", "Ended");
  assert.match((await terminal.event("ended")).text, /root/);

  const second = await signedOn(t, user);
  await visit(page, "/console/users/busy");
  await complete(page, "Disable", {}, "Disable user", "Disabled");
  await second.event("ended");
  await press(page, "Enable");
  await buttonIn(page, "Disable").waitFor();
});

test("a printer and a robot's token are added, changed and removed", async (t) => {
  await admin.addUser("robot");
  const page = await pageOf(t, browser, admin);
  await visit(page, "/console/printers");
  await complete(
    page,
    "Add printer",
    { "Device name": "prt07", Host: "prod", Owner: "robot" },
    "Add printer",
    "Added",
  );
  await rowOf(page, "PRT07").getByText("Ready").waitFor();
  await page.getByRole("link", { name: "PRT07" }).click();
  await complete(page, "Edit Host print transform", { "Printer model": "*hp4" }, "Save", "Saved");
  await complete(page, "Edit Jobs", { Quota: "5 MiB" }, "Save", "Saved");
  const { options, quota } = await admin.get("/printers/prod/PRT07");
  assert.deepEqual([options, quota], [{ transform: "*HP4" }, 5 << 20]);
  await complete(page, "Remove", {}, "Remove printer", "Removed");

  await visit(page, "/console/tokens");
  await press(page, "New token");
  await fillIn(page, { Name: "nightly", "Acts for": "robot", "It may open sessions on": "prod" });
  await inspect(page, "add-token");
  await press(page, "Make token");
  const robot = new Client(gateway, {
    token: await page.locator("dialog .revealed").textContent(),
  });
  assert.equal((await robot.get("/account/grants")).total, 1);
  await press(page, "Done");
  await complete(page, "Edit", { "May use stored host factors": true }, "Save", "Saved");
  await complete(
    page,
    buttonIn(rowOf(page, "with stored factors"), "Revoke"),
    {},
    "Revoke token",
    "Revoked",
  );
  assert.equal((await robot.fetch("GET", "/api/v1/account")).status, 401);
});

test("a list is searched and paged, and the address keeps its place", async (t) => {
  for (let number = 100; number < 160; number++)
    await admin.post("/users", { name: `many${number}` });
  const page = await pageOf(t, browser, admin);
  await visit(page, "/console/users");
  await page.getByLabel("Search users").fill("MANY");
  await page.getByText("1–50 of 60").waitFor();
  await press(page, "Next");
  await page.getByRole("link", { name: "many159" }).click();
  await complete(page, "Edit Details", { "Most sessions at once": "2" }, "Save", "Saved");
  await page.goBack();
  await page.getByText("51–60 of 60").waitFor();
  await page.getByLabel("Search users").fill("nobody at all");
  await waitForText(page, ".empty", "No users match");
  for (let number = 100; number < 160; number++) await admin.delete(`/users/many${number}`);
  await visit(page, "/console/users/many100");
  await waitForText(page, "h1", "Not found");
});

test("the audit trail is filtered, verified and exported", async (t) => {
  await admin.addUser("traced");
  const page = await pageOf(t, browser, admin);
  await visit(page, "/console/audit?user=traced");
  await page.getByLabel("Action").fill("mapping");
  await page.getByText("1–1 of 1").waitFor();
  await press(page, "Verify");
  await press(page, "Verify chain");
  await waitForText(page, ".report", "The trail is whole");
  await inspect(page, "audit-verified");
  await press(page, "Export");
  const [download] = await Promise.all([page.waitForEvent("download"), press(page, "Download")]);
  assert.match(
    readFileSync(await download.path(), "utf8"),
    /^sequence,.*\r\n.*mapping\.add.*traced.*\r\n$/,
  );
});

/** Gives every page something to show, with `text` wherever free text can go. Returns the pages. */
async function furnish(t, name, text) {
  const user = await admin.addUser(name, { display_name: text, mapped: false });
  const inGroup = (
    await admin.post("/groups", { name: text, description: text, add_members: [name] })
  ).name;
  const host = `${name}-host`;
  await gateway.addHost(host, gateway.host, "--description", text, "--device", "{user}{nn}");
  await admin.patch(`/hosts/${host}`, { masks: [text.replace(/\W/g, ".") + "never"] });
  const mapping = await admin.addMapping({ user: name, host, description: text, expires: "90d" });
  const terminal = await signedOn(t, user);
  terminal.press("2", "enter");
  await terminal.shows("Enter an Order");
  terminal.press(..."1001", "fieldexit", "click@16,28", ...text, "enter");
  await admin.post(`/live-sessions/${terminal.id}/message`, { text });
  const search = `/recordings/search?text=${encodeURIComponent(text)}`;
  const { step } = await waitFor(async () => (await admin.get(search)).items[0], "the recording");

  await admin.post("/secrets", { name, host, profile: "NOBODY", password: "Refused1" });
  const { id: grant } = await admin.post("/mappings", { group: inGroup, host, secret: name });
  await (
    await openSocket(t, gateway, { ...(await Client.signIn(gateway, user)), grant })
  ).event("ended");
  const { device } = await admin.post("/printers", {
    device: name,
    host,
    owner: `@${inGroup}`,
    description: text,
  });
  await admin.post("/tokens", {
    name: "nightly-orders",
    user: name,
    scopes: ["print"],
    mappings: [mapping.id],
  });
  const key = readFileSync(`${admin.keyFile}.pub`, "utf8").split(" ").slice(0, 2);
  await admin.patch(`/users/${name}`, { add_ssh_keys: [[...key, text].join(" ")] });

  const lists = [
    "hosts",
    "users",
    "groups",
    "mappings",
    "secrets",
    "printers",
    "tokens",
    "sessions",
    "devices",
    "suspended",
    "recordings",
    "audit",
  ];
  return {
    overview: "",
    ...Object.fromEntries(lists.map((list) => [list, `/${list}`])),
    host: `/hosts/${host}`,
    user: `/users/${name}`,
    group: `/groups/${encodeURIComponent(inGroup)}`,
    mapping: `/mappings/${mapping.id}`,
    secret: `/secrets/${name}`,
    printer: `/printers/${host}/${device}`,
    reach: `/access?user=${name}`,
    search,
    recording: `/recordings/${terminal.id}?step=${step + 1}&text=${encodeURIComponent(text)}`,
    missing: `/users/${encodeURIComponent(text)}`,
  };
}

test("every page is accessible, in light and dark and on a phone", async (t) => {
  const pages = await furnish(t, "quay", "Quayside counter");
  const looks = {
    light: DESKTOP,
    dark: { ...DESKTOP, colorScheme: "dark" },
    phone: { ...PHONE, deviceScaleFactor: 1 },
  };
  for (const [look, options] of Object.entries(looks)) {
    const page = await pageOf(t, browser, admin, options);
    for (const [name, path] of Object.entries(pages)) {
      await visit(page, `/console${path}`);
      await inspect(page, `${look}-${name}`);
      const width = await page.evaluate(() => document.documentElement.scrollWidth);
      assert.equal(width, options.viewport.width, `${name} is wider than the ${look} window`);
    }
    await visit(page, "/console/mappings");
    await press(page, "Add mapping");
    await dialogOf(page).waitFor();
    await inspect(page, `${look}-form`);
  }
});

test("an auditor sees every page and is offered no change, and hostile text stays text", async (t) => {
  const text = `"'><img src=x><b id=x>`;
  const pages = await furnish(t, "odd", text);
  const auditor = await admin.addUser("auditor", { role: "auditor", mapped: false });
  const page = await pageOf(t, browser, await Client.signIn(gateway, auditor));
  const [offered, showing] = [new Set(), []];
  for (const [name, path] of Object.entries(pages)) {
    await visit(page, `/console${path}`);
    assert.equal(await page.locator("main img, main b").count(), 0, name);
    assert.equal(await page.getByRole("alert").count(), name === "missing" ? 1 : 0, name);
    if ((await page.locator("#view").textContent()).includes("<img src=x><b id=x>"))
      showing.push(name);
    for (const label of await page.locator("#view button:not(.steps *)").allTextContents())
      offered.add(label);
  }
  assert.deepEqual([...offered].sort(), [
    "Copy text",
    "Export",
    "Look up",
    "Next",
    "Next hit",
    "Play",
    "Previous",
    "Previous hit",
    "Search",
    "Show",
    "Verify",
  ]);
  const withoutFreeText = ["secrets", "tokens", "sessions", "suspended", "recordings", "secret"];
  assert.deepEqual(
    Object.keys(pages).filter((name) => !showing.includes(name)),
    withoutFreeText,
  );
});

test("the log and the console warn while MFA is optional", async (t) => {
  const warning = (page) => page.getByText("MFA is optional here");
  const site = await startGateway(t);
  const root = await site.addUser("root", { admin: true, totp: true });
  const overview = async () => {
    const page = await newPage(t, browser, site.url);
    await signIn(page, { ...root, code: await root.code() });
    await page.goto("/console");
    await page.getByRole("heading", { name: "Overview" }).waitFor();
    return page;
  };
  assert.equal(await warning(await overview()).count(), 1);
  assert.match(site.log, /require_mfa is off/);

  await site.stop();
  site.settings.require_mfa = true;
  await site.start();
  assert.equal(await warning(await overview()).count(), 0);
  assert.doesNotMatch(site.program.stderr, /require_mfa is off/);
});
