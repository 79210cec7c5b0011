// Known secrets go in by every door, are used, and must then be nowhere that can be read.

import assert from "node:assert/strict";
import { readFileSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { Screen } from "../../web/screen/screen.js";
import { Client, adminOf, documentedRoutes } from "../support/api.js";
import { makeCertificate } from "../support/certificate.js";
import { HOST_PASSWORD, PROFILE, startGateway } from "../support/gateway.js";
import { keytab } from "../support/keytab.js";
import { run, waitFor } from "../support/process.js";
import { ssh } from "../support/ssh.js";
import { authenticator } from "../support/totp.js";
import { openSocket } from "../support/websocket.js";

/** In Base32, and the bytes that it stands for. */
const HOST_TOTP_KEY = ["OBWGC3TUMVSC25DPORYC223FPEWTEMBB", "planted-totp-key-20!"];
const KERBEROS_KEY = "planted-kerberos-key-of-32-bytes";
const PRINCIPAL = "robot@EXAMPLE.TEST";

const PLANTED = {
  "stored host password": HOST_PASSWORD,
  "host TOTP key": HOST_TOTP_KEY[0],
  "host TOTP key's bytes": HOST_TOTP_KEY[1],
  "Kerberos key": KERBEROS_KEY,
  "typed host password": "Walnut4typed",
  "typed host factor": "Pelican5factor",
  "refused host password": "Marigold3refused",
  "replacement host password": "Juniper8replaced",
  "reconcile password": "Thistle6recon",
  "password that was handed back": "Bramble1known",
  "password that a form refused": "Saffron2toolong",
  "password of the wrong type": "9081726354",
  "invited user's password": "Osprey6invited",
  "mistyped gateway password": "Ospery6mistyped",
  "non-display field": "QX7HIDDN",
  "masked card number": "4111222233334444",
};
const VISIBLE = "Plainly Visible";

/** Letters and digits in code page 37. */
function ebcdic(text) {
  const runs = [["a", 0x81], ["j", 0x91], ["s", 0xa2], ["A", 0xc1], ["J", 0xd1], ["S", 0xe2], ["0", 0xf0]]; // prettier-ignore
  const starts = runs.map(([first, code]) => [first.charCodeAt(0), code]).sort(([a], [b]) => b - a);
  return Buffer.from(text).map((byte) => {
    const [first, code] = starts.find(([first]) => first <= byte) ?? [byte, 0x40];
    return code + byte - first;
  });
}

/** The forms in which a program might write a secret out. */
function spellings(secret) {
  const cases = [secret, secret.toUpperCase(), secret.toLowerCase()];
  const encoded = cases.flatMap((text) => {
    const wide = Buffer.from(text, "utf16le");
    return [Buffer.from(text), wide, Buffer.from(wide).swap16(), ebcdic(text)];
  });
  return encoded.flatMap((bytes) => {
    const inBase64 = [0, 1, 2].map((skip) => {
      const rest = bytes.subarray(skip);
      return rest.subarray(0, rest.length - (rest.length % 3)).toString("base64");
    });
    const hex = bytes.toString("hex");
    return [bytes, ...inBase64, hex, hex.toUpperCase(), bytes.join(", "), bytes.join(",")];
  });
}

/** "WHAT in WHERE", for each secret that some place has. */
function leaks(secrets, places) {
  return Object.entries(secrets).flatMap(([what, secret]) => {
    const forms = spellings(secret);
    const has = ([, content]) => forms.some((form) => Buffer.from(content).includes(form));
    return Object.entries(places)
      .filter(has)
      .map(([where]) => `${what} in ${where}`);
  });
}

/** What a WebSocket was sent. Frames hold only changes, so each screen that they made is here too. */
function heard({ frames, events }) {
  const screen = new Screen();
  const screens = frames.map((frame) => {
    screen.apply(frame);
    return screen.lines().join("\n");
  });
  return Buffer.concat([...frames, Buffer.from(JSON.stringify(events) + screens.join("\n"))]);
}

function filesOf(folder, label) {
  const files = readdirSync(folder, { recursive: true, withFileTypes: true }).filter((entry) =>
    entry.isFile(),
  );
  return Object.fromEntries(
    files.map(({ parentPath, name }) => [`${name} ${label}`, readFileSync(join(parentPath, name))]),
  );
}

test("the search finds a secret however it is written", async () => {
  const secret = { it: "Walnut4typed" };
  const places = {
    text: "a walnut4typed b",
    base64: Buffer.from("xWalnut4typed").toString("base64"),
    ebcdic: Buffer.from("e68193 95a4a3 f4a3a8 978584".replaceAll(" ", ""), "hex"),
    "debug output": `[${Buffer.from("Walnut4typed").join(", ")}]`,
  };
  assert.equal(leaks(secret, places).length, 4);
  assert.deepEqual(leaks(secret, { other: "Walnut5typed" }), []);
});

test("planted secrets are in no log, reply, recording or file", async (t) => {
  const gateway = await startGateway(t, {
    settings: { log_level: "trace" },
    env: { RUST_LOG: "trace" },
    hostArgs: ["--reuse-codes", "--mask", String.raw`\d{16}`],
    simulate: [
      ...["--totp", `${PROFILE}:${HOST_TOTP_KEY[0]}`, "--allow-code-reuse"],
      ...["--profile", `TYPIST:${PLANTED["typed host password"]}`],
      ...["--fixed-factor", `TYPIST:${PLANTED["typed host factor"]}`],
      ...["--profile", `MOVER:${PLANTED["replacement host password"]}`],
    ],
  });
  const admin = await adminOf(gateway);
  const stranger = new Client(gateway);
  const { file, key } = await makeCertificate(gateway.folder, "client.test");
  const privateKey = readFileSync(key, "utf8");

  // An admin enters secrets, well and badly.
  await admin.post("/users", { name: "ann" });
  const stored = { password: HOST_PASSWORD, totp_key: HOST_TOTP_KEY[0] };
  await admin.post("/secrets", { name: "shared", host: "prod", profile: PROFILE, ...stored });
  const map = (form) => admin.post("/mappings", { user: "ann", host: "prod", ...form });
  const shared = await map({ secret: "shared" });
  const typed = await map({ profile: "TYPIST", credential: { factor: "prompt" } });
  const own = await map({
    profile: "MOVER",
    credential: { password: PLANTED["refused host password"] },
  });
  await map({
    profile: "ROBOT",
    credential: {
      principal: PRINCIPAL,
      keytab: keytab(PRINCIPAL, KERBEROS_KEY).toString("base64"),
    },
  });
  const client_identity = readFileSync(file, "utf8") + privateKey;
  const old = { name: "old", address: `127.0.0.1:${gateway.host.port}`, password_level: 0 };
  await admin.post("/hosts", { ...old, client_identity });
  const tooLong = PLANTED["password that a form refused"];
  for (const body of [
    { name: "a", host: "old", profile: "A", password: tooLong },
    { name: "a", host: "old", profile: "A", totp_key: `${tooLong}!` },
    {
      name: "a",
      host: "old",
      profile: "A",
      password: Number(PLANTED["password of the wrong type"]),
    },
    `{"name": "a", "password": "${tooLong}`,
  ]) {
    assert.equal((await admin.fetch("POST", "/api/v1/secrets", body)).status, 400);
  }

  // These are told once, to the one who asks, so they come through clients that are not searched.
  const quiet = (client) => new Client(gateway, { cookie: client.cookie, csrf: client.csrf });
  const { url } = await quiet(admin).post("/users/ann/invitation");
  const password = PLANTED["invited user's password"];
  const accepted = await new Client(gateway).fetch(
    "POST",
    new URL(url).pathname,
    new URLSearchParams({ password, again: password }),
  );
  assert.equal(accepted.status, 303);
  const mistyped = { name: "ann", password: PLANTED["mistyped gateway password"] };
  assert.equal(
    (await stranger.fetch("POST", "/sign-in", new URLSearchParams(mistyped))).status,
    401,
  );
  const ann = await Client.signIn(gateway, { name: "ann", password });
  const totpKey = (await quiet(ann).post("/account/totp")).key;
  const code = authenticator(totpKey);
  const { recovery_codes } = await quiet(ann).put("/account/totp", { code: await code() });
  await ann.post("/account/code", { code: recovery_codes[0] });
  const reader = await quiet(admin).withToken("reader", { scopes: ["read"] });

  // The user signs on with each kind, and types into a hidden and a masked field.
  const sockets = [];
  const open = async (who, first) =>
    sockets[sockets.push(await openSocket(t, gateway, who, first)) - 1];
  await (await open(ann, { type: "open", grant: own.id })).event("ended");
  await ann.put(`/account/grants/${own.id}/password`, {
    password: PLANTED["replacement host password"],
  });
  await (await open(ann, { type: "open", grant: own.id })).shows("Main Menu");
  const answers = {
    password: PLANTED["typed host password"],
    factor: PLANTED["typed host factor"],
  };
  await (await open(ann, { type: "open", grant: typed.id, ...answers })).shows("Main Menu");

  const terminal = await openSocket(t, gateway, ann, { type: "open", grant: shared.id });
  await terminal.shows("Main Menu");
  const { session } = await terminal.event("attached");
  const watcher = await open(admin, { type: "watch", session });
  await watcher.shows("Main Menu");
  const [hidden, card] = [PLANTED["non-display field"], PLANTED["masked card number"]];
  const order = [["6,28", "1001[fieldexit]"], ["7,28", VISIBLE], ["9,28", "ROPE"], ["10,28", "2[fieldexit]"], ["14,28", hidden], ["16,28", card]]; // prettier-ignore
  const script = order.map(([place, text]) => `[click@${place}]${text}`).join("");
  terminal.press("2", "enter");
  await terminal.shows("Enter an Order");
  terminal.press(...script.match(/\[.*?\]|./g).map((key) => key.replace(/^\[|\]$/g, "")));
  await terminal.shows(card);
  await watcher.shows(`Notes . . . . . . . .   ${"*".repeat(card.length)}`);
  terminal.press("enter");
  await terminal.shows("accepted");
  await watcher.shows("accepted");
  const received = Object.values(
    (await gateway.host.event("input", ({ fields }) => fields["14,28"])).fields,
  );
  assert.ok(received.includes(hidden) && received.join().includes(card), "the host got them");

  await admin.post("/hosts", { ...old, name: "second", password_level: 4, pin: gateway.host.pin });
  await map({ host: "second", profile: PROFILE, credential: stored });
  const lineMode = await ssh(gateway, ann, {
    login: "ann+second",
    answers: [password, await code()],
    input: `2\n${script.replace(card, "")}\n`,
  });
  assert.match(lineMode.stdout, /accepted/);

  // The gateway makes passwords: by a change, by a take-over, and by one that the host never answers.
  const made = {};
  const note = async (what, profile) =>
    (made[what] = (await gateway.host.profile(profile)).password);
  const recon = { profile: "RECON", password: PLANTED["reconcile password"] };
  await gateway.host.order({ ...recon, authorities: ["*SECADM"], grants: ["MOVER"] });
  await admin.post("/secrets", { name: "recon", host: "prod", ...recon });
  await admin.patch("/hosts/prod", { reconcile: "recon" });
  await admin.post(`/secrets/${own.secret_id}/rotate`);
  await note("rotated password", "MOVER");
  await admin.post(`/secrets/${own.secret_id}/rotate?enable=true`);
  await note("password of a take-over", "MOVER");
  await admin.post("/hosts/prod/profiles");
  const handBack = ["secret", "hand-back", own.secret_id, "--password-stdin"];
  await gateway.cli(...handBack, { input: PLANTED["password that was handed back"] });
  const fault = await gateway.host.fault("set-password", "after", "close");
  await admin.fetch("POST", `/api/v1/secrets/${own.secret_id}/rotate?enable=true`);
  await fault.happened();
  await note("password that awaits its answer", "MOVER");
  assert.equal(new Set(Object.values(made)).size, 3);

  // Everything that can be read, is.
  const steps = `/recordings/${session}/steps?limit=100`;
  await waitFor(
    async () => JSON.stringify(await admin.get(steps)).includes("accepted"),
    "the recording",
  );
  const values = {
    hosts: ["prod", "old"],
    users: ["ann"],
    secrets: ["shared", own.secret_id],
    mappings: [shared.id, own.id],
  };
  values.recordings = (await admin.get("/recordings")).items.map(({ id }) => id);
  const reads = (await documentedRoutes(stranger)).filter((route) => route.startsWith("GET"));
  const paths = reads.flatMap((route) => {
    const path = route.split(" ")[1];
    return (values[path.split("/")[3]] ?? [""]).map((value) => path.replace(/\{\w+\}/, value));
  });
  const more = [
    "/",
    "/account",
    "/console",
    "/terminal",
    "/api/v1/audit?limit=1000",
    "/api/v1/audit/export?format=csv",
  ];
  for (const path of new Set([...paths, ...more])) {
    for (const client of [admin, ann, reader]) await client.fetch("GET", path);
  }
  for (const text of [hidden, card]) {
    assert.deepEqual((await admin.get(`/recordings/search?text=${text}`)).items, []);
  }
  const commands = [
    "host list",
    "host show old",
    "user show ann",
    "mapping list",
    "secret list",
    "token list",
  ]
    .map((command) => `${command} --json`)
    .concat("audit export", "settings", `recording show ${session}`);
  const printed = await Promise.all(commands.map((command) => gateway.cli(...command.split(" "))));

  const places = {
    replies: [admin, ann, reader, stranger].flatMap((client) => client.heard).join("\n"),
    "command output": printed.join("\n"),
    WebSockets: Buffer.concat(sockets.map(heard)),
    "SSH output": lineMode.stdout + lineMode.stderr,
    metrics: await (await fetch(`${gateway.metricsUrl}/metrics`)).text(),
    arguments: await run(["ps", "-o", "args=", "-p", gateway.program.pid]),
    ...filesOf(gateway.dataDir, "while serving"),
  };
  const backup = join(gateway.folder, "backup");
  await gateway.cli("backup", backup);
  assert.equal(await gateway.stop(), 0);
  Object.assign(places, filesOf(gateway.dataDir, "at rest"), { backup: readFileSync(backup) });
  places.log = gateway.log + gateway.program.stdout;

  const secrets = {
    ...PLANTED,
    ...made,
    "admin's password": admin.password,
    "client's private key": privateKey.split("\n")[1].slice(-16),
    "client's private key's second line": privateKey.split("\n")[2],
    invitation: url.split("/").pop(),
    "gateway TOTP key": totpKey,
    "used recovery code": recovery_codes[0],
    "unused recovery code": recovery_codes[1].replaceAll("-", ""),
    "API token": reader.token,
    cookie: ann.cookie.split("=")[1],
  };
  assert.deepEqual(leaks(secrets, places), []);
  // The user's own screen is not masked, and has none of the others.
  assert.deepEqual(leaks(secrets, { own: heard(terminal) }), ["masked card number in own"]);

  // The places are the right ones: what is not secret is in them, and recordings are sealed.
  assert.match(places.log, /"level":"DEBUG"/);
  assert.ok(leaks({ name: "TYPIST" }, places).some((leak) => /\.(db|sqlite3?) at rest/.test(leak)));
  const seen = leaks({ text: VISIBLE }, places);
  assert.deepEqual(
    seen,
    ["replies", "command output", "WebSockets", "SSH output"].map((where) => `text in ${where}`),
  );
});
