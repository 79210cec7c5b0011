// The list of what needs attention, on the overview, in the API and from `gate5250 status`.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { Client, adminOf } from "../support/api.js";
import { launchBrowser, waitForText } from "../support/browser.js";
import { makeCertificate } from "../support/certificate.js";
import { complete, inspect, pageOf, visit } from "../support/console.js";
import { Gateway, startHost } from "../support/gateway.js";
import { defer, waitFor } from "../support/process.js";
import { startDesk } from "../support/sign-on.js";
import { certificate, startTlsFront } from "../support/tls-front.js";

const file = { after };
const settings = { throttle_user_failures: 2, throttle_window: "10h" };
const { gateway, user, reach, practise } = await startDesk(file, { settings });
const admin = await adminOf(gateway);
const browser = await launchBrowser();
defer(file, () => browser.close());

const named = (concerns) => concerns.map(({ severity, kind }) => `${severity} ${kind}`);

async function status(of = gateway) {
  const { status, stdout } = await of.tryCli("status", "--json");
  return { status, concerns: JSON.parse(stdout)[0].attention };
}

const signIn = async (password) => {
  const form = new URLSearchParams({ name: user.name, password });
  return (await new Client(gateway).fetch("POST", "/sign-in", form)).status;
};

async function throttle() {
  assert.deepEqual([await signIn("wrong"), await signIn("wrong")], [401, 401]);
  assert.equal(await signIn(user.password), 429);
}

test("a gateway with nothing wrong says so, and exits with 0", async () => {
  assert.match(await gateway.cli("status"), /^PID.*\n\d+.*\n\nNothing needs attention\.\n$/);
});

test("a throttled user is a warning, and a command releases them on the running gateway", async () => {
  await throttle();
  const { status: code, concerns } = await status();
  assert.deepEqual([code, named(concerns), concerns[0].name], [1, ["warning user"], "ann"]);
  await gateway.cli("user", "release", "Ann");
  await waitFor(async () => (await signIn(user.password)) === 303, "the release");
  assert.equal((await status()).status, 0);
});

test("the overview, the API and the command have the same list of every kind", async (t) => {
  const stopped = await startHost(t, { level: 2 });
  const down = await reach(stopped);
  await stopped.program.stop();
  await down.open();
  await admin.post("/printers", { device: "PRT01", host: down.name, owner: "ann" });
  await (await practise(t, { level: 2, password: "Stale1" })).open();
  const devices = { simulate: ["--varied-off", "ANN1"], hostArgs: ["--device", "ANN{n}"] };
  await (await practise(t, { level: 2, ...devices })).open();
  const plain = await startHost(t, { level: 2, simulate: ["--plain"] });
  const { cert, key, pin } = await certificate(gateway.folder, "ageing", { days: 10 });
  const ageing = await reach({
    ...plain,
    pin,
    port: await startTlsFront(t, plain.port, { cert, key }),
  });
  await gateway.tryCli("host", "check", ageing.name);
  await throttle();
  await waitFor(async () => (await admin.get("/attention?text=printer")).total, "the printer");

  const { items } = await admin.get("/attention");
  const errors = ["error host", "error secret", "error printer"];
  const warnings = ["warning device", "warning certificate", "warning user"];
  assert.deepEqual(named(items), [...errors, ...warnings]);
  const { status: code, concerns } = await status();
  assert.deepEqual([code, concerns.slice(0, -1)], [2, items.slice(0, -1)]);
  const { stdout } = await gateway.tryCli("status");
  assert.match(stdout, /error +host +host1 is down\..*refused the connection\.\n +.*STRTCPSVR/);
  assert.match(await gateway.cli("host", "list"), /HEALTH.*\nhost1 +\S+ +down .*\nhost2 +\S+ +up /);

  const page = await pageOf(t, browser, admin);
  await visit(page, "/console");
  assert.equal(await page.locator(".concerns tbody tr").count(), items.length);
  await inspect(page, "attention");
  await complete(page, "Release", {}, "Release user", "Released ann");
  assert.equal(await signIn(user.password), 303);
  const entry = (await gateway.audit()).findLast(({ action }) => action === "user.release");
  assert.deepEqual([entry.actor, entry.user], ["root", "ann"]);

  await page.getByRole("link", { name: "See the host" }).first().click();
  await waitForText(page, "#view .notice", /down since.*refused the connection/);
  await inspect(page, "host-down");
  await visit(page, "/console/hosts");
  const row = page.getByRole("row").filter({ hasText: down.name });
  assert.deepEqual(await row.locator(".badge.good, .badge.error").allTextContents(), ["Down"]);
  await inspect(page, "hosts-health");
});

test("a web certificate near its end is a warning, and no gateway at all an error", async (t) => {
  const own = new Gateway(t);
  const { file, key } = await makeCertificate(own.folder, "gate.test", { days: 5 });
  Object.assign(own.settings, { web_tls: true, tls_certificate_file: file, tls_key_file: key });
  await own.start();
  const { status: code, concerns } = await status(own);
  assert.deepEqual([code, named(concerns)], [1, ["warning certificate"]]);
  await own.stop();
  const gone = await own.tryCli("status");
  assert.deepEqual([gone.status, /no gateway that runs from/.test(gone.stderr)], [2, true]);
});
