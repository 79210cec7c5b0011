// A keytab file, for tests that store one and need no KDC.

const u16 = (number) => Buffer.from([number >> 8, number]);
const counted = (text) => [u16(text.length), Buffer.from(text)];

/** `key` is 32 characters, which stand for an AES-256 key. */
export function keytab(principal, key) {
  const [name, realm] = principal.split("@");
  // The name's type, the time, the key's version, and its encryption type.
  const about = Buffer.from([0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 18]);
  const entry = Buffer.concat([
    u16(1),
    ...counted(realm),
    ...counted(name),
    about,
    ...counted(key),
  ]);
  return Buffer.concat([u16(0x0502), u16(0), u16(entry.length), entry]);
}
