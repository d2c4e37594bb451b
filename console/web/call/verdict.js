// One sentence on how a call stands, or on how it ended.

import { h } from "../core/dom.js";
import { between, capital, count, duration } from "../core/format.js";
import { icon } from "../parts/icons.js";

/** Loss above this share is worth a warning. */
const NOTABLE_LOSS = 0.02;

/**
 * @param {import("../parts/widgets.js").Tone} tone
 * @param {string} title
 * @param {string} cause
 */
function verdict(tone, title, cause) {
  const words = h("p", h("strong", title), h("span", capital(cause)));
  return { tone, banner: h("div.verdict", { "data-tone": tone }, icon(tone), words) };
}

/** @param {Api.Call} call */
export function verdictOnRecord({ outcome, status, reason, answered_at, ended_at }) {
  const code = status && status >= 300 ? ` with ${status}` : "";
  if (outcome === "joined") {
    const length = answered_at ? ` after ${duration(between(answered_at, ended_at))}` : "";
    return verdict("plain", `The call ended${length}`, reason);
  }
  if (outcome !== "refused") return verdict("bad", `The call failed${code}`, reason);
  return verdict("warn", `The focus refused the call${code}`, reason);
}

/**
 * The worst that is true of a call that goes on.
 * @param {Api.Participant} who
 * @param {Api.Stream[] | undefined} streams
 */
export function verdictOnParticipant({ status, clue, clue_failure = "" }, streams) {
  if (status === "dialing-out") return verdict("plain", "Dialling", "there is no answer yet");
  if (status === "alerting") return verdict("plain", "Ringing", "nobody has picked up yet");
  if (clue === "failed") return verdict("bad", "Connected, but CLUE failed", clue_failure);
  if (clue === "lost")
    return verdict("bad", "Connected, but CLUE was lost on the way", clue_failure);
  if (status === "on-hold") return verdict("warn", "On hold", "it has put the call on hold");
  if (clue === "connecting") return verdict("plain", "Connected", "CLUE is being set up");

  const title = clue === "active" ? "Connected with CLUE" : "Connected without CLUE";
  if (!streams) return verdict("plain", title, "reading its streams");
  const active = (/** @type {"received" | "sent"} */ way) =>
    streams.map((stream) => stream[way]).filter((flow) => flow.packets > 0);
  const [received, sent] = [active("received"), active("sent")];
  if (!received.length) return verdict("warn", title, "no media has come from it");
  for (const [flows, way] of /** @type {const} */ ([
    [received, "from"],
    [sent, "to"],
  ])) {
    const loss = Math.max(...flows.map((flow) => lossOf(flow, way === "from")));
    const cause = `a stream ${way} it has lost ${(loss * 100).toFixed(1)}% of its packets`;
    if (loss > NOTABLE_LOSS) return verdict("warn", title, cause);
  }
  return verdict(
    "good",
    title,
    `it has sent ${count(received.length, "stream")} and been sent ${sent.length}`,
  );
}

/**
 * @param {Api.Flow} flow
 * @param {boolean} isReceived what was sent counts the lost packets already
 */
function lossOf({ packets, packets_lost }, isReceived) {
  const lost = packets_lost ?? 0;
  return lost / (isReceived ? packets + lost : packets);
}
