// Times and amounts, in the reader's own conventions.

import { h } from "./dom.js";

const TO_THE_MINUTE = new Intl.DateTimeFormat(undefined, {
  dateStyle: "medium",
  timeStyle: "short",
});
const TO_THE_SECOND = new Intl.DateTimeFormat(undefined, {
  dateStyle: "medium",
  timeStyle: "medium",
});
const DAY = new Intl.DateTimeFormat(undefined, { dateStyle: "medium" });
const CLOCK = new Intl.DateTimeFormat(undefined, { timeStyle: "medium" });

/** @type {(format: Intl.DateTimeFormat) => (time: string | null) => HTMLElement | null} */
const shownBy = (format) => (time) =>
  time ? h("time", { dateTime: time, title: time }, format.format(new Date(time))) : null;

export const when = shownBy(TO_THE_MINUTE);
export const exactly = shownBy(TO_THE_SECOND);
export const clock = shownBy(CLOCK);
export const day = shownBy(DAY);

/** @type {(time: string | null) => boolean} */
export const isPast = (time) => !!time && Date.parse(time) <= Date.now();

/**
 * The time between two moments, such as "1 h 5 min".
 * @type {(from: string, to: string) => string}
 */
export function span(from, to) {
  const seconds = Math.max(0, Math.round((Date.parse(to) - Date.parse(from)) / 1000));
  const minutes = Math.floor(seconds / 60);
  if (minutes < 1) return `${seconds} s`;
  return minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

/** @type {(number: number, one: string, many?: string) => string} */
export const count = (number, one, many = `${one}s`) =>
  `${number.toLocaleString()} ${number === 1 ? one : many}`;

/**
 * Bytes in the largest unit that holds them whole, or with `roughly` to one decimal.
 * @type {(bytes: number, roughly?: boolean) => string}
 */
export function size(bytes, roughly = false) {
  const units = ["B", "KiB", "MiB", "GiB", "TiB"];
  while (units.length > 1 && bytes >= 1024 && (roughly || bytes % 1024 === 0)) {
    bytes /= 1024;
    units.shift();
  }
  return `${Number(bytes.toFixed(1))} ${units[0]}`;
}

/** @type {Record<string, string>} */
export const WAYS = { ssh: "SSH", web: "Browser", api: "API", cli: "Command line" };
