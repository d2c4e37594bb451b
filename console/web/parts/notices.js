// What became of the last action.

import { access, problemOf, request, useToken } from "../core/api.js";
import { renew } from "../core/cache.js";
import { h } from "../core/dom.js";
import { capital } from "../core/format.js";
import { redraw } from "../core/frame.js";
import { icon } from "./icons.js";

/** @type {{tone: "good" | "bad", content: import("../core/dom.js").Child} | undefined} */
let notice;
let timer = 0;

/**
 * Good news goes by itself. Bad news stays until it is dismissed or replaced.
 * @param {"good" | "bad"} tone
 * @param {import("../core/dom.js").Child} content
 */
export function notify(tone, content) {
  dismiss();
  notice = { tone, content };
  if (tone === "good") timer = setTimeout(dismiss, 3000);
}

export function dismiss() {
  clearTimeout(timer);
  notice = undefined;
  redraw();
}

/** @param {unknown} error */
export function explain(error) {
  const { status, message } = problemOf(error);
  if (status !== 403 || !access.token || !message.includes("token")) return `${capital(message)}.`;
  const change = { type: "button", onclick: () => useToken(null) };
  return [`Refused: ${message}. `, h("button.link", change, "Use another token")];
}

/**
 * Changes something, and says so if that is refused.
 * @param {string} method
 * @param {string} route
 * @param {object} [body]
 */
export async function act(method, route, body) {
  dismiss();
  await request(route, { method, body }).catch((error) => notify("bad", explain(error)));
  renew();
}

export function notices() {
  const close = h("button.tool", { "aria-label": "Dismiss", onclick: dismiss }, icon("close"));
  return h(
    "div.notices",
    { role: "status" },
    notice &&
      h(
        "div.notice",
        { "data-tone": notice.tone },
        icon(notice.tone),
        h("p", notice.content),
        close,
      ),
  );
}
