// A capture scene as seen from behind and above its cameras (RFC 8845 section 6): x runs to the
// right, y into the picture and z upward. Each axis is scaled by itself to fill the drawing.

import { h } from "../core/dom.js";

/** @typedef {[x: number, y: number]} Spot */
/** @typedef {(point: Api.Point) => Spot} Projection */

const WIDTH = 360;
const HEIGHT = 150;
/** Rooms in millimetres are drawn at least this wide, so that a small one looks small. */
const LEAST_WIDTH = 4800;
const MAX_CAPTURES = 32;
const LETTER_WIDTH = 6.2;
const LABEL = 16;
const LEAST_HEIGHT = 22;

/** @param {Api.Capture} capture */
function cornersOf({ area }) {
  return area ? [area.top_left, area.top_right, area.bottom_right, area.bottom_left] : [];
}

/** @param {Api.Capture} capture */
function pointsOf(capture) {
  return capture.point ? [capture.point, ...cornersOf(capture)] : cornersOf(capture);
}

/**
 * @param {Api.Point[]} points
 * @param {keyof Api.Point} axis
 */
function extent(points, axis) {
  const values = points.map((point) => point[axis]);
  const low = Math.min(...values);
  return { low, size: Math.max(...values) - low };
}

/**
 * The scenes that have something to draw, each with those of its captures.
 * @param {Api.Advertisement} advertisement
 */
export function spatialScenes({ scenes, captures }) {
  const placed = Map.groupBy(
    captures.filter((capture) => capture.point || capture.area),
    (capture) => capture.scene,
  );
  return scenes.flatMap((scene) => {
    const own = placed.get(scene.id);
    return own ? [{ scene, captures: own.slice(0, MAX_CAPTURES) }] : [];
  });
}

/**
 * @param {Api.Point[]} points
 * @param {boolean} isMetric
 * @returns {Projection}
 */
function fit(points, isMetric) {
  const [x, y, z] = [extent(points, "x"), extent(points, "y"), extent(points, "z")];
  const width = Math.max(x.size, isMetric ? LEAST_WIDTH : 0) || 1;
  return (point) =>
    perspective(
      (point.x - x.low - x.size / 2) / width,
      y.size ? (point.y - y.low) / y.size : 0.7,
      z.size ? (point.z - z.low) / z.size : 0,
    );
}

/**
 * @param {number} across from -0.5 to 0.5
 * @param {number} depth from 0 to 1
 * @param {number} height from 0 to 1
 * @returns {Spot}
 */
function perspective(across, depth, height) {
  const x = WIDTH / 2 + across * (310 - 56 * depth);
  return [x, 134 - 62 * depth - height * (16 + 28 * depth)];
}

/** @param {Spot[]} spots */
function outline(spots) {
  return spots.map((spot) => spot.map((value) => value.toFixed(1))).join(" ");
}

/** @param {number} half how far the floor reaches to each side */
function floor(half) {
  const at = (/** @type {number} */ across, /** @type {number} */ depth) =>
    perspective(across * half, depth * 1.22 - 0.12, 0);
  const lines = [
    ...[-0.66, -0.33, 0, 0.33, 0.66].map((across) => [at(across, 0), at(across, 1)]),
    ...[0.3, 0.57, 0.8].map((depth) => [at(-1, depth), at(1, depth)]),
  ];
  return [
    h("polygon.ground", { points: outline([at(-1, 0), at(1, 0), at(1, 1), at(-1, 1)]) }),
    h("path.grid", { d: lines.map((line) => `M${outline(line)}`).join("") }),
  ];
}

/**
 * @typedef {object} Frame
 * @property {Api.Capture[]} captures those that have this very area
 * @property {Spot[]} corners clockwise from the top left
 * @property {boolean} isOuter it covers another, and is drawn around it
 */

/** @param {Spot[]} corners */
function boundsOf(corners) {
  const [xs, ys] = [corners.map(([x]) => x), corners.map(([, y]) => y)];
  const [left, right] = [Math.min(...xs), Math.max(...xs)];
  return { left, right, width: right - left, top: Math.min(...ys), bottom: Math.max(...ys) };
}

/**
 * The areas, the smallest first, each grown until its label has room.
 * @param {Api.Capture[]} captures
 * @param {Projection} project
 */
