// Reading the keys, certificates and keytabs that people choose.

const LARGEST = 128 * 1024;

/** @param {File} file */
async function bytesOf(file) {
  if (file.size > LARGEST)
    throw new Error(`${file.name} is too large to be a key or a certificate.`);
  return new Uint8Array(await file.arrayBuffer());
}

/** @param {File} file */
export async function readBase64(file) {
  return btoa(Array.from(await bytesOf(file), (byte) => String.fromCharCode(byte)).join(""));
}

/**
 * A file as text. Windows tools may save UTF-16, and a binary file becomes PEM, in which the gateway
 * goes by the content and not the label.
 * @param {File} file
 */
export async function readText(file) {
  const bytes = await bytesOf(file);
  if (bytes[0] === 0x30 && bytes[1] >= 0x80) {
    const lines = (await readBase64(file)).replace(/.{1,64}/g, "$&\n");
    return `-----BEGIN CERTIFICATE-----\n${lines}-----END CERTIFICATE-----`;
  }
  const encoding = { 0xff: "utf-16le", 0xfe: "utf-16be" }[bytes[0]] ?? "utf-8";
  return new TextDecoder(encoding).decode(bytes);
}
