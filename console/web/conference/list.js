// The first page: the conferences, and the calls that ended last.

import { recentCalls } from "../call/calls.js";
import { path, query } from "../core/api.js";
import { read, readAll } from "../core/cache.js";
import { h } from "../core/dom.js";
import { count, nameOf } from "../core/format.js";
import { icon } from "../parts/icons.js";
import * as ui from "../parts/widgets.js";
import { create } from "./forms.js";

const PAGE_SIZE = 24;
const MAX_FACES = 6;

/** @param {URLSearchParams} options */
export function conferencesPage(options) {
  const after = options.get("after");
  /** @type {import("../core/cache.js").Reading<Api.Page<Api.Conference>>} */
  const page = read(`conferences${query({ limit: PAGE_SIZE, after })}`);
  const content = [
    ui.heading({
      title: "Conferences",
      actions: ui.button("add", "New conference", create, "primary"),
    }),
    ui.loaded(page, ({ items, next }) => [
      items.length ? h("ul.tiles", items.map(tile)) : nothingYet(),
      ui.pager(after && "#/conferences", next && `#/conferences${query({ after: next })}`),
    ]),
    recentCalls(),
  ];
  return { title: "Conferences", content };
}

function nothingYet() {
  const advice = ["Create one here, or call the user ", h("code", "conference-factory")];
  return h("div.card", ui.empty("room", "No conferences", advice, " at this focus."));
}

/** @param {Api.Conference} conference */
export function conferenceBadges({ ad_hoc, policy, node }) {
  return [
    ad_hoc && ui.badge("plain", "Ad hoc"),
    policy.locked && ui.badge("warn", icon("lock"), "Locked"),
    node && ui.badge("plain", `Node ${node}`),
  ];
}

/** @param {Api.Conference} conference */
function tile(conference) {
  const { id, name, uri } = conference;
  /** @type {Api.Participant[] | undefined} */
  const participants = readAll(path`conferences/${id}/participants`).data;
  const speaker = participants?.find((who) => who.speaking);
  const size = participants?.length ? count(participants.length, "participant") : "Nobody is here";
  return h(
    "li.card.tile",
    { key: id },
    h(
      "div.title",
      h("h2", h("a.cover", { href: path`#/conferences/${id}` }, name || id)),
      conferenceBadges(conference),
    ),
    h("code.quiet.clipped", uri),
    h(
      "footer",
      h("span.faces", participants?.slice(0, MAX_FACES).map(ui.avatar)),
      h("span.quiet", participants && size),
      speaker && h("span.speaker", ui.speaking(speaker), h("span.clipped", nameOf(speaker))),
    ),
  );
}
