// Who is in a conference, and what can be done to each.

import { path } from "../core/api.js";
import { read } from "../core/cache.js";
import { h } from "../core/dom.js";
import { nameIn, nameOf } from "../core/format.js";
import { icon } from "../parts/icons.js";
import { act } from "../parts/notices.js";
import { avatar, badge, button, card, empty, speaking, tool } from "../parts/widgets.js";
import { chooseView, remove } from "./forms.js";

/** @typedef {Record<string, [import("../parts/widgets.js").Tone | "accent", string]>} Badges */

/** @type {Badges} */
const STATUSES = {
  "dialing-out": ["warn", "Dialling"],
  alerting: ["warn", "Ringing"],
  "on-hold": ["warn", "On hold"],
};

/** @type {Badges} */
const CLUE_STATES = {
  off: ["plain", "No CLUE"],
  connecting: ["warn", "CLUE connecting"],
  active: ["accent", "CLUE"],
  failed: ["bad", "CLUE failed"],
  lost: ["bad", "CLUE lost"],
};

/** @param {Api.Participant} who */
export function isBeingCalled({ status }) {
  return status === "dialing-out" || status === "alerting";
}

/**
 * @param {string} conference
 * @returns {Api.Floor}
 */
function floorOf(conference) {
  return read(path`conferences/${conference}/floor`).data ?? { holder: null, waiting: [] };
}

/**
 * @param {string} conference
 * @param {string} uri
 * @param {Api.Participant[]} participants
 */
export function roster(conference, uri, participants) {
  if (!participants.length) {
    const command = h("code.command", `clue-focus endpoint ${uri}`);
    const advice = "Call the URI from any SIP phone, dial out, or start a test room:";
    return card("Participants", null, empty("phone", "Nobody is here yet", advice, command));
  }
  const rows = participants.map((who) => {
    const href = path`#/conferences/${conference}/participants/${who.id}`;
    return h(
      "li",
      { key: who.id },
      avatar(who),
      h(
        "div.who",
        h("div.line", h("a.cover.clipped", { href }, nameOf(who)), speaking(who)),
        h(
          "div.line.wraps",
          states(conference, who, participants),
          h("code.quiet.clipped", who.uri),
        ),
        who.clue_failure && h("small.failure", who.clue_failure),
      ),
      controls(conference, who, participants),
    );
  });
  return card(
    "Participants",
    participants.length,
    h("ul.roster", rows),
    floorLine(conference, participants),
  );
}

/**
 * @param {string} conference
 * @param {Api.Participant} who
 * @param {Api.Participant[]} participants
 */
export function states(conference, who, participants) {
  const { holder, waiting } = floorOf(conference);
  return [
    STATUSES[who.status] && badge(...STATUSES[who.status]),
    !isBeingCalled(who) && CLUE_STATES[who.clue] && badge(...CLUE_STATES[who.clue]),
    who.muted && badge("bad", "Muted"),
    who.private && badge("plain", "Private"),
    holder === who.id && badge("good", "Has the floor"),
    waiting.includes(who.id) && badge("warn", "Wants the floor"),
    who.pinned && badge("plain", h("span.clipped", `Sees ${nameIn(participants, who.pinned)}`)),
    who.layout && who.layout !== "speaker" && badge("plain", who.layout),
  ];
}

/**
 * @param {string} conference
 * @param {Api.Participant} who
 * @param {Api.Participant[]} participants
 */
export function controls(conference, who, participants) {
  const route = path`conferences/${conference}/participants/${who.id}`;
  const floor = path`conferences/${conference}/floor`;
  const { muted, spotlight } = who;
  const hasFloor = floorOf(conference).holder === who.id;
  const passFloor = () => (hasFloor ? act("DELETE", floor) : act("PUT", floor, { holder: who.id }));
  return h(
    "div.controls",
    { role: "group", "aria-label": nameOf(who) },
    tool(
      muted ? "muted" : "microphone",
      "Mute",
      () => act("PATCH", route, { muted: !muted }),
      muted,
    ),
    tool("spotlight", "Spotlight", () => act("PATCH", route, { spotlight: !spotlight }), spotlight),
    tool("floor", "Give the floor", passFloor, hasFloor),
    tool("layout", "Pin and layout", () => chooseView(route, who, participants)),
    tool("hangUp", "Remove", () => remove(route, who)),
  );
}

/**
 * @param {string} conference
 * @param {Api.Participant[]} participants
 */
function floorLine(conference, participants) {
  const { holder, waiting } = floorOf(conference);
  const name = (/** @type {string} */ id) => h("bdi", nameIn(participants, id));
  const revoke = () => act("DELETE", path`conferences/${conference}/floor`);
  return h(
    "footer.floor",
    icon("floor"),
    h(
      "p",
      holder ? [name(holder), " has the floor."] : "Nobody has the presentation floor.",
      waiting.map((id, place) => [place ? ", " : " Waiting: ", name(id)]),
    ),
    holder && button("close", "Revoke", revoke),
  );
}
