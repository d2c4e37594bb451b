// The traces that the focus holds: of calls, and of subscriptions, REFERs and control channels.

import { path, query } from "../core/api.js";
import { poll, read } from "../core/cache.js";
import { h } from "../core/dom.js";
import { moment } from "../core/format.js";
import { badge, empty, heading, loaded, pager, table } from "../parts/widgets.js";
import { readTrace, signalling } from "./signalling.js";

const PAGE_SIZE = 50;

/** @param {URLSearchParams} options */
export function tracesPage(options) {
  const after = options.get("after");
  const route = `traces${query({ limit: PAGE_SIZE, after })}`;
  poll(route, 3000);
  /** @param {Api.Page<Api.TraceSummary>} page */
  const list = ({ items, next }) => [
    items.length
      ? table(["From", "Request", "To", "Started"], items.map(row))
      : empty(
          "ladder",
          "No traces",
          "Each call leaves one, unless ",
          h("code", "trace_size"),
          " is 0.",
        ),
    pager(after && "#/traces", next && `#/traces${query({ after: next })}`),
  ];
  const detail = "Every SIP dialog that is still in memory, the latest first.";
  const content = [heading({ title: "Traces", detail }), h("div.card", loaded(read(route), list))];
  return { title: "Traces", content };
}

/** @param {Api.TraceSummary} trace */
function state({ status, live }) {
  return [status && badge(status < 300 ? "plain" : "bad", status), live && badge("good", "Live")];
}

/** @param {Api.TraceSummary} trace */
function row(trace) {
  const href = path`#/traces/${trace.call_id}`;
  return h(
    "tr.linked",
    { key: trace.call_id },
    h("td.party", h("div.line", h("a.cover.clipped", { href }, trace.from || trace.call_id))),
    h("td", h("div.line", trace.method, state(trace))),
    h("td.prose", trace.to),
    h("td.minor.figure", moment(trace.started_at)),
  );
}

/**
 * @param {URLSearchParams} _
 * @param {string} callId
 */
export function tracePage(_, callId) {
  const trace = readTrace(callId).data;
  const title = trace?.method || "Trace";
  const content = [
    heading({
      trail: [["Traces", "#/traces"]],
      title,
      badges: trace && state(trace),
      detail: trace && [h("code", trace.from), "to", h("code", trace.to)],
    }),
    signalling(callId, "Peer", []),
  ];
  return { title, content };
}
