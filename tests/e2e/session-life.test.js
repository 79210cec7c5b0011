import assert from "node:assert/strict";
import { connect, createServer } from "node:net";
import { test } from "node:test";
import { Gateway, startGateway, startHost } from "../support/gateway.js";
import { waitFor } from "../support/process.js";
import { listen } from "../support/tls-front.js";
import { sshTerminal } from "../support/tmux.js";

async function atMenu(t, gateway, user) {
  const terminal = await sshTerminal(t, gateway, user, { columns: 132 });
  await terminal.waitFor("Main Menu");
  return terminal;
}

/** A gateway whose plain Telnet to its host can be read: `sent()` gives all of it, in hex. */
async function startTappedGateway(t, settings) {
  const host = await startHost(t, { simulate: ["--plain"] });
  let sent = "";
  const tap = createServer((near) => {
    const far = connect(host.port, "127.0.0.1").on("error", () => near.destroy());
    near.on("error", () => far.destroy()).on("data", (bytes) => (sent += bytes.toString("hex")));
    near.pipe(far).pipe(near);
  });
  const gateway = new Gateway(t, { settings });
  await gateway.addHost("prod", { port: await listen(t, tap), level: host.level }, "--plain");
  return { gateway: await gateway.start(), host, sent: () => sent };
}

test("signing off ends the session, and the sign-on panel is never shown", async (t) => {
  const gateway = await startGateway(t, { hostArgs: ["--device", "WS{n}"] });
  const terminal = await atMenu(t, gateway, await gateway.addUser("ann"));
  await terminal.type("90\r");
  const { status, text } = await terminal.ended();
  assert.deepEqual([status, /You have signed off/.test(text)], [0, true]);
  assert.equal((await gateway.host.event("closed")).device, "WS1");
});

test("nor is a sign-on panel that came while the System Request line was open", async (t) => {
  const gateway = await startGateway(t, { simulate: ["--delay", "2s"] });
  const terminal = await atMenu(t, gateway, await gateway.addUser("ann"));
  await terminal.type("90\r\x1bs");
  // The host clears the screen at once, and its writes wait for the line to close.
  await waitFor(async () => !(await terminal.text()).includes("Main Menu"));
  await terminal.type("\x1brALICE\tguess\r");
  assert.match((await terminal.ended()).text, /You have signed off/);
  assert.equal(gateway.host.events("sign-on").length, 1);
});

test("a held session that nobody resumes ends, and frees its device", async (t) => {
  const options = { hostArgs: ["--device", "WS1"], settings: { hold_time: "1s" } };
  const gateway = await startGateway(t, options);
  const ann = await gateway.addUser("ann");
  (await atMenu(t, gateway, ann)).signal("SIGKILL");
  const ended = await waitFor(async () =>
    (await gateway.audit()).find(({ action }) => action === "session.end"),
  );
  assert.match(ended.detail, /Nobody resumed the session within 1s/);
  await atMenu(t, gateway, ann);
  assert.equal(gateway.host.events("sign-on").at(-1).device, "WS1");
});

for (const [setting, warning, reason] of [
  ["idle_time", /idle session ends in 5s/, /ended after 10s with no typing/],
  ["max_session_time", /time limit in 5s/, /time limit of 10s/],
]) {
  test(`${setting} warns first, then gives the reason, and keep-alives press no key`, async (t) => {
    const settings = { [setting]: "10s", host_keep_alive: "1s" };
    const { gateway, host, sent } = await startTappedGateway(t, settings);
    const terminal = await atMenu(t, gateway, await gateway.addUser("ann"));
    await terminal.waitFor(warning);
    const { status, text } = await terminal.ended();
    assert.match(text, reason);
    assert.notEqual(status, 0);
    await host.event("closed");
    assert.match(sent(), /(fff1){2}$/, "the last things sent were Telnet's no-operations");
    assert.deepEqual(host.events("input"), []);
  });
}

test("disabling a user ends their sessions, held ones too, and nobody else's", async (t) => {
  const gateway = await startGateway(t);
  const ann = await gateway.addUser("ann");
  const [live, held] = [await atMenu(t, gateway, ann), await atMenu(t, gateway, ann)];
  const other = await atMenu(t, gateway, await gateway.addUser("bob"));
  held.signal("SIGKILL");
  await gateway.cli("user", "set", "ann", "--disable");
  assert.match((await live.ended()).text, /disabled/);
  await waitFor(() => gateway.host.events("closed").length === 2);
  await other.type("1\r");
  await other.waitFor("Work with Customers");
});

test("a panic in one session ends that one alone, in order", async (t) => {
  const gateway = await startGateway(t, { env: { PANIC_ON_PASTE: "boom" } });
  const ann = await gateway.addUser("ann");
  const [doomed, other] = [await atMenu(t, gateway, ann), await atMenu(t, gateway, ann)];
  await doomed.paste("boom");
  assert.match((await doomed.ended()).text, /A fault in the gateway ended this session/);
  await gateway.host.event("closed");
  await other.type("1\r");
  await other.waitFor("Work with Customers");
  await waitFor(async () => (await gateway.metric("sessions")) === 1);
});
