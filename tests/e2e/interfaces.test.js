// Every command, setting and route that a release had is still there.

import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { Gateway, ROOT } from "../support/gateway.js";
import { describeInterfaces, offers } from "../support/interfaces.js";

const RELEASES = join(ROOT, "tests/fixtures/releases");
const today = await describeInterfaces(await new Gateway({ after }).start());

function kept(release) {
  const read = (file) => [file, readFileSync(join(RELEASES, release, file), "utf8")];
  return Object.fromEntries(Object.keys(today).map(read));
}

function lost(earlier, later) {
  const remaining = offers(later);
  return [...offers(earlier)].filter((offer) => !remaining.has(offer));
}

for (const release of readdirSync(RELEASES).filter((name) => /^\d/.test(name))) {
  test(`nothing that ${release} offered is missing`, () => {
    assert.deepEqual(lost(kept(release), today), []);
  });
}

const first = kept("0.1.0");

function lostBy(file, from, to) {
  const edited = first[file].replaceAll(from, to);
  assert.notEqual(edited, first[file], `${file} has ${from}`);
  return lost(first, { ...first, [file]: edited });
}

test("each kind of loss is noticed", () => {
  const cases = [
    ["help.txt", "gate5250 host check", "gate5250 host probe", "gate5250 host check"],
    ["help.txt", "--ca <FILE>", "--cas <FILE>", "gate5250 host add --ca"],
    ["help.txt", "--ca <FILE>", "--ca", "gate5250 host add --ca with a value"],
    ["help.txt", "[<POSITIONS>]", "<POSITIONS>", "gate5250 host set --fill-panel alone"],
    ["help.txt", "-V, --version", "    --version", "gate5250 -V"],
    ["help.txt", "  <ADDRESS[:PORT]>  ", "", "gate5250 host add argument 2"],
    ["help.txt", "  [HOST]", "  <HOST>", "gate5250 printer show argument 2 left out"],
    ["help.txt", "debug, trace]", "debug]", "gate5250 serve --log-level = trace"],
    ["help.txt", "GATE5250_CONFIG", "GATE5250_FILE", "gate5250 --config from GATE5250_CONFIG"],
    ["settings.txt", "# database_url", "# url", "setting database_url, GATE5250_DATABASE_URL"],
    ["openapi.json", "/v1/hosts", "/v1/systems", "GET /api/v1/hosts"],
    ["openapi.json", '"patch":', '"put":', "PATCH /api/v1/hosts/{name}"],
    ["openapi.json", '"name": "limit"', '"name": "size"', "GET /api/v1/users query limit"],
    ["openapi.json", '"201":', '"200":', "POST /api/v1/users 201"],
    ["openapi.json", '"library":', '"lib":', "POST /api/v1/hosts request body.session.library"],
    ["openapi.json", '"Auditor"', '"Reader"', "POST /api/v1/users request body.role = auditor"],
  ];
  for (const [file, from, to, offer] of cases) {
    assert.ok(lostBy(file, from, to).includes(offer), offer);
  }
});

test("rewording, adding and renaming a schema lose nothing", () => {
  const cases = [
    ["help.txt", "Print help", "Say how to use this, as --version does not"],
    ["help.txt", "<FILE>", "<PATH>"],
    ["help.txt", "debug, trace]", "debug,\n          trace, all]"],
    ["help.txt", "Options:\n", "Options:\n      --new  A new flag\n"],
    ["openapi.json", /"description": "/g, '"description": "Reworded. '],
    ["openapi.json", '"Auditor"', '"auditor", "guest"'],
    ["openapi.json", 'HostCertificate"', 'Certificate"'],
  ];
  for (const edit of cases) assert.deepEqual(lostBy(...edit), []);
});
