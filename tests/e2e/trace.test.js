import assert from "node:assert/strict";
import { readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { BINARY, HOST_PASSWORD, environment, startGateway } from "../support/gateway.js";
import { attempt, jsonLines, run, start, temporaryFolder } from "../support/process.js";
import { startSsh } from "../support/ssh.js";

test("a user's fault is captured without secrets, and replays", async (t) => {
  const gateway = await startGateway(t);
  const session = startSsh(t, gateway, await gateway.addUser("ann"));
  await session.waitFor(() => session.stdout.endsWith("> "));

  const path = join(gateway.folder, "fault.trace");
  const command = [BINARY, "--data-dir", gateway.dataDir, "trace", "ann", "--output", path];
  const tracer = start(t, command, { env: environment() });
  await tracer.waitFor(() => tracer.stderr.includes("Tracing the session of ann on prod"));
  await session.waitFor(() => /trac/.test(session.stderr));
  // Attn saves the screen with the hidden field in it, and the host hands that back.
  const order = "1001[fieldexit]Dana[tab]BOLT[tab]1[fieldexit][@14,28]QQQQQQ";
  session.child.stdin.end(`2\n${order}[attn]\n[f12]\n\n`);
  assert.deepEqual([await session.ended, await tracer.ended], [0, 0]);
  await gateway.host.event("input", (event) => event.fields["14,28"] === "QQQQQQ");

  const trace = readFileSync(path, "utf8");
  assert.equal(trace.match(/^host .{20}0412/gm).length, 2);
  for (const secret of ["keys Q", "D8D8D8", HOST_PASSWORD])
    assert.ok(!trace.includes(secret), secret);
  assert.equal(statSync(path).mode & 0o777, 0o600);
  const states = jsonLines(await run([BINARY, "replay", path]));
  assert.match(states[0].text.join("\n"), /Main Menu/);
  assert.ok(states.every((state) => state.notices.length === 0));
  const shown = session.stdout
    .split(/--- Screen \d+\n/)
    .at(-1)
    .split("\n")
    .slice(0, 24);
  assert.deepEqual(states.at(-1).text, shown);
  assert.match(shown.join("\n"), /accepted/);

  const missing = await gateway.tryCli("trace", "ann");
  assert.equal(missing.status, 1);
  assert.match(missing.stderr, /no live session is known as "ann"/);
});

test("replay prints a state for each step, and names a bad line", async (t) => {
  const folder = temporaryFolder(t);
  const replay = (text) => {
    writeFileSync(join(folder, "case.trace"), text);
    return attempt([BINARY, "replay", "case.trace"], { cwd: folder });
  };
  const record = "001A12A00000040000030440041100081D402024000304520000";
  const [written, typed] = jsonLines((await replay(`host ${record}\nkeys ab[enter]\n`)).stdout);
  assert.deepEqual([written.locked, written.fields], [false, [[1, 2, 3, false]]]);
  assert.deepEqual([typed.text[0], typed.attrs[0].slice(0, 10)], [" AB", "2424242420"]);
  assert.deepEqual(typed.sent, ["001212A00000040000030104F1110102C1C2"]);

  const refused = await replay("\nkeys [nope]\n");
  assert.deepEqual([refused.status, refused.stdout], [1, ""]);
  assert.match(refused.stderr, /line 2: unknown key name/);
});
