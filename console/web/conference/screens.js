// What a site sees and hears, in the colours of the sites that it comes from.

import { h } from "../core/dom.js";
import { captureOf, count, nameIn, some } from "../core/format.js";
import { icon } from "../parts/icons.js";
import { colourOf } from "../parts/widgets.js";

const WHOLE = { x: 0, y: 0, width: 1, height: 1 };

/**
 * @param {Api.Route} route
 * @param {Api.Participant[]} participants
 */
export function sourcesOf({ sources, kind }, participants) {
  return sources.map((source) => {
    const inner = source.switched_in ? ` (${source.switched_in})` : "";
    const capture = source.tile?.name_only ? "name only" : captureOf(source, kind) + inner;
    return { ...source, name: nameIn(participants, source.participant), capture };
  });
}

/**
 * @param {Api.Route} route
 * @param {Api.Participant[]} participants
 */
export function screen(route, participants) {
  const sources = sourcesOf(route, participants);
  const percent = (/** @type {number} */ share) => `${share * 100}%`;
  const tiles = sources.map(({ participant, name, capture, tile }) => {
    const { x, y, width, height } = tile ?? WHOLE;
    const [left, top] = [percent(x), percent(y)];
    const style = { left, top, width: percent(width), height: percent(height) };
    const words = [h("b.clipped", name), h("span.clipped", capture)];
    return h(
      "div.picture",
      { ...colourOf(participant), style, "data-whole": width * height > 0.8 },
      words,
    );
  });
  const chosen = route.capture ?? route.content ?? "video";
  const shown = sources.map(({ name, capture }) => `${capture} of ${name}`).join(", ");
  const title = `${chosen}, ${route.how}${shown && `: ${shown}`}`;
  return [
    h("div.screen", { role: "img", "aria-label": title, title }, tiles.length ? tiles : "dark"),
    h("span.chosen.clipped", chosen),
  ];
}

/**
 * @param {Api.Route[]} routes
 * @param {Api.Participant[]} participants
 */
export function hearing(routes, participants) {
  const lines = routes.map((route) => {
    const names = [...new Set(sourcesOf(route, participants).map(({ name }) => name))];
    const heard = route.source_count > 2 ? count(route.source_count, "source") : some(names, 2);
    const words = `${route.capture ?? "mix"}: ${heard || "silence"}`;
    return h(
      "li",
      { key: route.stream, title: names.join(", ") },
      icon("sound"),
      h("span.clipped", words),
    );
  });
  return h("ul.hearing", { "aria-label": "Sound" }, lines);
}
