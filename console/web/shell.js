// What is around every page: the bar, the state of the link, and the question for a token.

import { access, problemOf, request, useToken } from "./core/api.js";
import { h } from "./core/dom.js";
import { link } from "./core/events.js";
import { capital } from "./core/format.js";
import { redraw } from "./core/frame.js";
import { field, input, valuesOf } from "./parts/dialog.js";
import { icon } from "./parts/icons.js";
import { notices } from "./parts/notices.js";
import { tool } from "./parts/widgets.js";

const SECTIONS = ["conferences", "calls", "traces"];

/**
 * @param {string} section
 * @param {string} key elements outlive an update only within one key
 * @param {import("./core/dom.js").Child} content
 */
export function shell(section, key, content) {
  const isLost = !access.isDenied && link.state === "disconnected";
  const skip = () => document.querySelector("main")?.focus();
  return [
    h("button.button.skip", { onclick: skip }, "Skip to content"),
    h(
      "header.bar",
      h(
        "a.brand",
        { href: "#/" },
        h("img", { src: "console/logo.svg", alt: "" }),
        h("span", "clue-focus"),
      ),
      !access.isDenied && [sections(section), linkState()],
      access.token && tool("key", "Forget the token", () => useToken(null)),
    ),
    isLost &&
      h(
        "p.outage",
        { role: "alert" },
        icon("warn"),
        `${capital(link.cause)}. What you see may be out of date. Trying again…`,
      ),
    h("main", { key, tabindex: -1, "data-stale": isLost }, content),
    notices(),
  ];
}

/** @param {string} current */
function sections(current) {
  const links = SECTIONS.map((name) =>
    h("a", { href: `#/${name}`, "aria-current": name === current ? "page" : null }, capital(name)),
  );
  return h("nav", { "aria-label": "Sections" }, links);
}

function linkState() {
  const tone = { connecting: "plain", live: "good", disconnected: "bad" }[link.state];
  return h("span.link-state", { "data-tone": tone }, h("span", capital(link.state)));
}

let refusal = "";

/** @param {SubmitEvent} event */
async function tryToken(event) {
  event.preventDefault();
  const { token } = valuesOf(event);
  refusal = "";
  if (/^[!-~]+$/.test(token)) {
    await request("conferences?limit=1", { token }).then(
      () => useToken(token),
      (error) => (refusal = problemOf(error).message),
    );
  } else {
    refusal = "a token is ASCII, without spaces";
  }
  redraw();
}

/** @returns {import("./parts/widgets.js").Page} */
export function tokenPage() {
  const mounted = (/** @type {HTMLElement} */ element) => element.focus();
  const content = h(
    "form.card.gate",
    { onsubmit: tryToken },
    h("span.emblem", icon("key")),
    h("h1", "This focus needs a token"),
    h(
      "p",
      ["Its ", h("code", "admin_token"), " may do everything, and its ", h("code", "read_token")],
      " may only look.  The console forgets it when this tab closes.",
    ),
    field("Token", input("token", { type: "password", required: true, mounted })),
    refusal && h("p.refusal", { role: "alert" }, `${capital(refusal)}.`),
    h("button.button", { "data-look": "primary" }, "Open the console"),
  );
  return { title: "Token", content };
}