function framesOf(captures, project) {
  const alike = Map.groupBy(
    captures.filter((capture) => capture.area),
    (capture) => outline(cornersOf(capture).map(project)),
  );
  const areas = [...alike.values()].map((same) => {
    const corners = cornersOf(same[0]).map(project);
    return { same, corners, ...boundsOf(corners) };
  });
  areas.sort((a, b) => Math.round(a.width - b.width) || b.top - a.top);

  /** @type {Frame[]} */
  const frames = [];
  for (const { same, corners, left, right, top, bottom } of areas) {
    const covered = frames
      .map((frame) => boundsOf(frame.corners))
      .filter((it) => Math.min(right, it.right) - Math.max(left, it.left) > it.width / 2);
    const highest = Math.min(top, bottom - LEAST_HEIGHT, ...covered.map((it) => it.top - LABEL));
    const margin = covered.length ? 3 : -1;
    /** @type {Spot[]} */
    const grown = corners.map(([x, y], index) => [
      x + (x < (left + right) / 2 ? -margin : margin),
      y + (index < 2 ? highest - top : margin),
    ]);
    frames.push({ captures: same, corners: grown, isOuter: covered.length > 0 });
  }
  return frames;
}

/**
 * @param {string} text
 * @param {number} width
 */
function shortened(text, width) {
  const letters = [...text];
  const room = Math.max(Math.floor(width / LETTER_WIDTH), 2);
  return letters.length > room ? `${letters.slice(0, room - 1).join("")}…` : text;
}

/**
 * @param {Frame} frame
 * @param {Projection} project
 * @param {(capture: string) => boolean} isUsed
 */
function drawFrame({ captures, corners, isOuter }, project, isUsed) {
  const { left, width, top, bottom } = boundsOf(corners);
  const ids = captures.map(({ id }) => id);
  const label = { x: left + width / 2, y: isOuter ? top + LABEL / 2 : (top + bottom) / 2 };
  const beams = captures.map(({ point }) => point && [project(point), corners[2], corners[3]]);
  const described = captures.map((it) => [it.id, ...it.descriptions.map(({ text }) => text)]);
  return h(
    "g.capture",
    { key: ids[0], "data-used": ids.some(isUsed), "data-outer": isOuter },
    h("title", described.map((words) => words.join(": ")).join("\n")),
    beams.map((beam) => beam && h("polygon.beam", { points: outline(beam) })),
    h("polygon.area", { points: outline(corners) }),
    h("text", label, shortened(ids.join(", "), width)),
  );
}

/**
 * One mark for the devices of a kind at a point. A microphone stands beside a camera there.
 * @param {Api.Capture[]} captures
 * @param {Projection} project
 */
function drawDevices(captures, project) {
  const devices = captures.flatMap(({ id, kind, point }) =>
    point ? [{ id, isAudio: kind === "audio", at: outline([project(point)]) }] : [],
  );
  return [...Map.groupBy(devices, ({ isAudio, at }) => `${isAudio} ${at}`).values()].map((same) => {
    const [{ isAudio, at }] = same;
    const isBeside = isAudio && devices.some((other) => !other.isAudio && other.at === at);
    const d = isAudio
      ? "M-2-2a2 2 0 0 1 4 0v3a2 2 0 0 1-4 0zM-4.5 1a4.5 4.5 0 0 0 9 0M0 5.5v3"
      : "M-5 2h10v8h-10zM-2 2l-2-4h8l-2 4";
    return h(
      "g.device",
      { transform: `translate(${at}) translate(${isBeside ? "17 2" : "0"})` },
      h("title", same.map(({ id }) => id).join(", ")),
      h("path", { d }),
    );
  });
}

/**
 * @param {ReturnType<typeof spatialScenes>[0]} spatial
 * @param {(capture: string) => boolean} isUsed
 */
export function drawScene({ scene, captures }, isUsed) {
  const points = captures.flatMap(pointsOf);
  const isMetric = scene.scale === "mm";
  const project = fit(points, isMetric);
  const frames = framesOf(captures, project);
  const [width, depth] = [extent(points, "x").size, extent(points, "y").size];
  const metres = (/** @type {number} */ length) => (length / 1000).toFixed(1);
  const size = isMetric ? `${metres(width)} × ${metres(depth)} m` : "not to scale";
  const top = Math.min(0, ...frames.map(({ corners }) => boundsOf(corners).top - 10));
  const half = 0.5 * (isMetric ? Math.min(width / LEAST_WIDTH, 1) : 1) + 0.055;
  const [left] = perspective(-half, -0.12, 0);
  const viewBox = [left, top, WIDTH - 2 * left, HEIGHT - top].join(" ");
  const label = `Scene ${scene.id}, ${size}: ${captures.map(({ id }) => id).join(", ")}`;
  return h(
    "svg.scene",
    { viewBox, role: "img", "aria-label": label },
    floor(half),
    frames.reverse().map((frame) => drawFrame(frame, project, isUsed)),
    drawDevices(captures, project),
    h("text.size", { x: WIDTH / 2, y: HEIGHT - 2 }, size),
  );
}
