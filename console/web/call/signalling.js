// A call's trace: its story in a few lines, beside the ladder of every message.

import { path, request } from "../core/api.js";
import { poll, read } from "../core/cache.js";
import { h } from "../core/dom.js";
import { between, capital, duration, moment } from "../core/format.js";
import { explain, notify } from "../parts/notices.js";
import { button, card, empty, facts, loaded } from "../parts/widgets.js";
import { filters, ladder, reveal } from "./ladder.js";
import { story } from "./story.js";

/**
 * @param {string} callId
 * @returns {import("../core/cache.js").Reading<Api.Trace>}
 */
export function readTrace(callId) {
  const route = path`traces/${callId}`;
  const reading = read(route);
  if (reading.data) poll(route, reading.data.live ? 2000 : 15_000);
  return reading;
}

/**
 * @param {string | null} callId
 * @param {string} peer the name over the other side's line
 * @param {Parameters<typeof facts>[0]} known what the page knows of the call besides
 */
export function signalling(callId, peer, known) {
  if (!callId) return h("div.card", empty("ladder", "No trace", "No SIP message has been sent."));
  const reading = readTrace(callId);
  const trace = reading.data;
  const about = facts([...known, ["Call-ID", h("code", callId)]]);
  const save = button("download", "Download pcap", () => download(callId));
  return h(
    "div.signalling",
    { key: callId },
    card("What happened", null, trace && steps(trace), about),
    card(
      "Messages",
      trace && [filters(trace), save],
      reading.problem?.status === 404
        ? empty("ladder", "No trace", `${capital(reading.problem.message)}.`)
        : loaded(reading, (data) => ladder(data, peer)),
    ),
  );
}

/** @param {Api.Trace} trace */
function steps(trace) {
  const [first] = trace.entries;
  const items = story(trace.entries).map(({ entry, tone, title, detail }) =>
    h(
      "li",
      { key: entry.number, "data-tone": tone },
      h(
        "button",
        { onclick: () => reveal(entry) },
        h("span.what", title),
        h(
          "span.when",
          entry === first ? moment(entry.at) : `+${duration(between(first.at, entry.at))}`,
        ),
        detail && h("small", detail),
      ),
    ),
  );
  return h("ol.story", items);
}

/**
 * A plain link could not carry the token.
 * @param {string} callId
 */
async function download(callId) {
  try {
    const href = URL.createObjectURL(await (await request(path`traces/${callId}/pcap`)).blob());
    const name = `${callId.replace(/[^\w@-]/g, "_").slice(0, 64)}.pcapng`;
    Object.assign(document.createElement("a"), { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  } catch (error) {
    notify("bad", explain(error));
  }
}
