// Three nodes in steady use, with one fault after another. SEED picks the faults, their victims and
// their moments, and ROUNDS says how many there are. Each four rounds have every kind once.

import assert from "node:assert/strict";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { adminOf, Client } from "../support/api.js";
import { expiry, makeNodes, openCounter, probe, readiness } from "../support/cluster.js";
import { HOST_PASSWORD, startHost } from "../support/gateway.js";
import { startPostgres } from "../support/postgres.js";
import { END_OF_JOB, FIRST, record, scs, startPrinterHost } from "../support/printer-host.js";
import { defer, scoped, waitFor } from "../support/process.js";
import { seeded } from "../support/seeded.js";
import { openSocket, webSignIn } from "../support/websocket.js";

const SEED = Number(process.env.SEED ?? 5250);
const ROUNDS = Number(process.env.ROUNDS ?? 4);
const KINDS = ["kill", "freeze", "partition", "restart"];
/** From the moment when a node can reach the database again. */
const REVOCATION_TIME = 5000;
/** For a sign-in, a sign-on and a screen on a healthy node. */
const SERVICE_TIME = 30_000;

const below = seeded(SEED);

/** Each begins a fault, and gives the function that ends it. */
const FAULTS = {
  async kill({ victim }) {
    await victim.stop("SIGKILL");
    return () => victim.start();
  },
  freeze({ victim }) {
    victim.program.child.kill("SIGSTOP");
    return () => {
      victim.run = Symbol();
      victim.program.child.kill("SIGCONT");
    };
  },
  partition({ victim, hard }) {
    victim.network.cut();
    return () => victim.network.mend({ forgets: hard });
  },
  async restart({ postgres, hard }) {
    await postgres.stop(hard ? "SIGQUIT" : "SIGINT");
    return () => postgres.start();
  },
};

/** Work that goes on beside the faults, and what went wrong in it. */
class Load {
  faults = [];
  #loops = [];
  #stopping = false;

  repeat(pause, step) {
    const loop = async () => {
      while (!this.#stopping) {
        await step().catch((error) => this.faults.push(error.message));
        await sleep(pause);
      }
    };
    this.#loops.push(loop());
  }

