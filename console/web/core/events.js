// Follows `/api/v1/events`, and renews what each event outdates. `EventSource` cannot send a token.

import { path, problemOf, request } from "./api.js";
import { amend, renew } from "./cache.js";
import { redraw } from "./frame.js";

/** The focus sends a comment every 15 s, so a stream that is silent for this long is dead. */
const SILENCE = 40_000;
const PAUSES = [500, 1000, 2000, 4000];

export const link = {
  /** @type {"connecting" | "live" | "disconnected"} */
  state: "connecting",
  cause: "",
};

/** @type {AbortController | undefined} */
let following;
let lastId = "";

/** @param {boolean} isWanted */
export function follow(isWanted) {
  if (isWanted === Boolean(following)) return;
  following?.abort();
  following = isWanted ? new AbortController() : undefined;
  if (following) keepListening(following.signal);
}

/** @param {AbortSignal} stop */
async function keepListening(stop) {
  Object.assign(link, { state: "connecting", cause: "" });
  for (let failures = 0; !stop.aborted; failures++) {
    const cause = await listen(stop).then(
      () => "the focus closed the event stream",
      (error) => problemOf(error).message,
    );
    if (stop.aborted) return;
    if (link.state === "live") failures = 0;
    Object.assign(link, { state: "disconnected", cause });
    redraw();
    await new Promise((resume) => setTimeout(resume, PAUSES[failures] ?? PAUSES.at(-1)));
  }
}

/** @param {AbortSignal} stop */
async function listen(stop) {
  const silence = new AbortController();
  const watch = () => setTimeout(() => silence.abort(), SILENCE);
  let watchdog = watch();
  const response = await request("events", {
    headers: lastId ? { "Last-Event-ID": lastId } : {},
    signal: AbortSignal.any([stop, silence.signal]),
  });
  link.state = "live";
  // A stream that does not resume starts now, which is after the page was read.
  if (!lastId) renew();
  redraw();

  const reader = response.body?.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  for (let chunk; (chunk = (await reader?.read())?.value) !== undefined;) {
    clearTimeout(watchdog);
    watchdog = watch();
    const blocks = (rest + chunk).split("\n\n");
    rest = blocks.pop() ?? "";
    blocks.forEach(take);
  }
}

/** @param {string} block the lines of one event */
function take(block) {
  /** @param {string} name */
  const field = (name) => {
    const line = block.split("\n").find((text) => text.startsWith(`${name}:`));
    return line?.slice(name.length + 1).trim();
  };
  lastId = field("id") ?? lastId;
  const data = field("data");
  if (data) apply(JSON.parse(data));
}

/** @param {Api.Event} event */
function apply({ type, conference, speakers }) {
  if (conference === undefined) return renew();
  const base = path`conferences/${conference}`;
  if (speakers) {
    amend(`${base}/participants`, (/** @type {Api.Participant[]} */ participants) => {
      for (const who of participants) who.speaking = speakers.includes(who.id);
    });
  } else if (type === "routes.changed") {
    renew((route) => route.startsWith(`${base}/`) && /\/(routes|clue|sdp)$/.test(route));
  } else if (type === "floor.changed") {
    renew((route) => route === `${base}/floor`);
  } else if (type.startsWith("participant.")) {
    renew((route) => route === `${base}/participants` || route.startsWith("calls?"));
  } else {
    renew((route) => `${route}/`.startsWith(`${base}/`) || route.startsWith("conferences?"));
  }
}
