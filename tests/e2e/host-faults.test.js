// Hosts that stall, hang up, talk nonsense or stray from the draft.

import assert from "node:assert/strict";
import { createServer } from "node:net";
import { after, describe, test } from "node:test";
import { ebcdic, record } from "../support/emulator.js";
import { defer, waitFor } from "../support/process.js";
import { causeOf, referenceIn } from "../support/reference.js";
import { assertRefused, assertSignedOn, startDesk } from "../support/sign-on.js";
import { startSsh } from "../support/ssh.js";
import { listen } from "../support/tls-front.js";

const settings = { max_sessions_per_user: 100, host_keep_alive: "1s" };
const { gateway, user, reach, practise } = await startDesk({ after }, { settings });
const faulty = (t, fault) => practise(t, { level: 2, simulate: ["--fault", fault] });

/** A session that is still open, with its standard input. */
const attend = (t, way) => startSsh(t, gateway, user, { login: way.login });

// The stalls take as long as the time limits, so the cases overlap.
describe("before the session starts", { concurrency: 5 }, () => {
  const cases = [
    ["negotiation:stall", /did not start the session within 30 seconds/],
    ["startup:stall", /did not start the session within 30 seconds/],
    ["tls:stall", /did not finish the TLS handshake within 15 seconds/],
    ["tls:close", /closed the connection during the TLS handshake/],
    ["tls:reset", /connection reset|broken pipe/i],
    ["tls:garbage", /not TLS/],
    ["negotiation:close", /closed the connection before|connection to the host was lost/],
    ["negotiation:reset", /connection reset|broken pipe/i],
    ["negotiation:garbage", /not 5250/],
    ["startup:close", /closed the connection before the session started/],
    ["startup:reset", /connection reset/],
    ["startup:garbage", /not 5250/],
    ["startup:flood", /not 5250/],
  ];
  for (const [fault, reason] of cases) {
    test(`${fault} is a refusal with its reason`, async (t) => {
      const way = await faulty(t, fault);
      assertRefused(await way.open(), reason);
      assert.equal(await way.suspended(), null);
    });
  }
});

describe("in the session", { concurrency: 2 }, () => {
  const endings = [
    ["close", /host closed the session/],
    ["reset", /connection to the host was lost/],
    ["flood", /record of more than 65535 bytes/],
  ];
  for (const stage of ["screen", "reply"]) {
    for (const [kind, reason] of endings) {
      test(`${stage}:${kind} ends it with its reason`, async (t) => {
        const session = attend(t, await faulty(t, `${stage}:${kind}`));
        session.child.stdin.write("1\n");
        await session.ended;
        const { stderr } = session;
        assert.match(referenceIn(stderr) ? await causeOf(gateway, stderr) : stderr, reason);
        if (kind !== "close") assert.notEqual(session.status, 0);
      });
    }
    for (const kind of ["stall", "garbage"]) {
      test(`after ${stage}:${kind} the session can be ended, which frees the device`, async (t) => {
        const way = await faulty(t, `${stage}:${kind}`);
        const session = attend(t, way);
        session.child.stdin.write("1\n");
        await way.host.event("sign-on");
        if (stage === "reply") await session.waitFor(() => session.stdout.includes("Main Menu"));
        const ours = ({ host, device }) => host === way.name && device;
        const { id } = await waitFor(async () =>
          (await gateway.json("session", "list")).find(ours),
        );
        await gateway.cli("session", "end", id);
        await session.ended;
        await way.host.event("closed");
      });
    }
  }
});

const hex = (text) => Buffer.from(text.replaceAll(" ", ""), "hex");
const framed = (bytes) => Buffer.concat([bytes, hex("FFEF")]);
const ask = (names) => Buffer.concat([hex("FFFA2701"), Buffer.from(names, "latin1"), hex("FFF0")]);
const MENU = framed(record([4, 0x40, 4, 0x11, 0, 8, ...ebcdic("Main Menu"), 4, 0x52, 0, 0]));

function startup(code) {
  const bytes = Buffer.alloc(73);
  bytes.set([...hex("004912A090000560060020C0003D0000"), ...ebcdic(`${code}ODDITY`)]);
  return framed(bytes);
}

/**
 * A plain host that opens as real ones do, a byte at a time, and then follows `script`, which
 * gets the socket and a function that waits for bytes from the gateway. With a `seed` of null it
 * does without NEW-ENVIRON.
 */
