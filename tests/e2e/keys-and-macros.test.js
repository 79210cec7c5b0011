// One key map and one macro, from the emulators' files to Chromium, Firefox and OpenSSH.

import assert from "node:assert/strict";
import { readFileSync, readdirSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import * as web from "../support/browser.js";
import { startFirefox } from "../support/firefox.js";
import { startGateway } from "../support/gateway.js";
import { waitFor } from "../support/process.js";
import { ssh } from "../support/ssh.js";
import { sshTerminal } from "../support/tmux.js";
import { openSocket, webSignIn } from "../support/websocket.js";

const SECRET = "Plum4stone";
const BOUND_TEXT = "Zoë & Søn";

/** Enter stays Field Exit and right Ctrl Enter, as in the classic map that this lies over. */
const KEY_MAP = `[Profile]
ID=KMP
Version=5
[KEYBOARD]
S-KEY76=[help]
A-KEY22="${BOUND_TEXT}
A-KEY37=macro Order
KEY30=[reset]
KEY110=[jump next]
S-KEY64=[pf5]
`;

const HASCRIPT = `<HAScript name="Imported" usevars="false">
  <screen name="Menu" entryscreen="true">
    <description><oia status="NOTINHIBITED"/><string value="Main Menu"/></description>
    <actions><input value="2[enter]" row="0" col="0"/></actions>
    <nextscreens><nextscreen name="Order"/></nextscreens>
  </screen>
  <screen name="Order" exitscreen="true">
    <actions><prompt name="Customer"/><input value="[fldext]${BOUND_TEXT.replace("&", "&amp;")}[enter]"/></actions>
  </screen>
</HAScript>
`;

const gateway = await startGateway({ after }, { settings: { log_level: "debug" } });
const browser = await web.launchBrowser();
after(() => browser.close());

function write(name, content) {
  const path = join(gateway.folder, name);
  writeFileSync(path, content);
  return path;
}

const macrosOf = (name) => gateway.json("macro", "list", "--user", name);

async function setMacro(user, name, steps) {
  const saved = await ssh(gateway, user, { command: ["macro", "set", name], input: steps });
  assert.equal(saved.status, 0, saved.stderr);
}

/** Runs in the page. */
function drop([name, text]) {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([text], name));
  const event = new Event("drop", { bubbles: true, cancelable: true });
  document.getElementById("canvas").dispatchEvent(Object.assign(event, { dataTransfer }));
}

test("the commands import a file alike in any encoding, and refuse a part of a macro", async () => {
  await gateway.addUser("importer");
  const whose = ["--user", "importer"];
  const forms = [
    (text) => text,
    (text) => Buffer.from(text.replaceAll("\n", "\r\n"), "latin1"),
    (text) => Buffer.from(`\ufeff${text}`, "utf16le").swap16(),
  ];
  for (const form of forms) {
    await gateway.cli("keys", "reset", ...whose);
    const keys = await gateway.tryCli("keys", "import", write("a.KMP", form(KEY_MAP)), ...whose);
    assert.match(keys.stdout, /^Skipped line 8, KEY30: .*\nSkipped line 9, KEY110: .*jump next/m);
    const listed = await gateway.json("keys", "list", ...whose);
    assert.equal(listed.find(({ key }) => key === "alt+y").action, `text:${BOUND_TEXT}`);

    const macro = await gateway.tryCli("macro", "import", write("a.mac", form(HASCRIPT)), ...whose);
    assert.match(macro.stderr, /^Warning: .*passwords/m);
    assert.deepEqual(
      (await macrosOf("importer")).map(({ name, keys }) => [name, keys]),
      [["Imported", `2[enter][prompt Customer][fieldexit]${BOUND_TEXT}[enter]`]],
    );
  }
  const looping = write(
    "b.mac",
    HASCRIPT.replace('nextscreen name="Order"', 'nextscreen name="Menu"'),
  );
  const refused = await gateway.tryCli("macro", "import", looping, "--name", "Loop", ...whose);
  assert.notEqual(refused.status, 0);
  assert.match(refused.stderr, /Nothing was imported\. The screen "Menu" loops back/);
  assert.equal((await macrosOf("importer")).length, 1);
  assert.deepEqual(await gateway.json("macro", "list"), []);
});

