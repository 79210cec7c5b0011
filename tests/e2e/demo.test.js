// The demo, used by following what it prints.

import assert from "node:assert/strict";
import { existsSync, readdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { test } from "node:test";
import {
  choose,
  launchBrowser,
  newPage,
  screenshot,
  signIn,
  waitForScreen,
} from "../support/browser.js";
import { BINARY, environment } from "../support/gateway.js";
import { run, start, temporaryFolder, waitFor } from "../support/process.js";
import { askpass } from "../support/ssh.js";

async function startDemo(t, { cwd = temporaryFolder(t), settings, flags = [] } = {}) {
  const env = { ...environment({ config: undefined, ...settings }), TMPDIR: temporaryFolder(t) };
  const program = start(t, [BINARY, "demo", ...flags], { cwd, env });
  await program.waitFor(() => program.stdout.includes("Ctrl+C"));
  const printed = (label) => program.stdout.match(new RegExp(`^ +${label} +(.+)$`, "m"))[1];
  const code = async () => (await run(["sh", "-c", printed("Code")], { cwd, env })).trim();
  return { program, printed, code, name: printed("User"), password: printed("Password") };
}

test("the printed ssh command ends at the main menu, and nothing is left behind", async (t) => {
  const cwd = temporaryFolder(t);
  writeFileSync(join(cwd, "gate5250.toml"), "data_dir = 'real'");
  const real = {
    data_dir: "real",
    database_url: "sqlite:real.db",
    master_key_file: "real.key",
    ssh_host_key_file: "real",
  };
  const demo = await startDemo(t, { cwd, settings: real });

  const { env } = askpass(
    { folder: temporaryFolder(t) },
    { answers: [demo.password, await demo.code()] },
  );
  const command = `exec ${demo.printed("SSH")} -tt -F /dev/null -o StrictHostKeyChecking=yes`;
  const client = start(t, ["sh", "-c", command], { env, input: null });
  await client.waitFor(() => client.stdout.includes("Main Menu"));

  const dataDir = dirname(demo.printed("SSH").match(/UserKnownHostsFile=(\S+)/)[1]);
  assert.ok(existsSync(dataDir));
  assert.equal(await demo.program.stop("SIGINT"), 0);
  assert.ok(!existsSync(dataDir));
  assert.deepEqual(readdirSync(cwd), ["gate5250.toml"]);
  assert.equal(demo.program.stderr, "");
});

test("the printed URL ends at the main menu, with a report in the inbox", async (t) => {
  const demo = await startDemo(t, {
    flags: ["--web-listen", "127.0.0.1:0", "--ssh-listen", "127.0.0.1:0"],
  });
  const browser = await launchBrowser();
  const page = await newPage(t, browser, demo.printed("Browser"));
  t.after(() => browser.close());
  await signIn(page, { ...demo, code: await demo.code() });
  await page.locator("a[href*='open=']").click();
  await waitForScreen(page, "Main Menu");
  for (const [option, title] of [
    [4, "Stock by Warehouse"],
    [5, "届け先の登録"],
  ]) {
    await choose(page, option, title);
    await screenshot(page, `demo-option-${option}`);
    await page.keyboard.press("F3");
    await waitForScreen(page, "Main Menu");
  }

  const { items } = await (await page.request.get("/api/v1/secrets")).json();
  assert.ok(items[0].generated && items[0].rotates_at, "the demo has rotated its password");

  const pdf = await waitFor(async () => {
    const inbox = await (await page.request.get("/inbox")).text();
    return inbox.match(/href="([^"]*pdf[^"]*)"/)?.[1];
  }, "a PDF in the inbox");
  assert.match(await (await page.request.get(pdf)).text(), /^%PDF-/);
});

test("a second demo finds ports of its own, and has other credentials", async (t) => {
  const [first, second] = [await startDemo(t), await startDemo(t)];
  for (const label of ["Browser", "Password", "Code"]) {
    assert.notEqual(first.printed(label), second.printed(label));
  }
  assert.equal((await fetch(`${second.printed("Browser")}readyz`)).status, 200);
});
