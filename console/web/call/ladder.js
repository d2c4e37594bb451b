// Every message of a call on one time line, between the peer on the left and the focus on the right.

import { h } from "../core/dom.js";
import { between, capital, count, duration } from "../core/format.js";
import { redraw } from "../core/frame.js";
import { listing } from "../parts/listing.js";
import { gistOf, troubleOf } from "./gist.js";

/** A silence of this many milliseconds is marked. */
const NOTABLE_PAUSE = 2000;

/** What the reader has opened and hidden in the trace that was drawn last. */
let view = viewOf("");

/** @param {string} callId */
function viewOf(callId) {
  return {
    callId,
    opened: /** @type {Set<number>} */ (new Set()),
    hidden: /** @type {Set<string>} */ (new Set()),
  };
}

/** @param {Api.Trace} trace */
function turnTo({ call_id }) {
  if (view.callId !== call_id) view = viewOf(call_id);
}

/**
 * Opens an entry, and moves to it.
 * @param {Api.Entry} entry
 */
export function reveal({ number, protocol }) {
  view.hidden.delete(protocol);
  view.opened.add(number);
  redraw();
  requestAnimationFrame(() => {
    const rung = document.getElementById(`entry-${number}`);
    rung?.focus({ preventScroll: true });
    rung?.scrollIntoView({ block: "start" });
  });
}

/**
 * A switch for each protocol of the trace.
 * @param {Api.Trace} trace
 */
export function filters(trace) {
  turnTo(trace);
  const protocols = Map.groupBy(trace.entries, (entry) => entry.protocol);
  protocols.delete("note");
  return [...protocols].map(([protocol, { length }]) => {
    const onclick = () => {
      if (!view.hidden.delete(protocol)) view.hidden.add(protocol);
      redraw();
    };
    const state = { "data-protocol": protocol, "aria-pressed": !view.hidden.has(protocol) };
    return h(
      "button.filter",
      { key: protocol, onclick, ...state },
      protocol.toUpperCase(),
      h("span", length),
    );
  });
}

/**
 * @param {Api.Trace} trace
 * @param {string} peer
 */
export function ladder(trace, peer) {
  turnTo(trace);
  const entries = trace.entries.filter((entry) => !view.hidden.has(entry.protocol));
  const first = trace.entries.find((entry) => entry.remote);
  const rungs = entries.map((entry, index) => {
    const pause = index && between(entries[index - 1].at, entry.at);
    const time = h("span.time", (between(trace.entries[0].at, entry.at) / 1000).toFixed(3));
    return h(
      "li",
      { key: entry.number, "data-protocol": entry.protocol, "data-tone": troubleOf(entry) },
      pause >= NOTABLE_PAUSE && h("div.pause", h("span", `${duration(pause)} later`)),
      entry.protocol === "note" ? note(entry, time) : message(entry, time),
    );
  });
  /** @type {(name: string, address?: string | null) => import("../core/dom.js").Tag} */
  const end = (name, address) => h("div.end", h("b.clipped", name), h("code.clipped", address));
  return h(
    "div.ladder",
    h("div.ends", h("span.time", "seconds"), end(peer, first?.remote), end("Focus", first?.local)),
    h("ol", { onkeydown: step }, rungs),
  );
}

/**
 * @param {Api.Entry} entry
 * @param {import("../core/dom.js").Tag} time
 */
function note({ number, summary }, time) {
  const words = h("span.note", h("span", capital(summary)));
  return h("div.rung", { id: `entry-${number}`, tabindex: -1 }, time, words);
}

/**
 * @param {Api.Entry} entry
 * @param {import("../core/dom.js").Tag} time
 */
function message(entry, time) {
  const { number, protocol, direction, summary, retransmission } = entry;
  /** @param {{target: HTMLDetailsElement}} event */
  const ontoggle = ({ target }) => {
    view.opened[target.open ? "add" : "delete"](number);
    redraw();
  };
  const open = view.opened.has(number);
  const gist = retransmission ? "sent again" : gistOf(entry);
  const arrow = h(
    "span.arrow",
    { "data-direction": direction, "data-again": retransmission },
    h("span.unseen", direction === "in" ? "To the focus: " : "From the focus: "),
    h("b", summary),
    gist && h("span.clipped", gist),
  );
  const name = h("span.protocol", protocol.toUpperCase());
  return h(
    "details",
    { open, ontoggle },
    h("summary.rung", { id: `entry-${number}` }, time, arrow, name),
    open && opened(entry),
  );
}

/** @param {Api.Entry} entry */
function opened({ at, direction, transport, local, remote, text }) {
  const [from, to] = direction === "in" ? [remote, local] : [local, remote];
  const size = count(new Blob([text]).size, "byte");
  const words = [from && to && `${from} → ${to}`, transport?.toUpperCase(), size, at];
  const envelope = words.map((word) => word && h("span", word));
  return h("div.opened", h("p", envelope), listing(text, "the message"));
}

/** @param {KeyboardEvent & {currentTarget: HTMLElement}} event */
function step(event) {
  const rungs = /** @type {HTMLElement[]} */ ([...event.currentTarget.querySelectorAll(".rung")]);
  const here = rungs.findIndex((rung) => rung === event.target);
  const there = { ArrowUp: here - 1, ArrowDown: here + 1, Home: 0, End: rungs.length - 1 }[
    event.key
  ];
  if (here < 0 || there === undefined) return;
  event.preventDefault();
  rungs[there]?.focus();
}
