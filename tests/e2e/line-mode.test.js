import assert from "node:assert/strict";
import { after, test } from "node:test";
import { startGateway } from "../support/gateway.js";
import { waitFor } from "../support/process.js";
import { ssh, startSsh } from "../support/ssh.js";

const ORDER = "1001[fieldexit]Dana[tab]bolt[tab]12[fieldexit]";
const gateway = await startGateway({ after });
let users = 0;

const newUser = (options) => gateway.addUser(`user${++users}`, options);
const script = async (input) => ssh(gateway, await newUser(), { input });
const screens = (program) => program.stdout.split(/^--- Screen \d+\r?\n/m).slice(1);
const sessionsOf = async (user) =>
  (await gateway.json("session", "list")).filter((session) => session.user === user.name);

/** A client that waits for each prompt. With `terminal` it has a PTY and TERM=dumb. */
async function converse(t, { terminal = false } = {}) {
  const user = await newUser();
  const options = terminal ? { flags: ["-tt"], env: { TERM: "dumb" } } : {};
  const program = startSsh(t, gateway, user, options);
  let seen = 0;
  const expect = async (text) => {
    await program.waitFor(() => program.stdout.includes(text, seen), text);
    await program.waitFor(() => program.stdout.endsWith("> "), "a prompt");
    const output = program.stdout.slice(seen);
    seen = program.stdout.length;
    return output;
  };
  const send = (input, text) => (program.child.stdin.write(input), expect(text));
  await expect("Main Menu");
  return { user, program, send };
}

test("a file of keys enters an order and signs off", async () => {
  const user = await newUser();
  const input = `\ufeff2\r\n${ORDER}[@14,28]hush99\r\n[f3]\r\n90`;
  const run = await ssh(gateway, user, { login: `${user.name}+prod`, input });
  assert.equal(run.status, 0, run.stderr);
  const [menu, form, accepted, back, ...others] = screens(run);
  assert.deepEqual([back.includes("Main Menu"), others], [true, []]);
  assert.equal(menu.split("\n")[24], "---");
  assert.match(form, /^Field at 7,28, length 25, "Contact"$/m);
  assert.match(form, /^Field at 14,28, .*, hidden$/m);
  assert.match(accepted, /accepted: 12 x BOLT for 001001 Dana/);
  assert.match(run.stderr, /signed off/);
  await gateway.host.event("input", (event) => event.fields["14,28"]?.toLowerCase() === "hush99");
  assert.ok(!/hush99/i.test(run.stdout + run.stderr) && !run.stdout.includes("\x1b"));
});

test("the end of the input waits for the last screen and frees the device", async () => {
  const user = await newUser();
  const run = await ssh(gateway, user, { input: "9\n" });
  assert.equal(run.status, 0, run.stderr);
  assert.match(screens(run).at(-1), /Prices were recalculated/);
  assert.deepEqual(await sessionsOf(user), []);
});

test("windows, choices and wide screens are plain text", async () => {
  const run = await script("[f1]\n[f12]3[enter][down][space]\n4\n");
  assert.equal(run.status, 0, run.stderr);
  assert.match(run.stdout, /\+-+.*Help.*-+\+/);
  assert.match(run.stdout, /^Choice at 8,\d+, selected: Standard$/m);
  assert.match(run.stdout, /Delivery: Express/);
  assert.match(screens(run).at(-1).split("\n")[26], /End of report/);
  assert.match(run.stdout, /^[ -~\n]*$/);
});

test("an operator error stops a script before half an order is sent", async () => {
  const run = await script("2\n77x7[fieldexit]Halfway\n[f3]\n");
  assert.equal(run.status, 2);
  assert.match(run.stderr, /error 0010: This field takes only digits.*script stops/);
  assert.equal(screens(run).length, 3);
  assert.ok(!JSON.stringify(gateway.host.events("input")).includes("Halfway"));

  const misspelt = await script("2[entre]\n");
  assert.equal(misspelt.status, 2);
  assert.match(misspelt.stderr, /unknown key name at character 2/);
});

