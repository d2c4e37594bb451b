// A call that goes on. When it ends, its record takes its place.

import { controls, states } from "../conference/roster.js";
import { path } from "../core/api.js";
import { poll, read, readAll } from "../core/cache.js";
import { h } from "../core/dom.js";
import { nameOf } from "../core/format.js";
import { listing } from "../parts/listing.js";
import { avatar, card, empty, heading, loaded, speaking } from "../parts/widgets.js";
import { readCalls, recordPage } from "./calls.js";
import { clueState } from "./clue.js";
import { signalling } from "./signalling.js";
import { streams } from "./streams.js";
import { verdictOnParticipant } from "./verdict.js";

/** @import { Reading } from "../core/cache.js" */

const TABS = { signalling: "Signalling", streams: "Streams", clue: "CLUE", sdp: "SDP" };

/** IDs of participants begin again with each run of a conference, so only this names the call. */
let lastSeen = { conference: "", id: "", callId: /** @type {string | null} */ (null) };

/**
 * @param {URLSearchParams} options
 * @param {string} conference
 * @param {string} id
 */
export function participantPage(options, conference, id) {
  const base = path`conferences/${conference}`;
  /** @type {Reading<Api.Participant[]>} */
  const list = readAll(`${base}/participants`);
  const participants = list.data ?? [];
  const who = participants.find((participant) => participant.id === id);
  if (!who) {
    const hasLeft = list.data || list.problem?.status === 404;
    return hasLeft
      ? departed(conference, id)
      : { title: "Participant", content: loaded(list, () => null) };
  }

  lastSeen = { conference, id, callId: who.call_id };
  const route = base + path`/participants/${id}`;
  poll(route, 1000);
  /** @type {Reading<Api.Participant>} */
  const detail = read(route);
  const title = nameOf(who);
  /** @type {Record<string, () => import("../core/dom.js").Child>} */
  const panels = {
    signalling: () => signalling(who.call_id, title, []),
    streams: () => streams(base, detail, participants),
    clue: () => loaded(read(`${route}/clue`), clueState),
    sdp: () => loaded(read(`${route}/sdp`), descriptions),
  };
  const current = Object.keys(TABS).find((tab) => tab === options.get("tab")) ?? "signalling";
  const tabs = Object.entries(TABS).map(([tab, label]) =>
    h(
      "a",
      { href: `#/${route}?tab=${tab}`, "aria-current": tab === current ? "page" : null },
      label,
    ),
  );
  const content = [
    heading({
      trail: [
        ["Conferences", "#/conferences"],
        [read(base).data?.name || conference, `#/${base}`],
      ],
      lead: avatar(who),
      title,
      badges: [states(conference, who, participants), speaking(who)],
      detail: h("code", who.uri),
      actions: controls(conference, who, participants),
    }),
    verdictOnParticipant(who, detail.data?.streams).banner,
    h("nav.tabs", { "aria-label": "Views of the call" }, tabs),
    panels[current](),
  ];
  return { title, content };
}

/**
 * @param {string} conference
 * @param {string} id
 */
function departed(conference, id) {
  const calls = readCalls({ conference, limit: 200 });
  const callId = lastSeen.conference === conference && lastSeen.id === id && lastSeen.callId;
  const record = calls.data?.items.find((call) =>
    callId ? call.call_id === callId : call.participant === id,
  );
  if (record) return recordPage(record);
  const back = h("a", { href: path`#/conferences/${conference}` }, "Go to the conference");
  const state = callId
    ? "The call has ended, and has no record yet"
    : "This participant is not here";
  const content = loaded(calls, () => empty("phone", state, back));
  return { title: "Participant", content };
}

/** @param {Api.Sdp} sdp */
function descriptions({ local, remote, offerer }) {
  if (local === null || remote === null) {
    return h("div.card", empty("ladder", "No SDP yet", "No offer has been answered."));
  }
  const [theirs, ours] = offerer === "focus" ? ["answer", "offer"] : ["offer", "answer"];
  return h(
    "div.halves",
    card("From the participant", `The last ${theirs}`, listing(remote, `the ${theirs}`)),
    card("From the focus", `The last ${ours}`, listing(local, `the ${ours}`)),
  );
}
