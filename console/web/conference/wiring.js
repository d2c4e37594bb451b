// Which capture feeds which screen: a column for each site, with its room and its captures above,
// its screens below, and wires between them. Places are shares of a column, so nothing is measured.

import { path, query } from "../core/api.js";
import { read, readAll } from "../core/cache.js";
import { h } from "../core/dom.js";
import { captureOf, count, nameOf } from "../core/format.js";
import { redraw } from "../core/frame.js";
import { icon } from "../parts/icons.js";
import { avatar, card, colourOf, loaded, pager, speaking } from "../parts/widgets.js";
import { drawScene, spatialScenes } from "./scene.js";
import { hearing, screen } from "./screens.js";

/**
 * @typedef {object} Site
 * @property {Api.Participant} who
 * @property {Api.Advertisement | null | undefined} room
 * @property {Set<string>} used its video captures that somebody sees
 * @property {string[]} ports its video captures that are listed
 * @property {Api.Route[]} screens
 * @property {Api.Route[]} sounds
 */

const PAGE_SIZE = 8;
const MAX_IDLE_PORTS = 5;
/** The share of a column that ports and screens may fill, and the most that one of each takes. */
const [SPAN, PORT, SCREEN] = [0.92, 0.23, 0.36];

/** The port or screen under the pointer or with the focus, whose wires stand out. */
let singledOut = "";

/**
 * @param {string} conference
 * @param {Api.Participant[]} participants
 * @param {number} from the place of the first site to draw
 */
export function wiring(conference, participants, from) {
  const first = from > 0 && from < participants.length ? from : 0;
  const next = first + PAGE_SIZE;
  const here = path`#/conferences/${conference}`;
  const diagram = loaded(readAll(path`conferences/${conference}/routes`), (routes) => {
    const sites = participants.slice(first, next).map((who) => siteOf(conference, who, routes));
    return h(
      "div.wiring",
      { style: { "--sites": sites.length } },
      sites.map((site, index) => column(site, index, participants, here)),
      wires(sites),
    );
  });
  return card(
    "Rooms and screens",
    "Each wire runs from a capture to a screen that shows it now",
    h("div.scroller", diagram),
    pager(first > 0 && here, next < participants.length && here + query({ from: next })),
  );
}

/**
 * @param {string} conference
 * @param {Api.Participant} who
 * @param {Api.Route[]} routes
 * @returns {Site}
 */
function siteOf(conference, who, routes) {
  /** @type {Api.Clue | undefined} */
  const clue =
    who.clue === "off"
      ? undefined
      : read(path`conferences/${conference}/participants/${who.id}/clue`).data;
  const room = clue?.from_participant.advertisement;
  const video = routes.filter((route) => route.kind === "video");
  const seen = video
    .flatMap((route) => route.sources)
    .filter((source) => source.participant === who.id && !source.tile?.name_only);
  const used = new Set(seen.map((source) => captureOf(source, "video")));
  const offered = (room?.captures ?? []).filter(({ kind }) => kind === "video").map(({ id }) => id);
  const listed = offered.filter((id) => offered.length <= MAX_IDLE_PORTS || used.has(id));
  return {
    who,
    room,
    used,
    ports: [...new Set([...listed, ...used])],
    screens: video
      .filter((route) => route.participant === who.id)
      .sort((a, b) => (a.screen ?? 0) - (b.screen ?? 0)),
    sounds: routes.filter((route) => route.participant === who.id && route.kind === "audio"),
  };
}

/**
 * @param {unknown[]} row
 * @param {number} most
 */
function share(row, most) {
  return Math.min(SPAN / row.length, most);
}

/**
 * @param {string} key
 * @param {number} width
 */
function plug(key, width) {
  const single = (/** @type {string} */ which) => () => {
    singledOut = which;
    redraw();
  };
  const [enter, leave] = [single(key), single("")];
  const handlers = { onpointerenter: enter, onfocus: enter, onpointerleave: leave, onblur: leave };
  return { key, tabindex: 0, style: { width: `${width * 100}%` }, ...handlers };
}

/**
 * @param {Site} site
 * @param {number} index
 * @param {Api.Participant[]} participants
 * @param {string} here
 */
function column(site, index, participants, here) {
  const { who, used, ports, screens, sounds } = site;
  const href = here + path`/participants/${who.id}?tab=clue`;
  const outputs = ports.map((id) =>
    h(
      "li.port",
      { ...plug(`port ${who.id} ${id}`, share(ports, PORT)), title: id, "data-used": used.has(id) },
      h("span.clipped", id),
    ),
  );
  const inputs = screens.map((route) =>
    h("li", plug(`screen ${route.stream}`, share(screens, SCREEN)), screen(route, participants)),
  );
  return h(
    "div.site",
    { key: who.id, ...colourOf(who.id), style: { "--column": index + 1 } },
    h(
      "div.sends",
      h("h3", avatar(who), h("a.clipped", { href }, nameOf(who)), speaking(who)),
      roomOf(site, href),
      h("ul.ports", { "aria-label": "Video captures" }, outputs),
    ),
    h(
      "div.receives",
      inputs.length
        ? h("ul.screens", { "aria-label": "Screens" }, inputs)
        : h("p.unlit", "Receives no video"),
      hearing(sounds, participants),
    ),
  );
}

/**
 * @param {Site} site
 * @param {string} href
 */
function roomOf({ who, room, used }, href) {
  const [first, ...others] = room ? spatialScenes(room) : [];
  if (first) {
    const more = others.length > 0 && h("a.more", { href }, count(others.length, "more scene"));
    return [drawScene(first, (id) => used.has(id)), more];
  }
  const cause = room
    ? "Its captures have no spatial information"
    : who.clue === "off"
      ? "Without CLUE it describes no room"
      : "It has sent no advertisement";
  return h("div.roomless", icon(room ? "room" : "phone"), cause);
}

/** @param {Site[]} sites */
function wires(sites) {
  /** @type {(site: number, row: unknown[], most: number, place: number) => number} */
  const x = (site, row, most, place) => site + 0.5 + (place - row.length / 2) * share(row, most);
  const all = sites.flatMap(({ screens }, to) =>
    screens.flatMap((route, place) =>
      route.sources.flatMap((source, nth) => {
        const from = sites.findIndex(({ who }) => who.id === source.participant);
        if (from < 0 || source.tile?.name_only) return [];
        const capture = captureOf(source, "video");
        const { ports } = sites[from];
        const start = x(from, ports, PORT, ports.indexOf(capture) + 0.5);
        const end = x(
          to,
          screens,
          SCREEN,
          place + 0.2 + (0.6 * (nth + 0.5)) / route.sources.length,
        );
        const ends = [`port ${source.participant} ${capture}`, `screen ${route.stream}`];
        return [{ source, ends, d: `M${start} 0C${start} 0.6 ${end} 0.4 ${end} 1` }];
      }),
    ),
  );
  const isSingled = all.some(({ ends }) => ends.includes(singledOut));
  const paths = all.map(({ source, ends, d }) => {
    const isFaint = isSingled && !ends.includes(singledOut);
    return h("path", {
      key: ends.join(),
      d,
      ...colourOf(source.participant),
      "data-faint": isFaint,
    });
  });
  const box = { viewBox: `0 0 ${sites.length} 1`, preserveAspectRatio: "none" };
  return h("svg.wires", { ...box, "aria-hidden": true }, paths);
}
