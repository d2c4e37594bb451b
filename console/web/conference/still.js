// The composed picture of a conference, about once a second.

import { path, problemOf, request } from "../core/api.js";
import { h } from "../core/dom.js";
import { capital } from "../core/format.js";
import { redraw } from "../core/frame.js";
import { empty } from "../parts/widgets.js";

const PAUSE = 1000;
const WAITING = "Composing the first one…";

/** Why there is no picture, if there is none. */
let lack = WAITING;

/**
 * @param {string} conference
 * @param {boolean} isAnybodyThere
 */
export function still(conference, isAnybodyThere) {
  if (!isAnybodyThere) {
    return h("figure.still", empty("camera", "No picture", "It appears when somebody joins."));
  }
  const mounted = (/** @type {HTMLCanvasElement} */ canvas) => keepPainting(canvas, conference);
  return h(
    "figure.still",
    h("canvas", { role: "img", "aria-label": "The composed picture", mounted }),
    lack && empty("camera", "No picture", lack),
  );
}

/**
 * The focus composes only while someone asks, so a hidden tab does not ask.
 * @param {HTMLCanvasElement} canvas
 * @param {string} conference
 */
async function keepPainting(canvas, conference) {
  lack = WAITING;
  redraw();
  while (canvas.isConnected) {
    const outcome = await paint(canvas, conference).then(
      () => "",
      (error) => `${capital(problemOf(error).message)}.`,
    );
    if (canvas.isConnected && outcome !== lack) {
      lack = outcome;
      redraw();
    }
    await new Promise((resume) => setTimeout(() => requestAnimationFrame(resume), PAUSE));
  }
}

/**
 * @param {HTMLCanvasElement} canvas
 * @param {string} conference
 */
async function paint(canvas, conference) {
  const response = await request(path`conferences/${conference}/picture`);
  const picture = await createImageBitmap(await response.blob());
  Object.assign(canvas, { width: picture.width, height: picture.height });
  canvas.getContext("2d")?.drawImage(picture, 0, 0);
  picture.close();
}
