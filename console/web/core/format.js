// Numbers, times and names as they are shown.

/**
 * @param {number} number
 * @param {string} noun
 */
export function count(number, noun) {
  return `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
}

/**
 * @param {string[]} words
 * @param {number} most
 */
export function some(words, most) {
  const rest = words.length - most;
  return words.slice(0, most).join(", ") + (rest > 0 ? ` and ${rest} more` : "");
}

/** @param {string} text */
export function capital(text) {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

/**
 * Milliseconds from one time to another. `Date` alone would drop the microseconds.
 * @param {string} start
 * @param {string} end
 */
export function between(start, end) {
  const fine = (/** @type {string} */ time) => Number(`0.${/\.\d{3}(\d+)/.exec(time)?.[1] ?? 0}`);
  return Date.parse(end) - Date.parse(start) + fine(end) - fine(start);
}

/** @param {number} milliseconds */
export function duration(milliseconds) {
  const seconds = Math.floor(milliseconds / 1000);
  const minutes = Math.floor(seconds / 60);
  if (milliseconds < 10) return `${milliseconds.toFixed(1)} ms`;
  if (seconds < 1) return `${Math.floor(milliseconds)} ms`;
  if (seconds < 60) return `${(milliseconds / 1000).toFixed(1)} s`;
  if (minutes < 60) return `${minutes} min ${seconds % 60} s`;
  return `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

const TIME = new Intl.DateTimeFormat(undefined, { timeStyle: "medium", hourCycle: "h23" });
const DAY = new Intl.DateTimeFormat(undefined, { dateStyle: "medium" });

/**
 * Local time, with the day unless that is today.
 * @param {string} time
 */
export function moment(time) {
  const date = new Date(time);
  const day = DAY.format(date);
  return day === DAY.format() ? TIME.format(date) : `${day}, ${TIME.format(date)}`;
}

/** @param {number} bitsPerSecond */
export function rate(bitsPerSecond) {
  return bitsPerSecond >= 1e6
    ? `${(bitsPerSecond / 1e6).toFixed(2)} Mb/s`
    : `${Math.round(bitsPerSecond / 1e3)} kb/s`;
}

/** @param {{display_name: string | null, uri: string}} who */
export function nameOf({ display_name, uri }) {
  return display_name?.trim() || /^\w+:([^@;]+)/.exec(uri)?.[1] || uri || "Unknown";
}

/**
 * @param {Api.Participant[]} participants
 * @param {string} id
 */
export function nameIn(participants, id) {
  const found = participants.find((who) => who.id === id);
  return found ? nameOf(found) : `Participant ${id}`;
}

/**
 * What a stream carries, in the words of the site that it comes from.
 * @param {Api.Source} source
 * @param {string} kind
 */
export function captureOf({ capture, content }, kind) {
  return capture ?? (content === "slides" ? "slides" : kind === "video" ? "camera" : "microphone");
}