test("Chromium imports a map and records a macro, and OpenSSH obeys both", async (t) => {
  const user = await gateway.addUser("ann");
  const page = await web.newPage(t, browser, gateway.url);
  const { keyboard } = page;
  const look = async (name) => {
    await web.assertAccessible(page);
    await web.screenshot(page, `macros-${name}`);
  };
  const close = async () => {
    await page.getByRole("button", { name: "Close", exact: true }).last().click();
    await page.locator("#input:focus").waitFor();
  };
  const typeAndEnter = async (text) => {
    await keyboard.type(text);
    await keyboard.press("ControlRight");
  };
  await web.signIn(page, user);
  await web.openHost(page);

  await page.evaluate(drop, ["AS400.KMP", KEY_MAP]);
  await web.waitForText(page, "#imported tr", "no function [jump next]");
  await look("import");
  await close();

  await keyboard.press("Alt+N");
  await web.waitForText(page, "#macro-status", "Recording");
  await typeAndEnter("2");
  await keyboard.type("1001\n");
  await keyboard.press("Alt+Y");
  for (let fields = 0; fields < 5; fields++) await keyboard.press("Tab");
  await keyboard.type(SECRET);
  await web.waitForScreen(page, BOUND_TEXT);
  await look("recording");
  await typeAndEnter("");
  await web.waitForScreen(page, "Order 70001 accepted");
  await keyboard.press("F3");
  await web.waitForScreen(page, "Main Menu");
  await keyboard.press("Alt+N");
  await page.getByLabel("Name", { exact: true }).fill("Order");
  assert.equal(
    await page.getByLabel("Steps").inputValue(),
    `[expect@1,37 Main Menu][@21,7]2[enter]
[expect@1,34 Enter an Order]1001[fieldexit]${BOUND_TEXT}${"[tab]".repeat(5)}[secret Approval code][enter]
[expect@1,34 Enter an Order][f3]`,
  );
  await look("editor");
  await keyboard.press("Enter");
  await web.waitForText(page, "#notice", "Saved the macro Order");

  // It is edited so that it stays on the order.
  await keyboard.press("Alt+G");
  await page.getByRole("button", { name: "Edit: Order" }).click();
  const steps = await page.getByLabel("Steps").inputValue();
  await page.getByLabel("Steps").fill(`${steps}[entr]`);
  await page.getByRole("button", { name: "Save" }).click();
  await web.waitForText(page, "#macro-editor", "Line 3, character 33");
  await page.getByLabel("Steps").fill(steps.replace("[f3]", ""));
  await page.getByRole("button", { name: "Save" }).click();
  await web.waitForText(page, "#macros", "Saved Order");
  await page.locator("#macros input[type=file]").setInputFiles(write("c.mac", HASCRIPT));
  await web.waitForText(page, "#imported", "Imported the macro Imported");
  await keyboard.press("Escape");
  await page.getByRole("button", { name: "Play Imported" }).waitFor();
  await look("list");
  await page.getByRole("button", { name: "Key: Imported" }).click();
  await web.waitForText(page, "#key-news", "Press the new key");
  await keyboard.press("Alt+U");
  await web.waitForText(page, "#key-news", "Alt+U is now Imported");
  await look("keys");
  await close();

  await keyboard.press("Alt+J");
  await page.locator("#asking textarea.secret:focus").waitFor();
  await keyboard.type(SECRET);
  await look("prompt");
  await keyboard.press("Enter");
  await web.waitForScreen(page, `for 001001 ${BOUND_TEXT}`);
  await page.locator("#macro-status:empty").waitFor({ state: "attached" });
  await keyboard.press("Alt+J");
  await web.waitForText(page, "#notice", 'unexpected screen. It expected "Main Menu"');
  await keyboard.press("Shift+ControlRight");
  await waitFor(async () => !(await web.screenRows(page)).join().includes("accepted"));

  const terminal = await sshTerminal(t, gateway, user);
  await terminal.waitFor("Ctrl+G is Enter");
  await terminal.press("M-j");
  await terminal.waitFor("asks for: Approval code");
  await terminal.type(SECRET);
  await terminal.screenshot(browser, "macros-ssh-prompt");
  assert.doesNotMatch(await terminal.text(), new RegExp(SECRET));
  await terminal.press("Enter");
  await terminal.waitFor(`for 001001 ${BOUND_TEXT}`);
  await terminal.type("77");
  await terminal.press("Enter", "M-y", "C-g");
  await terminal.waitFor(`for 000077 ${BOUND_TEXT}`);
  await terminal.press("F3");
  await terminal.waitFor("Main Menu");
  await terminal.press("M-u");
  await terminal.waitFor("asks for: Customer");
  await terminal.type("55");
  await terminal.press("Enter");
  await terminal.waitFor(`for 000055 ${BOUND_TEXT}`);
});

