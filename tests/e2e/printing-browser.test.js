// The print inbox in Chromium, and the JSON routes behind it.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import {
  assertAccessible,
  launchBrowser,
  newPage,
  PHONE,
  screenshot,
  signIn,
  submit,
  waitForScreen,
} from "../support/browser.js";
import { startGateway } from "../support/gateway.js";
import { CLEAR, printerIn, scs, startPrinter, transformed } from "../support/printer-host.js";
import { run } from "../support/process.js";

const browser = await launchBrowser();
after(() => browser.close());

test("a report printed from the terminal is announced there, and opens as a PDF", async (t) => {
  const gateway = await startGateway(t);
  const ann = await gateway.addUser("ann", { mappingArgs: ["--printer", "DESKPRT"] });
  await gateway.cli("printer", "add", "DESKPRT", "prod", "--owner", "ann");
  await gateway.host.event("sign-on", ({ device }) => device === "DESKPRT");
  const page = await newPage(t, browser, gateway.url);
  await signIn(page, ann);
  await page.getByRole("link", { name: "prod" }).click();
  await waitForScreen(page, "Main Menu");
  await page.keyboard.type("6\n");
  await waitForScreen(page, "The report was sent to printer DESKPRT");

  const notice = page.locator("#print-notice");
  await notice.getByText("Printed on DESKPRT").waitFor();
  await screenshot(page, "print-notice");
  await assertAccessible(page);
  const link = await notice.getByRole("link", { name: "Open" }).getAttribute("href");
  const response = await page.request.get(link);
  assert.equal(response.headers()["content-type"], "application/pdf");
  const text = await run(["pdftotext", "-layout", "-", "-"], { input: await response.body() });
  assert.match(text, /Open Orders by Customer.*Printed for ALICE.*Page 2.*End of report/s);

  // The notice leaves the keyboard with the terminal.
  await notice.getByRole("button", { name: "Dismiss" }).click();
  await page.keyboard.type("1\n");
  await waitForScreen(page, "Anchor Bay Boatyard");
});

test("the inbox shows jobs as they come, as text, and deletes one after asking", async (t) => {
  const { gateway, ann, link } = await startPrinter(t);
  await printerIn(gateway, "ready");
  const page = await newPage(t, browser, gateway.url);
  await signIn(page, ann);
  await page.goto("/inbox");
  await page.getByText("No print jobs.").waitFor();
  await link.print(scs("Picking list <b>dock 4</b>\fPage 2\f"));
  await link.print(transformed(Buffer.from("\x1bELabel\f")));
  await link.begin(scs("Month end statements"));
  await link.ask(CLEAR);

  const jobs = page.getByRole("list", { name: "Print jobs" }).getByRole("listitem");
  await jobs.first().getByText("Cut short").waitFor();
  assert.deepEqual(await jobs.locator(".caption").allTextContents(), [
    "Month end statements",
    "PCL document",
    "Picking list <b>dock 4</b>",
  ]);
  await screenshot(page, "print-inbox");
  await assertAccessible(page);
  const [download] = await Promise.all([
    page.waitForEvent("download"),
    jobs.getByRole("link", { name: "Download" }).click(),
  ]);
  assert.match(download.suggestedFilename(), /^PRT01-.*\.pcl$/);

  const phone = await newPage(t, browser, gateway.url, { ...PHONE, colorScheme: "dark" });
  await signIn(phone, ann);
  await phone.goto("/inbox");
  await screenshot(phone, "print-inbox-phone");
  await assertAccessible(phone);

  await jobs.first().getByRole("button", { name: "Delete" }).click();
  await page.getByRole("button", { name: "Keep it" }).click();
  await jobs.last().getByRole("button", { name: "Delete" }).click();
  await submit(page, "Delete it");
  const left = await jobs.locator(".caption").allTextContents();
  assert.deepEqual(left, ["Month end statements", "PCL document"]);
});

test("the API gives jobs to their owners alone, and printers to admins", async (t) => {
  const { gateway, link } = await startPrinter(t);
  await gateway.addUser("root", { mapped: false, admin: true });
  async function client(user, scope) {
    const added = await gateway.cli("token", "add", user, scope, "--scope", scope);
    const headers = { authorization: `Bearer ${added.trim()}`, "content-type": "application/json" };
    return (method, path, body) =>
      fetch(`${gateway.url}/api/v1/${path}`, { method, headers, body: JSON.stringify(body) });
  }
  const [ann, admin, adminPrint] = [
    await client("ann", "print"),
    await client("root", "write"),
    await client("root", "print"),
  ];
  await link.print(scs("Salaries\f"));

  const { items, total } = await (await ann("GET", "print-jobs")).json();
  assert.deepEqual([total, items[0].title], [1, "Salaries"]);
  const job = `print-jobs/${items[0].id}`;
  assert.equal(await (await ann("GET", `${job}/content?format=text`)).text(), "Salaries\n");
  assert.equal((await (await adminPrint("GET", "print-jobs")).json()).total, 0);
  const printer = { device: "prt02", host: "prod", owner: "ann", options: { paper1: "A4" } };
  const calls = [
    [adminPrint, "GET", job, undefined, 404],
    [adminPrint, "GET", `${job}/content`, undefined, 404],
    [adminPrint, "DELETE", job, undefined, 404],
    [admin, "GET", job, undefined, 403],
    [ann, "GET", `${job}/content?format=tiff`, undefined, 400],
    [ann, "GET", "printers", undefined, 403],
    [ann, "POST", "printers", printer, 403],
    [ann, "PATCH", "printers/prod/PRT01", { mode: "off" }, 403],
    [ann, "DELETE", "printers/prod/PRT01", undefined, 403],
    [admin, "POST", "printers", { ...printer, ownr: "ann" }, 400],
    [admin, "POST", "printers", printer, 201],
    [admin, "POST", "printers", printer, 409],
    [admin, "PATCH", "printers/prod/PRT02", { forward: gateway.folder }, 403],
    [admin, "PATCH", "printers/prod/PRT02", { quota: "2 MiB" }, 200],
    [admin, "DELETE", "printers/prod/PRT01", undefined, 204],
    [admin, "GET", "printers/prod/PRT01", undefined, 404],
    [ann, "DELETE", job, undefined, 204],
    [ann, "GET", job, undefined, 404],
  ];
  for (const [caller, method, path, body, status] of calls) {
    const response = await caller(method, path, body);
    assert.equal(response.status, status, `${method} ${path}: ${await response.text()}`);
  }
  const [{ device, options, quota, forward }] = (await (await admin("GET", "printers")).json())
    .items;
  assert.deepEqual([device, options, quota, forward], ["PRT02", { paper1: "a4" }, 2 << 20, null]);
});
