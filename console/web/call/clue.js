// The CLUE state of a call: what each side advertised, and what the other chose of it.

import { drawScene, spatialScenes } from "../conference/scene.js";
import { h } from "../core/dom.js";
import { count } from "../core/format.js";
import { icon } from "../parts/icons.js";
import { foldedListing } from "../parts/listing.js";
import { badge, card, empty, table } from "../parts/widgets.js";

const MAX_SCENES = 12;

/** @param {Api.Clue} clue */
export function clueState({ state, failure, version, form, from_participant, to_participant }) {
  if (!from_participant.advertisement && !to_participant.advertisement) {
    const cause =
      state === "off" ? "This call has no CLUE channel." : "Nothing has been advertised.";
    return h("div.card", empty("room", "No CLUE state", failure ?? cause));
  }
  const dialect = `CLUE ${version ?? ""}${form === "published" ? "" : `, form of ${form}`}`;
  return h(
    "div.halves",
    card(
      "What the room offers",
      dialect,
      scenes(from_participant),
      direction(from_participant, "the room's", "the focus's"),
    ),
    card(
      "What the focus offers it",
      dialect,
      direction(to_participant, "the focus's", "the room's"),
    ),
  );
}

/** @param {Api.Scene} scene */
function sceneName({ id, name, descriptions }) {
  return name ?? descriptions[0]?.text ?? id;
}

/** @param {Api.Direction} direction */
function scenes({ advertisement, configure }) {
  const spatial = advertisement ? spatialScenes(advertisement) : [];
  const isChosen = (/** @type {string} */ id) =>
    Boolean(configure?.choices.some((it) => it.capture === id));
  const figures = spatial
    .slice(0, MAX_SCENES)
    .map((it) =>
      h(
        "figure",
        drawScene(it, isChosen),
        spatial.length > 1 && h("figcaption.clipped", sceneName(it.scene)),
      ),
    );
  return figures.length > 0 && h("div.scenes", figures);
}

/**
 * @param {Api.Direction} messages
 * @param {string} provider
 * @param {string} consumer
 */
function direction({ advertisement, configure }, provider, consumer) {
  if (!advertisement) return empty("room", "No advertisement", "None has been accepted.");
  const byScene = Map.groupBy(advertisement.captures, (capture) => capture.scene);
  const rows = advertisement.scenes.map((scene) => {
    const captures = byScene.get(scene.id) ?? [];
    const title = [h("bdi", sceneName(scene)), h("span.quiet", count(captures.length, "capture"))];
    return [
      h("tr.group", h("th", { colspan: 3, scope: "rowgroup" }, title)),
      captures.map((capture) => row(capture, configure)),
    ];
  });
  return [
    foldedListing(advertisement.xml, `${provider} advertisement`),
    configure && foldedListing(configure.xml, `${consumer} configure`),
    h("div.captures", table(["Capture", "What it is", "Chosen for"], rows)),
  ];
}

/**
 * @param {Api.Capture} capture
 * @param {Api.Configure | null} configure
 */
function row({ id, kind, descriptions, mcc, presentation }, configure) {
  const makeup = mcc && (mcc.max_captures === 1 ? "switched" : "composed");
  const traits = [descriptions[0]?.text, mcc?.policy ?? makeup, presentation && "presentation"];
  const choices = configure?.choices.filter((choice) => choice.capture === id) ?? [];
  const symbol = icon(kind === "audio" ? "microphone" : kind === "video" ? "camera" : "plain");
  return h(
    "tr",
    { key: id },
    h("td", h("div.line", symbol, h("code.clipped", id))),
    h("td.prose.quiet", traits.filter((trait) => trait && trait !== id).join(" · ") || kind),
    h(
      "td",
      choices.map((choice) => badge("accent", choice.encoding)),
    ),
  );
}
