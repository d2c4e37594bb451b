// A participant's streams, with their rates since the view was opened.

import { sourcesOf } from "../conference/screens.js";
import { read, readAll } from "../core/cache.js";
import { h } from "../core/dom.js";
import { duration, rate, some } from "../core/format.js";
import { icon } from "../parts/icons.js";
import { badge, card, empty, loaded, table } from "../parts/widgets.js";

/** @typedef {"received" | "sent"} Way */

const MAX_SAMPLES = 41;
const COLUMNS = [
  "Stream",
  "Carries",
  "Rate",
  "Packets",
  "Lost",
  "Jitter",
  "Round trip",
  "Security",
];

/** @type {WeakMap<object, {at: number, streams: Api.Stream[]}[]>} */
const histories = new WeakMap();

/**
 * @param {string} base the conference's route
 * @param {import("../core/cache.js").Reading<Api.Participant>} reading
 * @param {Api.Participant[]} participants
 */
export function streams(base, reading, participants) {
  return loaded(reading, ({ id, streams: lines = [] }) => {
    const samples = (histories.get(reading) ?? []).slice(-MAX_SAMPLES);
    if (samples.at(-1)?.streams !== lines) samples.push({ at: reading.at, streams: lines });
    histories.set(reading, samples);

    /** @type {Api.Route[]} */
    const routes = readAll(`${base}/routes`).data ?? [];
    /** @type {Api.Clue | undefined} */
    const clue = read(`${base}/participants/${id}/clue`).data;
    /** @param {Api.Stream} stream */
    const asked = ({ encoding }) =>
      clue?.from_participant.configure?.choices.find((choice) => choice.encoding === encoding)
        ?.capture;
    /** @param {Api.Stream} stream */
    const fed = (stream) => {
      const route = routes.find((it) => it.participant === id && it.stream === stream.id);
      return route && feed(route, participants);
    };

    /** @type {(title: string, way: Way, carries: typeof fed | typeof asked) => any} */
    const side = (title, way, carries) => {
      const active = lines.filter((stream) => stream[way].packets > 0 || carries(stream));
      const rows = active.map((stream) =>
        row(stream, way, carries(stream), rates(samples, stream, way)),
      );
      const source = way === "sent" ? "as it reports them" : "as the focus measures them";
      return card(
        title,
        `Loss and jitter ${source}`,
        rows.length
          ? h("div.streams", table(COLUMNS, rows))
          : empty("camera", "No media", "No packet has gone this way."),
      );
    };
    return [
      side("From the participant", "received", asked),
      side("To the participant", "sent", fed),
    ];
  });
}

/**
 * @param {Api.Route} route
 * @param {Api.Participant[]} participants
 */
function feed(route, participants) {
  const sources = sourcesOf(route, participants).map(
    ({ name, capture }) => `${capture} of ${name}`,
  );
  const how = sources.length ? `${route.how}: ${some(sources, 2)}` : route.how;
  return [route.capture ?? route.content, h("small", how)];
}

/**
 * Bits a second between each sample and the next.
 * @param {{at: number, streams: Api.Stream[]}[]} samples
 * @param {Api.Stream} stream
 * @param {Way} way
 */
function rates(samples, stream, way) {
  const counts = samples.flatMap(({ at, streams: lines }) =>
    lines.filter(({ id }) => id === stream.id).map((line) => ({ at, bytes: line[way].bytes })),
  );
  return counts
    .slice(1)
    .map(({ at, bytes }, i) => (Math.max(bytes - counts[i].bytes, 0) * 8000) / (at - counts[i].at));
}

/** @param {number[]} values */
function sparkline(values) {
  const highest = Math.max(...values, 1);
  const points = values.map((value, index) => [index, 11 - (10 * value) / highest]);
  const box = { viewBox: `0 0 ${Math.max(values.length - 1, 1)} 12`, preserveAspectRatio: "none" };
  return h(
    "svg.sparkline",
    { ...box, "aria-hidden": true },
    h("polyline", { points: points.join(" ") }),
  );
}

/**
 * @param {Api.Stream} stream
 * @param {Way} way
 * @param {import("../core/dom.js").Child} carries
 * @param {number[]} history
 */
function row(stream, way, carries, history) {
  const { packets, packets_lost, jitter_ms } = stream[way];
  const time = (/** @type {number | null} */ value) => (value === null ? "–" : duration(value));
  const latest = history.at(-1);
  const symbol = icon(stream.kind === "audio" ? "microphone" : "camera");
  return h(
    "tr",
    { key: stream.id },
    h("td", h("div.line", symbol, h("span.clipped", stream.encoding ?? stream.kind))),
    h(
      "td.prose",
      carries ?? h("span.quiet", stream.encoding ? "nothing now" : "a line outside CLUE"),
    ),
    h("td.figure", h("div.line", sparkline(history), latest === undefined ? "–" : rate(latest))),
    h("td.figure", packets.toLocaleString("en")),
    h("td.figure", packets_lost ? badge("warn", packets_lost) : (packets_lost ?? "–")),
    h("td.figure", time(jitter_ms)),
    h("td.figure", time(stream.round_trip_ms)),
    h(
      "td",
      stream.srtp
        ? h("span", { title: stream.srtp }, badge("good", icon("lock"), "SRTP"))
        : badge("plain", "RTP"),
    ),
  );
}
