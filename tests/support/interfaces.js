// What the binary offers to scripts: its commands, its settings and its REST API.

import { BINARY, environment } from "./gateway.js";
import { run } from "./process.js";

/** The files that a release keeps, by name. `gateway` is serving. */
export async function describeInterfaces(gateway) {
  const document = await (await fetch(`${gateway.url}/api/v1/openapi.json`)).json();
  const options = { cwd: gateway.folder, env: { ...environment(), COLUMNS: "100" } };
  const print = (...args) => run([BINARY, ...args], { ...options, argv0: "gate5250" });
  const help = async (...command) => {
    const page = await print(...command, "--help");
    let pages = `$ ${["gate5250", ...command].join(" ")} --help\n${page}\n`;
    for (const name of subcommands(page)) pages += await help(...command, name);
    return pages;
  };
  return {
    "help.txt": await help(),
    "settings.txt": await print("settings"),
    "openapi.json": `${JSON.stringify(document, null, 2)}\n`,
  };
}

/** What such files offer, as a set of phrases that rewording and reordering do not change. */
export function offers(files) {
  return new Set([
    ...commandOffers(files["help.txt"]),
    ...matches(files["settings.txt"], /^(?:# )?(\w+) (?:=|is not set)/gm).map(
      (name) => `setting ${name}, GATE5250_${name.toUpperCase()}`,
    ),
    ...apiOffers(JSON.parse(files["openapi.json"])),
  ]);
}

const matches = (text, pattern) => [...text.matchAll(pattern)].map((match) => match[1]);

function subcommands(page) {
  const list = page.match(/^Commands:\n((?: .*\n)+)/m)?.[1] ?? "";
  return matches(list, /^ {2}(\S+)/gm).filter((name) => name !== "help");
}

function* commandOffers(help) {
  for (const page of help.split(/^\$ /m).slice(1)) {
    const command = page.slice(0, page.indexOf(" --help"));
    yield command;
    let position = 0;
    // An entry is a flag or an argument, with the lines that are blank or indented further.
    const entries = /^( {2}[-<[].*| {6}--.*)\n((?: {7}.*\n|\n)*)/gm;
    for (const [, first, rest] of page.matchAll(entries)) {
      const [form] = first.trim().split(/ {2}/);
      const flags = matches(form, /(?:^|, )(--?\w[\w-]*)/g);
      for (const name of flags.length > 0 ? flags : [`argument ${++position}`]) {
        for (const detail of details(name, form, `${first}\n${rest}`)) {
          yield `${command} ${name}${detail}`;
        }
      }
    }
  }
}

function* details(name, form, text) {
  yield "";
  if (name.startsWith("-")) {
    if (form.includes("<")) yield " with a value";
    if (!/ </.test(form)) yield " alone";
  } else if (form.startsWith("[")) yield " left out";
  if (form.endsWith("...")) yield " repeated";
  const listed = text.match(/\[possible\s+values:([^\]]*)\]/)?.[1].split(",") ?? [];
  const described = matches(text.split("Possible values:")[1] ?? "", /^ +- ([^:\s]+)/gm);
  for (const value of [...listed, ...described]) yield ` = ${value.trim()}`;
  for (const variable of matches(text, /\[env:\s+(\w+)/g)) yield ` from ${variable}`;
}

function* apiOffers(document) {
  const resolve = (reference) =>
    reference
      .split("/")
      .slice(1)
      .reduce((node, key) => node[key], document);

  /** A schema is known by where it is used, so it may be renamed, split or written in place. */
  function* schemaOffers(place, schema, within = []) {
    if (!schema) return;
    const inner = (suffix, part) => schemaOffers(place + suffix, part, within);
    if (schema.$ref && !within.includes(schema.$ref)) {
      yield* schemaOffers(place, resolve(schema.$ref), [...within, schema.$ref]);
    }
    // The document of 0.1.0 has `CutShort` where its API has `cut-short`, and either may stand.
    for (const value of schema.enum ?? []) {
      yield `${place} = ${String(value)
        .replace(/(?<=[a-z])[A-Z]/g, "-$&")
        .toLowerCase()}`;
    }
    for (const [name, property] of Object.entries(schema.properties ?? {})) {
      yield `${place}.${name}`;
      yield* inner(`.${name}`, property);
    }
    for (const kind of ["allOf", "anyOf", "oneOf"]) {
      for (const part of schema[kind] ?? []) yield* inner("", part);
    }
    for (const item of [schema.items, ...(schema.prefixItems ?? [])]) yield* inner("[]", item);
    yield* inner(".*", schema.additionalProperties);
  }

  function* bodyOffers(place, body) {
    yield place;
    const { content = {} } = body.$ref ? resolve(body.$ref) : body;
    for (const [type, { schema }] of Object.entries(content)) {
      yield `${place} ${type}`;
      yield* schemaOffers(`${place} body`, schema);
    }
  }

  for (const [path, operations] of Object.entries(document.paths)) {
    for (const [method, operation] of Object.entries(operations)) {
      const route = `${method.toUpperCase()} ${path}`;
      yield route;
      for (const parameter of operation.parameters ?? []) {
        const place = `${route} ${parameter.in} ${parameter.name}`;
        yield place;
        yield* schemaOffers(place, parameter.schema);
      }
      if (operation.requestBody) yield* bodyOffers(`${route} request`, operation.requestBody);
      for (const [status, response] of Object.entries(operation.responses)) {
        yield* bodyOffers(`${route} ${status}`, response);
      }
    }
  }
}
