// The colours in a session file of IBM ACS or Host On-Demand.

export const HOD = /^\s*\[(?:Host On-Demand Session File|ColorRemap)\]/im;

/** @type {Record<string, string>} The screen's colour that each name sets. */
const NAMES = {
  fgn: "green",
  fwt: "white",
  frd: "red",
  ftq: "turquoise",
  fyw: "yellow",
  fpk: "pink",
  fbl: "blue",
  sbg: "ground",
};

/** The colours of the status line, the ruler, column separators and the active field. */
const OTHER_COLOURS = /^(?:o(?:ob|si|ii|ai|ei)|crc|ccs|actf)$/;

/**
 * Reads nothing but the colours, since the file may also hold a password.
 * @param {string} text
 * @returns {{ colours: Record<string, string>, skipped: string[] }}
 */
export function readColours(text) {
  /** @type {Record<string, string>} */
  const colours = {};
  /** @type {Record<string, string>} */
  const backgrounds = {};
  const skipped = [];
  let section = "";
  for (const line of text.split(/[\r\n]+/).map((line) => line.trim())) {
    if (line.startsWith("[")) section = line.toLowerCase();
    const [, name, value] = line.match(/^(\w+)\s*=\s*(.+)/) ?? [];
    if (section !== "[colorremap]" || !name) continue;
    const key = name.toLowerCase();
    if (OTHER_COLOURS.test(key)) skipped.push(`${name}: that part has no colour of its own here.`);
    if (!Object.hasOwn(NAMES, key)) continue;
    // The text's colour is in the low half of 64 bits, and the background's in the high half.
    if (!/^\d{1,17}$/.test(value) || BigInt(value) >> 56n) {
      skipped.push(`${name}: its value is not a colour.`);
      continue;
    }
    const [ink, ground] = [0n, 32n].map(
      (shift) => `#${((BigInt(value) >> shift) & 0xffffffn).toString(16).padStart(6, "0")}`,
    );
    colours[NAMES[key]] = key === "sbg" ? ground : ink;
    backgrounds[name] = ground;
  }
  for (const [name, ground] of Object.entries(backgrounds)) {
    if (ground === (colours.ground ?? "#000000")) continue;
    skipped.push(`${name}: its background, since all text here has the screen's.`);
  }
  return { colours, skipped };
}
