// Calls that have ended, and why.

import { path, query } from "../core/api.js";
import { poll, read } from "../core/cache.js";
import { h } from "../core/dom.js";
import { between, capital, duration, moment, nameOf } from "../core/format.js";
import { icon } from "../parts/icons.js";
import { badge, card, empty, heading, loaded, pager, table } from "../parts/widgets.js";
import { signalling } from "./signalling.js";
import { verdictOnRecord } from "./verdict.js";

/** @import { Reading } from "../core/cache.js" */

const PAGE_SIZE = 50;
const RECENT = 5;

/**
 * No event tells of a call that was refused, or of when a record is written.
 * @param {{limit: number, conference?: string | null, after?: string | null}} filter
 * @returns {Reading<Api.Page<Api.Call>>}
 */
export function readCalls(filter) {
  const route = `calls${query(filter)}`;
  poll(route, 3000);
  return read(route);
}

/** @param {URLSearchParams} options */
export function callsPage(options) {
  const [conference, after] = [options.get("conference"), options.get("after")];
  const at = (next = "") => `#/calls${query({ conference, after: next })}`;
  const content = [
    heading({
      title: "Calls",
      detail: conference
        ? [
            "Those of ",
            h("bdi", conference),
            " that have ended.",
            h("a", { href: "#/calls" }, "Show all"),
          ]
        : "Those that have ended or were refused, the latest first.",
    }),
    h(
      "div.card",
      loaded(readCalls({ limit: PAGE_SIZE, conference, after }), ({ items, next }) => [
        callTable(items),
        pager(after && at(), next && at(next)),
      ]),
    ),
  ];
  return { title: "Calls", content };
}

/** @param {string} [conference] */
export function recentCalls(conference) {
  const reading = readCalls({ limit: RECENT, conference });
  if (reading.data?.items.length === 0) return null;
  return card(
    "Calls that ended last",
    h("a", { href: `#/calls${query({ conference })}` }, "All calls"),
    loaded(reading, ({ items }) => callTable(items)),
  );
}

/** @param {Api.Call} call */
function outcome(call) {
  const tone = verdictOnRecord(call).tone;
  const isAnswered = call.outcome === "joined";
  return badge(tone, capital(call.outcome), !isAnswered && call.status && ` ${call.status}`);
}

/** @param {Api.Call} call */
function length({ answered_at, ended_at }) {
  return answered_at && duration(between(answered_at, ended_at));
}

/** @param {Api.Call[]} calls */
function callTable(calls) {
  if (!calls.length) {
    return empty("phone", "No calls have ended", "Each call will be listed here with its cause.");
  }
  const rows = calls.map((call) => {
    const isIn = call.direction === "in";
    const way = isIn ? "It called" : "The focus called";
    return h(
      "tr.linked",
      { key: call.id },
      h(
        "td.party",
        h(
          "div.line",
          h("span.quiet", { role: "img", "aria-label": way }, icon(isIn ? "in" : "out")),
          h("a.cover.clipped", { href: path`#/calls/${call.id}`, title: call.uri }, nameOf(call)),
          call.clue && badge("accent", "CLUE"),
        ),
      ),
      h("td", outcome(call)),
      h("td.prose", capital(call.reason)),
      h("td.minor", call.conference ?? "–"),
      h("td.minor.figure", length(call) ?? "–"),
      h("td.minor.figure", moment(call.ended_at)),
    );
  });
  return table(["Who", "Outcome", "Why it ended", "Conference", "Lasted", "Ended"], rows);
}

/**
 * @param {URLSearchParams} _
 * @param {string} id
 */
export function callPage(_, id) {
  /** @type {Reading<Api.Call>} */
  const reading = read(path`calls/${id}`);
  return reading.data
    ? recordPage(reading.data)
    : { title: "Call", content: loaded(reading, () => null) };
}

/** @param {Api.Call} call */
export function recordPage(call) {
  const title = nameOf(call);
  const { conference } = call;
  const content = [
    heading({
      trail: [["Calls", "#/calls"]],
      title,
      badges: [outcome(call), call.clue && badge("accent", "CLUE")],
      detail: h("code", call.uri),
    }),
    verdictOnRecord(call).banner,
    signalling(call.call_id, title, [
      ["Conference", conference && h("a", { href: `#/calls${query({ conference })}` }, conference)],
      ["Lasted", length(call)],
      ["Ended", moment(call.ended_at)],
    ]),
  ];
  return { title, content };
}
