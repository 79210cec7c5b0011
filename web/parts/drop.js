// Files that are dropped on the page. Each goes to the part that reads its kind, which its content
// tells, since one extension covers several formats.

import { colours, macros } from "../terminal/main.js";
import { current } from "../terminal/tabs.js";
import { HOD } from "./hod.js";

/** More than the longest macro that an emulator records. */
const MAX_BYTES = 4_000_000;

/**
 * The first kind whose pattern the text holds takes the file. It loads its code with `part`.
 * @type {{ name: string, pattern: RegExp, open: (file: File, text: string) => void }[]}
 */
const KINDS = [
  {
    name: "a session file (.hod)",
    pattern: HOD,
    open: (file, text) => colours(({ showColours }) => showColours(file, text)),
  },
  {
    name: "a key map or a macro",
    pattern:
      /^\s*(\[(KeyRemap|Profile|Keyboard|PCOMM SCRIPT HEADER)\]|Description\s*=)|<HAScript/im,
    open: (file) => macros(({ importFile }) => importFile(file)),
  },
];

/** @param {File[]} files */
export async function openFiles(files) {
  if (files.length > 1) return current?.tell("Drop one file at a time.");
  const [file] = files;
  const text = await readText(file).catch(() => "");
  const kind = KINDS.find(({ pattern }) => pattern.test(text));
  if (kind) return kind.open(file, text);
  const kinds = new Intl.ListFormat("en", { type: "disjunction" }).format(
    KINDS.map(({ name }) => name),
  );
  current?.tell(`${file.name} cannot be read as ${kinds}. Nothing was changed.`);
}

/**
 * The text of an emulator's file, in whichever encoding Windows or Java gave it.
 * @param {File} file
 */
export async function readText(file) {
  if (file.size > MAX_BYTES) return "";
  const bytes = new Uint8Array(await file.arrayBuffer());
  const [first, second] = bytes;
  if (first === 0xff || second === 0) return new TextDecoder("utf-16le").decode(bytes);
  if (first === 0xfe || first === 0) return new TextDecoder("utf-16be").decode(bytes);
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(bytes);
  } catch {
    return new TextDecoder("windows-1252").decode(bytes);
  }
}
