// Line drawings on a grid of 20 by 20.

import { h } from "../core/dom.js";

const RING = "M10 2.5a7.5 7.5 0 1 0 0 15a7.5 7.5 0 0 0 0-15z";
const MICROPHONE =
  "M7.5 5a2.5 2.5 0 0 1 5 0v4.5a2.5 2.5 0 0 1-5 0zM4.5 9.5a5.5 5.5 0 0 0 11 0M10 15v2.5";

const PATHS = {
  add: "M10 4v12M4 10h12",
  bad: `${RING}M7.5 7.5l5 5M12.5 7.5l-5 5`,
  camera: "M2.5 5.5h10.5v9h-10.5zM13 9l4.5-2.5v7l-4.5-2.5",
  close: "M5 5l10 10M15 5l-10 10",
  copy: "M7.5 7.5h9v9h-9zM4.5 12.5h-1v-9h9v1",
  download: "M10 3v10M6 9.5l4 4l4-4M4 17h12",
  floor: "M2.5 3.5h15M4 3.5v9.5h12v-9.5M10 13v2M7 17.5l3-2.5l3 2.5",
  good: `${RING}M6.8 10.2l2.2 2.3l4.2-4.8`,
  hangUp: "M2 11.5c4-5 12-5 16 0l-1.5 2.5l-3.5-1.2v-2.3c-2-.7-4-.7-6 0v2.3l-3.5 1.2z",
  in: "M15 5l-10 10M5 7.5v7.5h7.5",
  key: "M6.5 10a3.5 3.5 0 1 0 0 7a3.5 3.5 0 0 0 0-7zM9 11l7.5-7.5M14 6l2.5 2.5",
  ladder: "M4 2.5v15M16 2.5v15M4 7h9M11 5l2 2l-2 2M16 13h-9M9 11l-2 2l2 2",
  layout: "M2.5 4h15v12h-15zM12 4v12M12 10h5.5",
  lock: "M4.5 9h11v8h-11zM7 9v-3a3 3 0 0 1 6 0v3",
  microphone: MICROPHONE,
  muted: `${MICROPHONE}M3 3l14 14`,
  next: "M8 5l5 5l-5 5",
  out: "M5 15l10-10M7.5 5h7.5v7.5",
  phone: "M4 3h3l1.5 4l-2 1.5c1 2.2 2.8 4 5 5l1.5-2l4 1.5v3c-6 3-16-7-13-13z",
  plain: `${RING}M10 9.5v4M10 6.5v.1`,
  policy:
    "M3 6h7M14 6h3M3 14h3M10 14h7M12 4a2 2 0 1 0 0 4a2 2 0 0 0 0-4zM8 12a2 2 0 1 0 0 4a2 2 0 0 0 0-4z",
  room: "M7 5h6v7h-6zM4.5 5.5l-3 1.5v7l3-1.5zM15.5 5.5l3 1.5v7l-3-1.5zM7 16h6",
  sound: "M3 7.5h3l4-3.5v12l-4-3.5h-3zM13 7.5c1.2 1.4 1.2 3.6 0 5M15.5 5c2.5 2.8 2.5 7.2 0 10",
  spotlight: "M10 2.5l2.3 4.9l5.2.7l-3.8 3.7l.9 5.2l-4.6-2.5l-4.6 2.5l.9-5.2l-3.8-3.7l5.2-.7z",
  trash: "M3.5 5.5h13M8 5.5v-2.5h4v2.5M5 5.5l.8 11.5h8.4l.8-11.5",
  warn: "M10 3l8 13.5h-16zM10 8.5v3.5M10 14.2v.1",
};

/** @typedef {keyof typeof PATHS} Icon */

/** @param {Icon} name */
export function icon(name) {
  return h(
    "svg.icon",
    { viewBox: "0 0 20 20", "aria-hidden": true },
    h("path", { d: PATHS[name] }),
  );
}