test("an admin shares a macro and the classic keys from the page", async (t) => {
  const [admin] = [await gateway.addUser("ida", { admin: true }), await gateway.addUser("una")];
  await gateway.cli("group", "add", "sales", "--member", "una");
  const page = await web.newPage(t, browser, gateway.url);
  const click = (name) => page.getByRole("button", { name, exact: true }).click();
  await web.signIn(page, admin);
  await web.openHost(page);
  await click("Keys");
  await page.locator("#keys select").selectOption("@sales");
  await click("Classic keys");
  await web.waitForText(page, "#key-news", "Field Exit, for @sales.");
  await click("Add text…");
  await page.getByLabel("Text", { exact: true }).fill("a b");
  await click("Continue");
  await web.waitForText(page, "#key-news", "Press the new key");
  await page.keyboard.press("Alt+Y");
  await web.waitForText(page, "#key-news", "Alt+Y is now");
  await web.screenshot(page, "macros-keys-shared");
  const keys = await gateway.json("keys", "list", "--user", "una");
  const action = (name) => keys.find(({ key }) => key === name).action;
  assert.deepEqual([action("rightctrl"), action("alt+y")], ["enter", "text:a b"]);
  await click("Close");

  await click("Macros");
  await web.waitForText(page, "#macros", "no macros yet");
  await click("Write one");
  await page.getByLabel("Name", { exact: true }).fill("Customers");
  await page.getByLabel("Steps").fill("1[enter]");
  await page.locator("#macro-editor select").selectOption("@sales");
  await click("Save");
  await click("Play Customers");
  await web.waitForScreen(page, "Work with Customers");
  assert.equal((await macrosOf("una"))[0].shared_with, "@sales");
  await click("Macros");
  await click("Remove: Customers");
  await click("Remove: Customers");
  await web.waitForText(page, "#macros", "Removed Customers");
  assert.deepEqual(await macrosOf("una"), []);
});

test("Firefox imports a map, and records and plays a macro", async (t) => {
  const user = await gateway.addUser("fay");
  const firefox = await startFirefox(t, gateway.url);
  const { display } = firefox;
  await firefox.signIn(user);
  await firefox.openHost();
  await firefox.evaluate(drop, ["AS400.KMP", KEY_MAP]);
  await firefox.waitForText("#imported", "Lines that were skipped");
  await display.press("Escape");
  await firefox.waitForFocus("#input");

  await display.press("alt+n");
  await firefox.waitForText("#macro-status", "Recording");
  await display.type("approve");
  await display.press("Control_R");
  await firefox.waitForScreen("Supervisor's Approval");
  await display.type(`kim\n${SECRET.slice(0, 9)}`);
  await display.press("Control_R");
  await firefox.waitForScreen("Approved by KIM");
  await display.press("alt+n");
  await firefox.waitForFocus("#macro-editor input");
  await display.type("Order\n");
  await firefox.waitForText("#notice", "Saved the macro Order");
  assert.equal(
    (await macrosOf("fay"))[0].keys,
    "[@21,7]approve[enter]kim[fieldexit][secret Password][enter]",
  );

  await firefox.waitForFocus("#input");
  await display.press("alt+j");
  await firefox.waitForFocus("#asking textarea");
  await firefox.waitForScreen("Supervisor's Approval");
  await firefox.screenshot("macros-firefox-prompt");
  await display.type(`${SECRET}\n`);
  await firefox.waitForScreen("Approved by KIM");
});

test("over SSH a macro is recorded, named, edited and played", async (t) => {
  const user = await gateway.addUser("sam");
  const command = (...words) => ssh(gateway, user, { command: words });
  await setMacro(user, "Taken", "[f5]");
  const terminal = await sshTerminal(t, gateway, user);
  await terminal.waitFor("Main Menu");
  await terminal.press("M-n");
  await terminal.waitFor("Recording a macro. Esc n stops.");
  await terminal.type("approve\r");
  await terminal.paste(`lee\t${SECRET}`);
  await terminal.press("Enter");
  await terminal.waitFor("Approved by LEE");
  await terminal.press("M-n");
  await terminal.waitFor("Enter saves");
  await terminal.type("taken\r");
  await terminal.waitFor("already a macro");
  await terminal.type("Sign it\r");
  await terminal.waitFor("Saved the macro Sign it");

  await command("macro", "rename", "sign", "it", "--to", "Approve");
  const { stdout } = await command("macro", "show", "approve");
  assert.match(stdout, /\]lee\[@9,30\]\[secret Password\]/);
  await setMacro(user, "Approve", stdout.replace("lee", "max"));
  await terminal.press("M-g");
  await terminal.waitFor(/> Approve\s+Taken/);
  await terminal.screenshot(browser, "macros-ssh-list");
  await terminal.press("Enter");
  await terminal.waitFor("asks for: Password");
  await terminal.type(`${SECRET}\r`);
  await terminal.waitFor("Approved by MAX");

  const robot = await gateway.addUser("lin");
  await setMacro(robot, "Ask", "approve[enter][prompt Who][tab][secret PIN][enter]");
  const lines = await ssh(gateway, robot, {
    input: `[macro ask]\nkit\n${SECRET}\n[macro no]\n1\n`,
  });
  assert.match(lines.stdout, /Approved by KIT/);
  assert.match(lines.stderr, /no macro named "no"/);
  assert.equal(lines.status, 2);
});

