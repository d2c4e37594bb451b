// Picks from a trace the few entries that explain the call.

import { capital, count } from "../core/format.js";
import { codeOf, gistOf, troubleOf } from "./gist.js";

/**
 * @typedef {object} Step
 * @property {Api.Entry} entry
 * @property {import("../parts/widgets.js").Tone} tone
 * @property {string} title
 * @property {string} [detail]
 */

/** Of a longer story, the middle is left to the ladder. */
const [FIRST_STEPS, LAST_STEPS] = [10, 8];

/**
 * @param {Api.Entry[]} entries
 * @returns {Step[]}
 */
export function story(entries) {
  const fresh = entries.filter((entry) => !entry.retransmission);
  /** @type {Map<Api.Entry, Step>} */
  const steps = new Map();
  /** @type {(entry: Api.Entry | undefined, tone: Step["tone"], title: string, detail?: string) => void} */
  const tell = (entry, tone, title, detail = entry && gistOf(entry)) => {
    if (entry) steps.set(entry, { entry, tone, title, detail });
  };
  const sender = (/** @type {Api.Entry} */ entry) =>
    entry.direction === "in" ? "The peer" : "The focus";

  const sip = fresh.filter((entry) => entry.protocol === "sip");
  const [opening] = sip;
  if (opening) {
    const [method] = opening.summary.split(" ");
    tell(
      opening,
      "good",
      `${sender(opening)} ${method === "INVITE" ? "called" : `sent ${method}`}`,
    );
    const answer = sip.find(
      (it) => it.summary.startsWith("2") && it.summary.includes(`(${method}`),
    );
    if (answer) tell(answer, "good", `${sender(answer)} answered`);
  }

  /** @type {(summary: string, direction: string) => Api.Entry | undefined} */
  const last = (summary, direction) =>
    fresh.findLast((entry) => entry.summary === summary && entry.direction === direction);
  tell(last("advertisement", "in"), "good", "The peer advertised");
  tell(last("advertisement", "out"), "good", "The focus advertised");
  tell(last("configure", "in"), "good", "The peer chose");
  tell(last("configure", "out"), "good", "The focus chose");

  for (const entry of fresh) {
    const trouble = troubleOf(entry);
    const [head, ...cause] = entry.summary.split(": ");
    if (entry.protocol === "note") {
      const tone = trouble ?? (/ (open|active|CLUE channel)$/.test(head) ? "good" : "plain");
      tell(entry, tone, capital(head), cause.join(": "));
    } else if (entry.protocol === "sip" && codeOf(entry) === 491) {
      tell(entry, "plain", "Offers crossed", `${sender(entry)} answered 491`);
    } else if (trouble) {
      tell(entry, trouble, `${sender(entry)} sent ${head}`, cause.join(": ") || gistOf(entry));
    } else if (/^(BYE|CANCEL)\b/.test(head)) {
      const reason = /^Reason:(.*)/im.exec(entry.text)?.[1].trim();
      tell(
        entry,
        "plain",
        `${sender(entry)} ${head.startsWith("BYE") ? "hung up" : "gave up"}`,
        reason,
      );
    } else if (entry.protocol === "bfcp" && /^FloorRequestStatus (Granted|Released)/.test(head)) {
      tell(
        entry,
        "good",
        head.endsWith("Granted") ? "The peer got the floor" : "The peer gave the floor back",
      );
    }
  }

  const repeats = entries.filter((entry) => entry.retransmission);
  tell(
    repeats[0],
    "warn",
    count(repeats.length, "retransmission"),
    `the first is ${repeats[0]?.summary}`,
  );

  const told = [...steps.values()].sort((a, b) => a.entry.number - b.entry.number);
  const distinct = told.filter((step, index) => step.title !== told[index - 1]?.title);
  return distinct.filter(
    (_, index) => index < FIRST_STEPS || index >= distinct.length - LAST_STEPS,
  );
}
