// The built binary as a practice host and as a gateway, on loopback ports of their own.

import { join, resolve } from "node:path";
import { ordersFor } from "./orders.js";
import { attempt, jsonLines, run, start, temporaryFolder } from "./process.js";
import { authenticator } from "./totp.js";

export const ROOT = resolve(import.meta.dirname, "../..");
export const BINARY = resolve(ROOT, process.env.GATE5250_BIN ?? "target/debug/gate5250");

/** The account on every practice host. */
export const PROFILE = "ALICE";
export const HOST_PASSWORD = "Tulip7seed";

/** This process's variables, with no settings file and no settings but the given ones, by key. */
export function environment(settings = {}) {
  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith("GATE5250_"));
  const given = Object.entries({ config: "/dev/null", ...settings })
    .filter(([, value]) => value !== undefined)
    .map(([key, value]) => [`GATE5250_${key.toUpperCase()}`, String(value)]);
  return Object.fromEntries([...inherited, ...given]);
}

/**
 * A serving gateway that knows a practice host as `prod`, and no users yet.
 * Options: `level` and `simulate` (see `startHost`), `hostArgs` for `host add`, and those of
 * `Gateway`.
 */
export async function startGateway(t, { level = 4, simulate, hostArgs = [], ...options } = {}) {
  const gateway = new Gateway(t, options);
  gateway.host = await startHost(t, { level, simulate });
  await gateway.addHost("prod", gateway.host, ...hostArgs);
  return gateway.start();
}

/**
 * A practice IBM i with the account `PROFILE`. `simulate` holds further arguments.
 * `order`, `profile`, `fault` and `release` change it as it runs; see `ordersFor`.
 */
export async function startHost(t, { level = 4, simulate = [], env } = {}) {
  const account = ["--password-level", level, "--profile", `${PROFILE}:${HOST_PASSWORD}`];
  const listen = simulate.includes("--listen") ? [] : ["--listen", "127.0.0.1:0"];
  const command = [BINARY, "simulate", ...listen, ...account, ...simulate];
  const program = start(t, command, { env: { ...environment(), ...env }, input: null });
  const events = (name) => jsonLines(program.stdout).filter(({ event }) => !name || event === name);
  const event = (name, matches = () => true) =>
    program.waitFor(() => events(name).find(matches), `the host's ${name} event`);
  return {
    ...(await event("ready")),
    level,
    program,
    events,
    event,
    ...ordersFor(program, events),
  };
}

export class Gateway {
  /**
   * Starts nothing. `settings` are by key, `env` holds other variables, and `wrapper` is a command
   * to run the binary under, such as `["prlimit", "--nofile=64"]`. All three may be changed later.
   */
  constructor(t, { settings = {}, env = {}, wrapper = [] } = {}) {
    Object.assign(this, { t, env, wrapper, folder: temporaryFolder(t) });
    const anyPort = "127.0.0.1:0";
    this.settings = {
      data_dir: join(this.folder, "data"),
      ssh_listen: anyPort,
      web_listen: anyPort,
      metrics_listen: anyPort,
      web_tls: false,
      // The gateway calls no host unless the test does.
      host_check_interval: "0s",
      ...settings,
    };
  }

  get dataDir() {
    return this.settings.data_dir;
  }

