// A day's work at a terminal: OpenSSH in tmux. Pictures go to tests/output.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { launchBrowser } from "../support/browser.js";
import { startGateway } from "../support/gateway.js";
import { waitFor } from "../support/process.js";
import { ssh } from "../support/ssh.js";
import { sshTerminal } from "../support/tmux.js";

const gateway = await startGateway({ after }, { hostArgs: ["--device", "{user}{n}"] });
const browser = await launchBrowser();
after(() => browser.close());

const HANDHELD = { rows: 16, columns: 26 };
let users = 0;

/** A new user's terminal, at the main menu. */
async function atMenu(t, options) {
  const user = await gateway.addUser(`u${++users}x`);
  const terminal = await sshTerminal(t, gateway, user, options);
  await terminal.waitFor("===>");
  return terminal;
}

async function atOption(t, option, title, options) {
  const terminal = await atMenu(t, options);
  await terminal.type(`${option}\r`);
  await terminal.waitFor(title);
  return terminal;
}

/** Takes a picture at the terminal's own size, and another at a handheld's. */
async function pictures(terminal, name) {
  await terminal.screenshot(browser, `ssh-${name}`);
  await terminal.resize(HANDHELD.rows, HANDHELD.columns);
  await terminal.waitFor("too small");
  await terminal.press("C-l");
  await terminal.waitFor(/Ready.*[←↑↓→]/);
  await terminal.screenshot(browser, `ssh-${name}-handheld`);
}

test("the screen is in colour, with a status line below it", async (t) => {
  const terminal = await atMenu(t, { rows: 30, columns: 100 });
  const rows = await terminal.rows();
  assert.match(rows[0], /Main Menu/);
  assert.match(rows[24], /^Ready +Esc \? for keys {2}Recorded {2}\w+ {2}U\d+X1 {2}21\/007$/);
  assert.ok((await terminal.tmux("capture-pane", "-p", "-e")).includes("\x1b[32m"));
  await terminal.type("7\r");
  await terminal.press("IC");
  await terminal.waitFor(/Insert {2}Message waiting/);
  await pictures(terminal, "menu");
});

test("an order is keyed in, and the approval code is never shown", async (t) => {
  const terminal = await atOption(t, 2, "Enter an Order");
  await terminal.type("1001\vZoë Müller\tabc\t12\x1bm\t\tsesame");
  await terminal.waitFor("14/034");
  assert.doesNotMatch(await terminal.text(), /sesame/);
  await pictures(terminal, "order");
  await terminal.resize(25, 80);
  await terminal.press("Enter");
  await terminal.waitFor("-12 x ABC for 001001 Zoë Müller");
  await gateway.host.event("input", ({ fields }) => fields["14,28"] === "sesame");
});

test("an error says what is wrong and which key clears it", async (t) => {
  const terminal = await atOption(t, 2, "Enter an Order");
  await terminal.type("x");
  await terminal.waitFor("(0010). Press Reset (Ctrl+R).");
  await terminal.screenshot(browser, "ssh-error");
  await terminal.press("C-r", "Enter");
  await terminal.waitFor("A customer number is required.");
  await terminal.press("C-r");
  await terminal.waitFor(/^Ready/m);
});

test("keys typed while the host is busy are all replayed", async (t) => {
  const terminal = await atMenu(t);
  await terminal.type("9 6\r2\r77\vAhead\r");
  await terminal.waitFor(/Waiting for the host.* 11 typed ahead/);
  await terminal.waitFor("for 000077 Ahead");
});

test("keys typed before the first screen are kept for it", async (t) => {
  const terminal = await sshTerminal(t, gateway, await gateway.addUser("early"));
  await terminal.type("2\r");
  await terminal.waitFor("Enter an Order");
});

