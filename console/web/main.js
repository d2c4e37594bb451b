// Finds the page of the address, and draws it whenever something has changed.

import { callPage, callsPage } from "./call/calls.js";
import { participantPage } from "./call/participant.js";
import { tracePage, tracesPage } from "./call/traces.js";
import { conferencesPage } from "./conference/list.js";
import { conferencePage } from "./conference/page.js";
import { access } from "./core/api.js";
import { forgetUnread } from "./core/cache.js";
import { h, patch } from "./core/dom.js";
import { follow } from "./core/events.js";
import { drawWith, redraw } from "./core/frame.js";
import { closeDialog } from "./parts/dialog.js";
import { dismiss } from "./parts/notices.js";
import { empty } from "./parts/widgets.js";
import { shell, tokenPage } from "./shell.js";

/** @import { Page } from "./parts/widgets.js" */

/** @type {Record<string, (options: URLSearchParams, ...ids: string[]) => Page>} */
const PAGES = {
  conferences: conferencesPage,
  "conferences/*": conferencePage,
  "conferences/*/participants/*": participantPage,
  calls: callsPage,
  "calls/*": callPage,
  traces: tracesPage,
  "traces/*": tracePage,
};

/**
 * @param {string[]} segments nouns and IDs in turn
 * @param {URLSearchParams} options
 * @returns {Page}
 */
function pageAt(segments, options) {
  const pattern = segments.map((segment, index) => (index % 2 ? "*" : segment)).join("/");
  const ids = segments.filter((_, index) => index % 2).map(unescaped);
  // A browser resolves `.` and `..` in a path, escaped or not.
  if (Object.hasOwn(PAGES, pattern) && !ids.some((id) => /^\.{0,2}$/.test(id))) {
    return PAGES[pattern](options, ...ids);
  }
  const home = h("a", { href: "#/" }, "Go to the conferences");
  return { title: "Not found", content: empty("warn", "The console has no such page", home) };
}

/** @param {string} segment */
function unescaped(segment) {
  try {
    return decodeURIComponent(segment);
  } catch {
    return segment;
  }
}

/** A browser has six connections to a host, so only the tabs in sight hold one for events. */
function followIfSeen() {
  follow(!access.isDenied && !document.hidden);
}

const root = /** @type {HTMLElement} */ (document.getElementById("console"));
/** @type {string | undefined} */
let shown;

function draw() {
  const [place, options] = location.hash.replace(/^#\/?/, "").split("?");
  const segments = (place || "conferences").split("/");
  const page = access.isDenied ? tokenPage() : pageAt(segments, new URLSearchParams(options));
  const key = access.isDenied ? "token" : segments.join("/");
  const hasMoved = shown !== undefined && key !== shown;
  shown = key;
  if (hasMoved) {
    closeDialog();
    dismiss();
    scrollTo(0, 0);
  }

  const focused = document.activeElement;
  patch(root, shell(segments[0], key, page.content));
  document.title = `${page.title} · clue-focus`;
  const isFocusLost = !focused?.isConnected && document.activeElement === document.body;
  if (isFocusLost || (hasMoved && !access.isDenied)) {
    root.querySelector("main")?.focus({ preventScroll: true });
  }
  forgetUnread();
  followIfSeen();
}

addEventListener("hashchange", redraw);
document.addEventListener("visibilitychange", followIfSeen);
drawWith(draw);