test("a macro waits, stops when it should, and keeps a secret to its field", async (t) => {
  const user = await gateway.addUser("pat");
  const client = await openSocket(t, gateway, await webSignIn(gateway, user));
  const reaches = (state) => waitFor(() => client.events.some((event) => event.state === state));
  const play = async (steps) => {
    await setMacro(user, "Try", steps);
    client.events.length = 0;
    client.send({ type: "play", name: "try" });
  };
  const stops = async (reason) => assert.match((await client.event("notice")).text, reason);
  await client.shows("Main Menu");

  await play("9 1[enter]2[enter]");
  client.press("4", "2", "fieldexit");
  await client.shows("Customer number");
  await client.shows("42");

  await play("[f5]x[enter][f3]");
  await stops(/stopped at error 0010/);
  await play("[f5][enter][f3]");
  await stops(/stopped at the host's error/);
  await play("[f5][pause 60000][f3]");
  await reaches("playing");
  client.press("7", "reset");
  await stops(/Try was stopped/);

  await play("[@7,28][secret Password][enter]");
  await stops(/outside a hidden field/);
  await play("[@14,28][secret Password][enter]");
  await reaches("asking");
  client.send({ type: "answer", text: SECRET.repeat(3) });
  await stops(/stopped at error/);
  assert.doesNotMatch(client.screen.lines().join(), /stone|Main Menu/);
});

test("maps lie in layers, under which earlier personal keys still work", async (t) => {
  const [user, admin] = [await gateway.addUser("cy"), await gateway.addUser("al", { admin: true })];
  await gateway.cli("group", "add", "clerks", "--member", "cy");
  const share = (who, ...words) => ssh(gateway, who, { command: [...words, "--for", "@clerks"] });
  assert.match((await share(user, "keys", "set", "f7", "f1")).stderr, /Only an admin/);
  t.after(() => gateway.cli("keys", "reset"));
  for (const key of ["f6", "f7", "f8", "f9"]) await gateway.cli("keys", "set", key, "pa1");
  for (const key of ["f7", "f8", "f9"]) await share(admin, "keys", "set", key, "pa2");
  await ssh(gateway, user, { command: ["keys", "set", "f9", "text:a", "b"] });
  await gateway.cli("macro", "import", write("d.mac", HASCRIPT), "--group", "clerks");
  assert.equal((await macrosOf("cy"))[0].shared_with, "@clerks");
  assert.deepEqual(await macrosOf("al"), []);

  const { cookie, csrf } = await webSignIn(gateway, user);
  const headers = { cookie, "x-csrf-token": csrf, "content-type": "application/json" };
  const body = JSON.stringify({ keys: { F8: "pa3", F9: "pa3", "Ctrl+M": "enter" } });
  await fetch(`${gateway.url}/terminal/preferences`, { method: "PUT", headers, body });
  const { keys } = await (await fetch(`${gateway.url}/terminal/keyboard`, { headers })).json();
  assert.deepEqual(keys, { F6: "pa1", F7: "pa2", F8: "pa3", F9: "text:a b" });
  const { stdout } = await ssh(gateway, user, { command: ["keys"] });
  assert.match(stdout, /^pa1 +f6 .*\npa2 +f7 {2}f8 /m);
  assert.match(stdout, /^text:a b +f9$/m);
  const audited = (await gateway.audit()).filter(({ actor }) => actor === "al");
  assert.ok(audited.some(({ detail }) => detail === "for @clerks; f7 is pa2"));
});

test("no file or log holds a secret, or the text of a macro or a key", async () => {
  await gateway.cli("keys", "set", "f2", "text:Quince9pip", "--user", "importer");
  await gateway.cli("macro", "import", write("e.mac", 'Description =\n"Quince9pip'));
  await gateway.stop();
  const paths = readdirSync(gateway.dataDir, { recursive: true }).map((name) =>
    join(gateway.dataDir, name),
  );
  const files = paths.filter((path) => statSync(path).isFile()).map((path) => readFileSync(path));
  const everything = Buffer.concat([...files, Buffer.from(gateway.program.stderr)]);
  assert.ok(everything.includes("importer"));
  for (const text of [SECRET.slice(0, 9), "Quince9pip", BOUND_TEXT]) {
    assert.ok(!everything.includes(text), text);
  }
});
