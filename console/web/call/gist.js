// What can be told of one message without opening it.

import { count, some } from "../core/format.js";

/**
 * Answers that ask for another try. In SIP: a challenge, a longer session timer, and glare. In
 * CLUE: a configure that crossed a new advertisement.
 * @type {Record<string, number[] | undefined>}
 */
const RETRIES = { sip: [401, 407, 422, 491], clue: [404] };

/**
 * The response code of a SIP, CLUE or control message, or 0.
 * @param {Api.Entry} entry
 */
export function codeOf({ protocol, summary }) {
  const pattern = protocol === "sip" ? /^(\d{3}) / : /^(?:\S+ )?(\d{3})\b/;
  return protocol === "note" ? 0 : Number(pattern.exec(summary)?.[1] ?? 0);
}

/**
 * @param {Api.Entry} entry
 * @returns {"bad" | "warn" | undefined}
 */
export function troubleOf(entry) {
  const code = codeOf(entry);
  if (RETRIES[entry.protocol]?.includes(code)) return "warn";
  if (code >= 300 || /^(malformed|faulty|Error|CLUE failed)\b/.test(entry.summary)) return "bad";
  if (entry.protocol === "bfcp" && /\b(Denied|Revoked)$/.test(entry.summary)) return "warn";
  return undefined;
}

/** @type {WeakMap<Api.Entry, string>} */
const gists = new WeakMap();

/** @param {Api.Entry} entry */
export function gistOf(entry) {
  const { protocol, summary, text } = entry;
  const gist =
    gists.get(entry) ??
    (protocol === "clue" ? ofClue(summary, text) : protocol === "sip" ? ofSdp(text) : "");
  gists.set(entry, gist);
  return gist;
}

/**
 * The m-lines that are not rejected.
 * @param {string} text
 */
function ofSdp(text) {
  const kinds = [...text.matchAll(/^m=(\w+) [1-9]\S* (\S+)/gm)].map(([, media, protocol]) =>
    protocol.includes("BFCP") ? "BFCP" : protocol.includes("SCTP") ? "data channel" : media,
  );
  const groups = [...Map.groupBy(kinds, (kind) => kind)];
  return groups.map(([kind, { length }]) => (length > 1 ? `${length} ${kind}` : kind)).join(", ");
}

/**
 * @param {string} summary
 * @param {string} xml
 */
function ofClue(summary, xml) {
  /** @param {string} name */
  const contents = (name) =>
    [...xml.matchAll(new RegExp(`<(?:[\\w.-]+:)?${name}(?:\\s[^<>]*)?>([^<]*)`, "g"))].map(
      ([, content]) => content.trim(),
    );
  if (summary === "advertisement") {
    const [captures, scenes] = [contents("mediaCapture"), contents("captureScene")];
    return `${count(captures.length, "capture")} in ${count(scenes.length, "scene")}`;
  }
  if (summary === "configure") return some(contents("captureID"), 4) || "nothing";
  return /\b2\d\d$/.test(summary) ? "" : (contents("reasonString")[0] ?? "");
}
