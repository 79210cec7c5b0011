// A ZIP archive whose files are stored as they are.

const CRC_TABLE = Uint32Array.from({ length: 256 }, (_, value) => {
  for (let bit = 0; bit < 8; bit++) value = (value >>> 1) ^ (value & 1 ? 0xedb88320 : 0);
  return value;
});

/** 1 January 1980, the format's first day. */
const DATE = 0x21;

/** @param {Uint8Array} bytes */
function crc32(bytes) {
  return ~bytes.reduce((crc, byte) => CRC_TABLE[(crc ^ byte) & 255] ^ (crc >>> 8), ~0);
}

/** @param {number} value */
const short = (value) => [value & 255, (value >>> 8) & 255];

/** @param {number} value */
const long = (value) => [...short(value), ...short(value >>> 16)];

/**
 * @param {{ name: string, text: string }[]} files
 * @returns {Uint8Array<ArrayBuffer>[]} The archive, in pieces.
 */
export function zip(files) {
  const utf8 = new TextEncoder();
  const pieces = [];
  const directory = [];
  let offset = 0;
  for (const file of files) {
    const [name, data] = [utf8.encode(file.name), utf8.encode(file.text)];
    // The version, flags, method, time and date; the checksum and both sizes; the name's length.
    const about = [
      ...[20, 0, 0, 0, DATE].flatMap(short),
      ...[crc32(data), data.length, data.length].flatMap(long),
      ...[name.length, 0].flatMap(short),
    ];
    const header = Uint8Array.from([...long(0x04034b50), ...about, ...name]);
    const place = [...Array(10).fill(0), ...long(offset)];
    directory.push(...long(0x02014b50), ...short(20), ...about, ...place, ...name);
    pieces.push(header, data);
    offset += header.length + data.length;
  }
  const counts = [0, 0, files.length, files.length].flatMap(short);
  const end = [...long(0x06054b50), ...counts, ...long(directory.length), ...long(offset), 0, 0];
  return [...pieces, Uint8Array.from([...directory, ...end])];
}