test("a script goes on after an error that it expects, and after the host's", async () => {
  const run = await script(`2\nx\n[reset]\n${ORDER}\n`);
  assert.equal(run.status, 0, run.stderr);
  assert.match(run.stdout, /^Error 0010: [^]*^Error: A customer number is required[^]*accepted/m);
});

test("the exit status tells a refusal and an unfinished script from a clean end", async () => {
  assert.equal((await script("DISCONNECT\n")).status, 0);
  const unfinished = await script("DISCONNECT\n1\n");
  assert.equal(unfinished.status, 4);
  assert.match(unfinished.stderr, /rest of the script was not run/);
  const refused = await ssh(gateway, await newUser({ mapped: false }), { input: "1\n" });
  assert.deepEqual([refused.status, refused.stdout], [3, ""]);
});

test("the line after Attn or SysReq waits for the screen that it brings", async () => {
  const run = await script("[attn]\n[f12]\n[sysreq]\n");
  const titles = screens(run).map((screen) => screen.match(/Attention|System Request/)?.[0]);
  assert.deepEqual(titles, [undefined, "Attention", undefined, "System Request"]);
});

test("a program that waits for each prompt survives its mistakes", async (t) => {
  const { program, send, user } = await converse(t);
  await send("2\n", "Enter an Order");
  await send("x\n", "Error 0010");
  await send(`${ORDER}\n`, "accepted");
  await program.stop("SIGKILL");
  await waitFor(async () => (await sessionsOf(user)).length === 0);
});

test("a dumb terminal echoes typing, but not where it could be a secret", async (t) => {
  const { program, send } = await converse(t, { terminal: true });
  const form = await send("x\x7f2\r", "Enter an Order");
  assert.ok(form.startsWith("x\b \b2\r\n") && form.endsWith("(typing is not shown) > "), form);
  await send(`${ORDER}[@14,28]quiet77\r`, "accepted");
  assert.ok(!/quiet77/i.test(program.stdout) && !program.stdout.includes("\x1b"));
  program.child.stdin.write("\x04");
  assert.equal(await program.ended, 0);
});

test("a break and Ctrl+C are Attn, and a busy host can be interrupted", async (t) => {
  const { send } = await converse(t, { terminal: true });
  await send("~B", "Attention");
  await send("[f12]\r", "Main Menu");
  await send("\x03", "Attention");
  await send("[f12]\r", "Main Menu");
  await send("9 600\r", "The host is busy");
  await send("[sysreq]\r", "System Request");
});

test("a terminal's session is held when its link drops", async (t) => {
  const { program, user } = await converse(t, { terminal: true });
  await program.stop("SIGKILL");
  await waitFor(async () => (await sessionsOf(user))[0]?.detached_at);
});

test("a command for the user's PC is shown and not run, and the job goes on", async () => {
  const run = await script("STRPCCMD calc.exe\n1\n");
  assert.equal(run.status, 0, run.stderr);
  assert.match(run.stderr, /It was not run: calc\.exe/i);
  assert.match(screens(run).at(-1), /Work with Customers/);
});

test("Japanese text is typed and read as UTF-8", async () => {
  await gateway.addHost("tokyo", gateway.host, "--ccsid", "1399");
  const user = await newUser({ mapped: false });
  await gateway.addMapping(user.name, "tokyo");
  const run = await ssh(gateway, user, { input: "5\n山田[tab]A棟 3階[tab]東京\n" });
  assert.equal(run.status, 0, run.stderr);
  assert.match(screens(run).at(-1), /山田[^]*A 棟 {2}3 階[^]*東京/);
  assert.match(screens(run).at(-1), /登録しました/);
});

test("a host's name is found in any letter case, and log lines name their client", async (t) => {
  const site = await startGateway(t);
  await site.addHost("Öst", site.host);
  const user = await site.addUser("ulf");
  await site.addMapping("ulf", "ÖST");
  for (const login of ["ulf+Öst", "ulf+öst"]) {
    assert.match((await ssh(site, user, { login })).stdout, /Main Menu/);
  }
  assert.equal((await site.logged("secret.use")).span.client, "127.0.0.1");
  assert.equal((await site.logged("session.open")).span.name, "session");
});