  /** Starts `serve`; after `stop`, on the same ports. Sets `url`, `webPort`, `sshPort`, `program`. */
  async start() {
    const command = [...this.wrapper, BINARY, "serve", "--log-format", "json"];
    this.program = start(this.t, command, this.#options());
    const { ssh, web, metrics } = await this.logged("ready");
    Object.assign(this.settings, { ssh_listen: ssh, web_listen: web, metrics_listen: metrics });
    [this.sshPort, this.webPort] = [ssh, web].map((address) => Number(address.split(":").pop()));
    this.url = `${this.settings.web_tls ? "https" : "http"}://127.0.0.1:${this.webPort}`;
    this.metricsUrl = `http://${metrics}`;
    return this;
  }

  /** Ends `serve` and gives its exit status. */
  stop(signal = "SIGTERM") {
    return this.program.stop(signal);
  }

  /** Starts another node with this one's keys and database, which must be PostgreSQL. */
  addNode(settings = {}) {
    const own = Object.entries(this.settings).filter(([key]) => !key.endsWith("_listen"));
    const node = new Gateway(this.t, {
      env: this.env,
      settings: { ...Object.fromEntries(own), ...settings },
    });
    node.host = this.host;
    return node.start();
  }

  /** The output of a command that must succeed. A last argument `{ input }` is its input. */
  cli(...args) {
    return run(...this.#command(args));
  }

  /** `{ status, stdout, bytes, stderr }` of a command that may fail. */
  tryCli(...args) {
    return attempt(...this.#command(args));
  }

  /** Starts a command that reads its input as it goes. */
  startCli(t, ...args) {
    return start(t, ...this.#command([...args, { input: null }]));
  }

  async json(...args) {
    return JSON.parse(await this.cli(...args, "--json"));
  }

  /** The audit entries, oldest first. */
  async audit() {
    return jsonLines(await this.cli("audit", "export"));
  }

  addHost(name, host, ...args) {
    const trust = host.pin ? ["--pin", host.pin] : [];
    // Without its own ports, the gateway would call whatever is on the usual ones.
    const ports = Object.entries({
      "--sign-on-port": host.sign_on_port,
      "--command-port": host.command_port,
    }).filter(([flag, port]) => port && !args.includes(flag));
    return this.cli(
      "host",
      "add",
      name,
      `127.0.0.1:${host.port}`,
      "--password-level",
      host.level,
      ...trust,
      ...ports.flat(),
      ...args,
    );
  }

  /**
   * A user with a password, an SSH key and, unless `mapped` is false, `PROFILE` on `prod`.
   * With `totp`, `await user.code()` gives an unused code.
   */
  async addUser(name, { totp = false, admin = false, mapped = true, mappingArgs = [] } = {}) {
    const user = {
      name,
      password: `kestrel-window-${name}-58`,
      keyFile: join(this.folder, `${name}.key`),
    };
    await run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", user.keyFile]);
    const flags = [
      "--ssh-key",
      `${user.keyFile}.pub`,
      "--password-stdin",
      ...(admin ? ["--admin"] : []),
    ];
    await this.cli("user", "add", name, ...flags, { input: user.password });
    if (totp) {
      user.totpUri = (await this.cli("user", "totp", name)).match(/otpauth:\S+/)[0];
      user.code = authenticator(user.totpUri);
    }
    if (mapped) await this.addMapping(name, "prod", ...mappingArgs);
    return user;
  }

  addMapping(user, host, ...args) {
    return this.cli(
      "mapping",
      "add",
      user,
      host,
      "--profile",
      PROFILE,
      "--password-stdin",
      ...args,
      { input: HOST_PASSWORD },
    );
  }

  /** All that the latest `serve` has logged. */
  get log() {
    return this.program.stderr;
  }

  /** Waits for a log entry by its message, which is text or a pattern. */
  logged(message) {
    const matches = (entry) => message.test?.(entry.message) ?? entry.message === message;
    return this.program.waitFor(
      () => jsonLines(this.log).find(matches),
      `the log entry ${message}`,
    );
  }

  /** One sample, such as `sessions` or `sign_ons_total{code="I902"}`, which must be there. */
  async metric(name) {
    const text = await (await fetch(`${this.metricsUrl}/metrics`)).text();
    const line = text.split("\n").find((line) => line.startsWith(`gate5250_${name} `));
    if (!line) throw new Error(`there is no metric ${name} in\n${text}`);
    return Number(line.split(" ").pop());
  }

  #command(args) {
    const options = typeof args.at(-1) === "object" ? args.pop() : {};
    return [[...this.wrapper, BINARY, ...args], { ...this.#options(), ...options }];
  }

  #options() {
    return { cwd: this.folder, env: { ...environment(this.settings), ...this.env } };
  }
}