test("a paste flows through the fields and does not press Enter", async (t) => {
  const terminal = await atOption(t, 2, "Enter an Order");
  await terminal.paste("424242\tO’Neil\tpin-7\n");
  assert.match(await terminal.waitFor("PIN-7"), /424242[^]*O'Neil/);
  await terminal.paste("x\n".repeat(40_000));
  await terminal.waitFor("Nothing was pasted: the limit is 64 KiB.");
  await terminal.press("F3");
  const sent = await gateway.host.event("input", ({ device, screen }) => {
    return device === `U${users}X1` && screen === "order";
  });
  assert.match(sent.key, /f3/i);
});

test("a list pages by key and by wheel, and opens a window", async (t) => {
  const terminal = await atOption(t, 1, "Anchor Bay Boatyard");
  await terminal.press("NPage");
  await terminal.waitFor("001014");
  await terminal.type("\x1b[<64;10;10M");
  await terminal.waitFor("Anchor Bay Boatyard");
  await terminal.type("5\r");
  assert.match(await terminal.waitFor("Customer Details"), /┌─+.*┐[^]*└─+.*┘/);
  await pictures(terminal, "window");
});

test("choices are made by key and by mouse", async (t) => {
  const terminal = await atOption(t, 3, "Delivery Options");
  await terminal.press("Down", "Space");
  await terminal.click(16, (await terminal.rows())[15].indexOf("Tail lift") + 1);
  await terminal.waitFor(/● +Express[^]*☑ +Tail lift/);
  await pictures(terminal, "choices");
  await terminal.resize(25, 80);
  await terminal.press("Enter");
  await terminal.waitFor("Delivery: Express, Tail lift.");
});

test("Japanese is typed, and takes two columns a character", async (t) => {
  await gateway.addHost("tokyo", gateway.host, "--ccsid", "1399");
  const user = await gateway.addUser("aiko", { mapped: false });
  await gateway.addMapping("aiko", "tokyo");
  const terminal = await sshTerminal(t, gateway, user);
  await terminal.waitFor("Main Menu");
  await terminal.type("5\r");
  await terminal.waitFor("届け先の登録");
  await terminal.type("山田○太郎");
  // A shift-out in column 20, then five characters. tmux gives ○ one column, so it is padded.
  await terminal.waitFor(/山田○ 太郎[^]*06\/031/);
  assert.deepEqual(await terminal.cursor(), [6, 31]);
  await terminal.type("\t東京 1-2\r");
  await terminal.waitFor("登録しました");
  await gateway.host.event("input", ({ fields }) => fields["6,20"]?.includes("山田○太郎"));
  await pictures(terminal, "japanese");
});

test("function keys work in each terminal's dialect, a byte at a time", async (t) => {
  const terminal = await atMenu(t, { env: { TERM: "vt100" } });
  const keys = { "[12~": 2, "[[D": 4, "[17;2~": 18, "[26~": 14, "[57387u": 24, 7: 7, "@": 14 };
  for (const sequence of Object.keys(keys)) {
    for (const byte of `\x1b${sequence}`) await terminal.type(byte);
  }
  const expected = Object.values(keys).map((number) => `F${number}`);
  const sent = () => gateway.host.events("input").filter(({ device }) => device === `U${users}X1`);
  await waitFor(() => sent().length === expected.length);
  assert.deepEqual(
    sent().map(({ key }) => key.toUpperCase()),
    expected,
  );
});

test("Attn is Ctrl+A or an SSH break, and SysReq is Ctrl+C", async (t) => {
  for (const attention of ["\x01", "\r~B"]) {
    const terminal = await atMenu(t);
    await terminal.type(attention);
    await terminal.waitFor("Attention");
  }
  const terminal = await atMenu(t);
  await terminal.press("C-c");
  await terminal.waitFor("System Request: Enter sends it");
});

test("a 24-row window shows all 24 rows", async (t) => {
  const terminal = await atMenu(t, { rows: 24 });
  await terminal.waitFor("Esc ? for keys");
  assert.match(await terminal.state("pane_title"), /U\d+X1, recorded$/);
  await terminal.screenshot(browser, "ssh-24-rows");
  await terminal.type("2\r\r");
  await terminal.waitFor("Press Reset (Ctrl+R)");
  const rows = await terminal.rows();
  assert.match(rows[0], /Enter an Order/);
  assert.match(rows[23], /A customer number is required\./);
  await terminal.screenshot(browser, "ssh-24-rows-error");
});

test("a wide screen scrolls in a narrow window, and fills one that is made wider", async (t) => {
  const terminal = await atOption(t, 4, "Window too small for 132x27");
  assert.doesNotMatch(await terminal.text(), /End of report/);
  await terminal.resize(28, 132);
  await terminal.waitFor(/End of report.*\nReady/);
  await terminal.screenshot(browser, "ssh-wide");
  await terminal.resize(1, 2);
  await terminal.resize(25, 80);
  await terminal.press("F3");
  await terminal.waitFor(/Main Menu[^]*\nReady/);
});

test("on a handheld the view follows the cursor", async (t) => {
  const terminal = await atMenu(t, HANDHELD);
  await terminal.screenshot(browser, "ssh-too-small");
  await terminal.type("2\r5\v\t\t\t\t\t\tDock nine");
  await terminal.waitFor(/Dock nine[^]*16\/037/);
  const [row, column] = await terminal.cursor();
  assert.ok((await terminal.rows())[row - 1].slice(0, column - 1).endsWith("Dock nine"));
  await terminal.press("F7");
  await terminal.waitFor(/F7[^]*Reset\s\(Ctrl\+R\)/);
});

test("an old terminal gets ASCII and no colour, and so does a user who asks", async (t) => {
  const user = await gateway.addUser("plain");
  const check = async (env) => {
    const terminal = await sshTerminal(t, gateway, user, { env });
    await terminal.waitFor("Main Menu");
    await terminal.press("F1");
    assert.match(await terminal.waitFor(/\+-+.*\+/), /^[\n -~]+$/);
    assert.doesNotMatch(await terminal.tmux("capture-pane", "-p", "-e"), /\[(3[1-7]|9\d)m/);
    await terminal.screenshot(browser, "ssh-monochrome");
  };
  await check({ TERM: "vt220" });
  for (const option of ["colour", "unicode"]) {
    await ssh(gateway, user, { command: ["options", "set", option, "off"] });
  }
  await check({});
});

test("a user changes a key, and the list of keys shows it", async (t) => {
  const user = await gateway.addUser("mapper");
  const keys = (...words) => ssh(gateway, user, { command: ["keys", ...words] });
  assert.match((await keys("set", "ctrl+g", "f1")).stdout, /^ctrl\+g is f1/);
  const mistake = await keys("set", "ctrl+g", "fieldexti");
  assert.equal(mistake.status, 2);
  assert.match(mistake.stderr, /is not an action.*fieldexit/);
  assert.match((await keys()).stdout, /^f1 +ctrl\+g {2}f1 {2}alt\+1$/m);

  const terminal = await sshTerminal(t, gateway, user);
  await terminal.waitFor("Main Menu");
  await terminal.press("Escape");
  await terminal.waitFor("press the second key");
  await terminal.type("?");
  await terminal.waitFor(/F1 +Ctrl\+G/);
  await terminal.screenshot(browser, "ssh-keys");
  await terminal.press("Escape");
  await terminal.waitFor("Main Menu");
  await terminal.press("C-g");
  await terminal.waitFor("Type an option's number");

  await keys("reset");
  assert.doesNotMatch((await keys()).stdout, /ctrl\+g/);
});

test("Esc alone can be made Attn, as in ACS", async (t) => {
  const user = await gateway.addUser("acs");
  await ssh(gateway, user, { command: ["keys", "set", "esc", "attn"] });
  const terminal = await sshTerminal(t, gateway, user);
  await terminal.waitFor("Main Menu");
  await terminal.press("Escape");
  await terminal.waitFor("Attention");
});