async function scripted(t, script, { seed = "7D3E488F18080404", hostArgs = [] } = {}) {
  let heard = "";
  const hears = (bytes) => waitFor(() => heard.includes(bytes), `${bytes} in ${heard}`);
  const server = createServer({ noDelay: true }, async (socket) => {
    defer(t, () => socket.destroy());
    heard = "";
    socket.on("data", (bytes) => (heard += bytes.toString("latin1"))).on("error", () => {});
    const environ = seed
      ? [hex("FFFD27FFFD18"), ask(`\x03IBMRSEED${hex(seed).toString("latin1")}\0\x03`)]
      : [hex("FFFD18")];
    const opening = [...environ, hex("FFFA1801FFF0 FFFD19FFFB19FFFD00FFFB00")];
    for (const byte of Buffer.concat(opening)) {
      await new Promise((resolve) => socket.write(Buffer.of(byte), resolve));
    }
    await hears("\xff\xfd\0");
    await script(socket, hears);
  });
  const host = { port: await listen(t, server), level: 2 };
  return { ...(await reach(host, { hostArgs: ["--plain", ...hostArgs] })), heard: () => heard };
}

describe("a host that strays from the draft", { concurrency: 2 }, () => {
  test("may send no startup record", async (t) => {
    assertSignedOn(await (await scripted(t, (socket) => socket.write(MENU))).open());
  });

  test("may never ask for the password, which then gets no verdict", async (t) => {
    const field = (row, attribute) => [0x11, row, 52, 0x1d, 0x40, 0x20, attribute, 0, 10];
    const fields = [...field(6, 0x24), ...field(7, 0x27)];
    const panel = framed(record([4, 0x40, 4, 0x11, 0, 8, ...fields, 4, 0x52, 0, 0]));
    const way = await scripted(t, (socket) => socket.write(panel), { seed: null });
    for (let round = 0; round < 3; round++) assertRefused(await way.open(), /NEW-ENVIRON/);
    assert.equal(await way.suspended(), null);
  });

  test("may stall after the password, and is not sent it again meanwhile", async (t) => {
    const way = await faulty(t, "startup:close");
    for (let round = 0; round < 3; round++) assertRefused(await way.open(), /closed the conn/);
    const methods = way.host.events("sign-on").map(({ method }) => method);
    assert.deepEqual(methods, ["substitute", "none", "none"]);
    assert.equal(await way.suspended(), null);
  });

  test("may show a screen that takes no input", async (t) => {
    const board = framed(record([4, 0x40, 4, 0x11, 0, 0, ...ebcdic("Departures")], { opcode: 2 }));
    const way = await scripted(t, (socket) =>
      socket.write(Buffer.concat([startup("I902"), board])),
    );
    attend(t, way);
    const ours = ({ host, worked_at }) => host === way.name && worked_at;
    await waitFor(async () => (await gateway.json("secret", "list")).find(ours));
  });

  test("may ask for another name with no 8902", async (t) => {
    const script = async (socket, hears) => {
      socket.write(ask("\x03DEVNAME"));
      await hears("DEVNAME\x01WS2");
      socket.write(Buffer.concat([startup("I902"), MENU]));
    };
    const way = await scripted(t, script, { hostArgs: ["--device", "WS{n}"] });
    assertSignedOn(await way.open());
    assert.equal(way.heard().split("IBMSUBSPW").length, 2, "the password went once");
  });

  test("may say 8902 and then nothing, or hang up", async (t) => {
    for (const finish of ["write", "end"]) {
      const way = await scripted(t, (socket) => socket[finish](startup("8902")));
      assertRefused(await way.open(), /in use \(8902\)/);
    }
  });

  test("may refuse every name, and is given up on", async (t) => {
    const refuse = (socket) => socket.write(Buffer.concat([startup("8902"), ask("\x03DEVNAME")]));
    const script = (socket) => refuse(socket.on("data", () => refuse(socket)));
    const way = await scripted(t, script, { hostArgs: ["--device", "WS{nnn}"] });
    assertRefused(await way.open(), /device/i);
    const names = way.heard().match(/WS\d{3}/g);
    assert.ok(names.length < 999);
    assert.equal(new Set(names).size, names.length);
  });

  test("may leave its seed unescaped", async (t) => {
    const script = (socket) => socket.write(Buffer.concat([startup("I902"), MENU]));
    const way = await scripted(t, script, { seed: "00010203FF000102" });
    assertSignedOn(await way.open());
    assert.match(way.heard(), /IBMSUBSPW/);
  });
});

test("an idle session answers timing marks, and keeps alive with no key", async (t) => {
  const script = async (socket, hears) => {
    socket.write(Buffer.concat([startup("I902"), MENU, hex("FFFD06")]));
    await hears("\xff\xfc\x06");
    socket.write(hex("FFFD06"));
  };
  const way = await scripted(t, script);
  const count = (bytes) => way.heard().split("\xff\xfd\0").pop().split(bytes).length - 1;
  await attend(t, way).waitFor(() => count("\xff\xfc\x06") === 2 && count("\xff\xf1") >= 2);
  assert.equal(count("\xff\xef"), 0, "no record was sent");
});

test("the gateway is unharmed by all of that", async (t) => {
  assertSignedOn(await (await practise(t)).open());
  assert.doesNotMatch(gateway.log, /panic/);
});