  stop() {
    this.#stopping = true;
    return Promise.all(this.#loops);
  }
}

/** Runs `work`, which may fail only if `mark()` is nothing at its start, or has changed by its end. */
async function unlessDisturbed(mark, what, work) {
  const [before, start] = [mark(), Date.now()];
  const fault = await work().then(
    () => Date.now() - start > SERVICE_TIME && "it took too long",
    (error) => error.message || String(error),
  );
  if (fault && before && mark() === before) throw new Error(`${what}: ${fault}`);
  return !fault;
}

/** Someone who types all along, and others who come and go. */
function usePeople(t, load, node, user) {
  let typist;
  load.repeat(50, async () => {
    if (typist?.program !== node.program) typist = undefined;
    if (typist) {
      const { program } = typist;
      const running = () => !node.isKilled && node.program === program && node.run;
      // Only the death of its own node may end it, and only a freeze may hold it up.
      if (await unlessDisturbed(running, "typing", typist.next)) node.screens += 1;
    } else if (node.health) {
      await unlessDisturbed(
        () => node.health,
        "the typist's sign-on",
        async () => {
          const { program } = node;
          typist = Object.assign(await openCounter(t, node, await webSignIn(node, user)), {
            program,
          });
        },
      );
    }
  });
  load.repeat(300, async () => {
    const visit = () =>
      scoped(async (t) => {
        const client = await openCounter(t, node, await webSignIn(node, user));
        await client.next();
        client.send({ type: "quit" });
        await waitFor(() => client.socket.readyState === client.socket.CLOSED);
      });
    if (await unlessDisturbed(() => node.health, "a visit", visit)) node.visits += 1;
  });
}

/** Prints without end. Gives the text of each job whose end the gateway has confirmed. */
function usePrinter(load, host) {
  const confirmed = [];
  let number = 0;
  const isTaken = async (link, bytes) => {
    let reply = await link.ask(bytes);
    while (reply === "intervention" || reply === "ready") reply = await link.reply();
    return reply === "complete";
  };
  load.repeat(100, async () => {
    const link = host.links.findLast(({ closed }) => !closed);
    if (!link) return;
    const lines = [1, 2, 3].map((line) => `Job ${number} line ${line}\n`);
    number += 1;
    const records = lines.map((line, index) => record(scs(line), index === 0 ? FIRST : {}));
    for (const bytes of [...records, END_OF_JOB]) {
      if (!(await isTaken(link, bytes))) return link.reset();
    }
    confirmed.push(lines.join(""));
  });
  return confirmed;
}

/** Replays the audit trail, which has every lease in the order in which it was given. */
function assertNoDeviceLeasedTwice(trail, host) {
  const holders = new Map();
  for (const { action, session, device, sequence } of trail) {
    if (action === "secret.use" || action === "session.open") {
      assert.equal(holders.get(device), undefined, `entry ${sequence} leases ${device} again`);
    }
    if (action === "session.open") holders.set(device, session);
    if (action === "session.end" && holders.get(device) === session) holders.delete(device);
  }
  // Only a node that was taken for dead may still be on a device that is given out again.
  const freed = trail.filter(({ detail }) => detail.includes("gateway stopped answering"));
  const unexplained = host
    .events("busy")
    .filter(({ device }) => !freed.some((entry) => entry.device === device));
  assert.deepEqual(unexplained, []);
}

test(`three nodes keep their promises through ${ROUNDS} faults, with SEED=${SEED}`, async (t) => {
  const profiles = Array.from({ length: ROUNDS }, (_, round) => [
    "--profile",
    `WRONG${round}:${HOST_PASSWORD}`,
  ]);
  const [postgres, host, printerHost] = await Promise.all([
    startPostgres(t),
    startHost(t, { simulate: profiles.flat() }),
    startPrinterHost(t),
  ]);
  const nodes = await makeNodes(t, postgres, 3, { max_sessions_per_user: 0 });
  await nodes[0].addHost("prod", host, "--device", "WS{nnn}", "--program", "BENCH");
  await nodes[0].addHost("print", printerHost);
  const ann = await nodes[0].addUser("ann");
  await nodes[0].cli("printer", "add", "PRT01", "print", "--owner", "ann");
  await Promise.all(nodes.map((node) => node.start()));
  const root = await adminOf(nodes[0]);
  const adminOn = (node) => new Client(node, { cookie: root.cookie, csrf: root.csrf });
  const bob = await root.addUser("bob", { mapped: false });
  const guessers = await Promise.all(
    nodes.map((_, n) => root.addUser(`guesser${n}`, { mapped: false })),
  );
  const guessersSignedIn = await Promise.all(guessers.map((user) => webSignIn(nodes[0], user)));

  const load = new Load();
  defer(t, () => void load.stop());
  for (const node of nodes) {
    // `health` is a new value for each span in which the node and the database are left alone,
    // and `run` for each span between freezes.
    Object.assign(node, { health: Symbol(), run: Symbol(), visits: 0, screens: 0 });
    usePeople(t, load, node, ann);
  }
  const confirmed = usePrinter(load, printerHost);
  const progress = async (what, count) => {
    const before = count();
    await waitFor(() => load.faults.length > 0 || count() > before, what);
    assert.deepEqual(load.faults, []);
  };
  const serve = (some) =>
    Promise.all(
      some.flatMap((node) => [
        progress("a visit", () => node.visits),
        progress("a screen", () => node.screens),
      ]),
    );
  await serve(nodes);

  let kinds = [];
  for (let round = 0; round < ROUNDS; round++) {
    if (kinds.length === 0) kinds = [...KINDS];
    const [kind] = kinds.splice(below(kinds.length), 1);
    const [victim, hard, long, moment] = [
      nodes[below(3)],
      below(2) === 0,
      below(4) > 0,
      below(200),
    ];
    const sick = kind === "restart" ? nodes : [victim];
    const healthy = nodes.filter((node) => !sick.includes(node));

    const grant = await root.addMapping({ user: "bob" });
    const doomed = await openCounter(t, victim, {
      ...(await webSignIn(victim, bob)),
      grant: grant.id,
    });
    const { device } = await doomed.event("attached");
    const closings = () => host.events("closed").filter((event) => event.device === device).length;

    // Three wrong passwords for one profile, each on its own node, just as the fault begins.
    const wrong = [];
    for (const [n, { name }] of guessers.entries()) {
      wrong.push(
        await root.addMapping({
          user: name,
          profile: `WRONG${round}`,
          credential: { password: `Stale${n}word` },
        }),
      );
    }
    const guess = () =>
      nodes.map(async (node, n) => {
        const client = await openSocket(t, node, { ...guessersSignedIn[n], grant: wrong[n].id });
        await waitFor(() => client.socket.readyState === client.socket.CLOSED);
      });
    const guesses = Promise.allSettled(guess());
    await sleep(moment);

    const closedBefore = closings();
    for (const node of sick) node.health = undefined;
    victim.isKilled = kind === "kill";
    const mend = await FAULTS[kind]({ victim, postgres, hard });
    const revoke = (node) => adminOn(node).delete(`/mappings/${grant.id}`);
    if (healthy.length > 0) {
      await revoke(healthy[0]);
      if (long) {
        await expiry(postgres, victim);
        await serve(healthy);
      }
      for (const node of healthy) assert.equal(await probe(node, "/readyz"), 200);
    } else {
      if (long) await Promise.all(nodes.map((node) => readiness(node, 503)));
      await Promise.all(
        nodes.map((node) => progress("a screen in the outage", () => node.screens)),
      );
    }
    if (kind !== "kill") assert.equal(closings(), closedBefore, "the fault itself ended a session");
    await mend();
    if (healthy.length === 0) await revoke(nodes[(nodes.indexOf(victim) + 1) % 3]);

    const contact = Date.now();
    await waitFor(
      () => closings() > closedBefore,
      "the revoked session to leave the host",
      REVOCATION_TIME,
    );
    const revokedAfter = Date.now() - contact;
    victim.isKilled = false;
    for (const node of sick) {
      // What began during the fault may still fail, and a node that expired must first rejoin.
      await readiness(node, 200);
      await progress("a visit to the mended node", () => node.visits);
      node.health = Symbol();
    }
    await guesses;
    await Promise.all(guess());
    await Promise.all([serve(nodes), progress("a print job", () => confirmed.length)]);
    t.diagnostic(
      `${kind} of node ${nodes.indexOf(victim)}, ${JSON.stringify({ hard, long, revokedAfter })}`,
    );
  }
  await load.stop();
  assert.deepEqual(load.faults, []);

  const badTries = host.events("sign-on").map((event) => event.bad_tries);
  assert.ok(Math.max(...badTries) > 0, "no wrong password reached the host");
  assert.ok(Math.max(...badTries) < 3, "a profile had a third bad try");

  await nodes[0].cli("audit", "verify");
  assertNoDeviceLeasedTwice(await nodes[0].audit(), host);

  const owner = await Client.signIn(nodes[0], ann);
  const kept = new Set();
  for (const { id, state } of await nodes[0].json("print", "list")) {
    if (state !== "complete") continue;
    const answer = await fetch(`${nodes[0].url}/api/v1/print-jobs/${id}/content?format=raw`, {
      headers: owner.headers,
    });
    kept.add(Buffer.from(await answer.arrayBuffer()).toString("hex"));
  }
  assert.deepEqual(
    confirmed.filter((text) => !kept.has(scs(text).toString("hex"))),
    [],
  );
  t.diagnostic(
    `${nodes.map(({ visits }) => visits).join(" + ")} visits, ${confirmed.length} print jobs`,
  );
});
