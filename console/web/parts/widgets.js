// The pieces that every page is made of.

import { h } from "../core/dom.js";
import { capital, nameOf } from "../core/format.js";
import { icon } from "./icons.js";
import { notify } from "./notices.js";

/** @import { Child } from "../core/dom.js" */
/** @import { Icon } from "./icons.js" */
/** @typedef {"good" | "warn" | "bad" | "plain"} Tone */
/** @typedef {{title: string, content: Child}} Page */

const SITE_COLOURS = 8;

/**
 * The attribute that gives a participant its colour, the same wherever it appears.
 * @param {string} id
 */
export function colourOf(id) {
  return { "data-site": Number(id) % SITE_COLOURS };
}

/** @param {Api.Participant} who */
export function avatar(who) {
  const words = nameOf(who).match(/[\p{L}\p{N}][\p{L}\p{N}-]*/gu) ?? ["?"];
  const letters = words.length > 1 ? words.map((word) => [...word][0]) : [...words[0]];
  const props = { ...colourOf(who.id), "data-speaking": who.speaking, "aria-hidden": true };
  return h("span.avatar", props, letters.slice(0, 2).join(""));
}

/** @param {Api.Participant} who */
export function speaking(who) {
  const props = { role: "img", "aria-label": "speaking", title: "Speaking" };
  return who.speaking && h("span.speaking", props, h("i"), h("i"), h("i"));
}

/**
 * @param {Tone | "accent"} tone
 * @param {Child[]} content
 */
export function badge(tone, ...content) {
  return h("span.badge", { "data-tone": tone }, content);
}

/**
 * @param {Icon} symbol
 * @param {string} label
 * @param {() => unknown} onclick
 * @param {"primary" | "danger"} [look]
 */
export function button(symbol, label, onclick, look) {
  return h("button.button", { type: "button", onclick, "data-look": look }, icon(symbol), label);
}

/**
 * A button without words. With `pressed`, it is a switch.
 * @param {Icon} symbol
 * @param {string} label
 * @param {() => unknown} onclick
 * @param {boolean} [pressed]
 */
export function tool(symbol, label, onclick, pressed) {
  const props = { "aria-label": label, title: label, "aria-pressed": pressed, "data-icon": symbol };
  return h("button.tool", { ...props, type: "button", onclick }, icon(symbol));
}

/**
 * Browsers offer the clipboard only on HTTPS and on loopback.
 * @param {string} what
 * @param {string} text
 */
export function copier(what, text) {
  const copy = () =>
    navigator.clipboard.writeText(text).then(
      () => notify("good", `Copied ${what}`),
      () => notify("bad", "The browser does not allow copying"),
    );
  return isSecureContext && tool("copy", `Copy ${what}`, copy);
}

/**
 * @param {object} parts
 * @param {[label: string, href: string][]} [parts.trail]
 * @param {Child} [parts.lead]
 * @param {string} parts.title
 * @param {Child} [parts.badges]
 * @param {Child} [parts.detail]
 * @param {Child} [parts.actions]
 */
export function heading({ trail, lead, title, badges, detail, actions }) {
  const steps = trail?.map(([label, href]) => [h("a", { href }, h("bdi", label)), icon("next")]);
  return h(
    "header.heading",
    steps && h("nav.trail", { "aria-label": "Breadcrumb" }, steps),
    lead,
    h("div.titles", h("div.title", h("h1", title), badges), detail && h("div.detail", detail)),
    actions && h("div.actions", actions),
  );
}

/**
 * @param {string} title
 * @param {Child} aside
 * @param {Child[]} content
 */
export function card(title, aside, ...content) {
  const header = h("header", h("h2", title), h("div.aside", aside));
  return h("section.card", { key: title, "aria-label": title }, header, content);
}

/**
 * @param {Icon} symbol
 * @param {string} title
 * @param {Child[]} advice
 */
export function empty(symbol, title, ...advice) {
  return h("div.empty", h("span.emblem", icon(symbol)), h("strong", title), h("p", advice));
}

/**
 * The view of a reading, or else that it loads or why it failed.
 * @template T
 * @param {import("../core/cache.js").Reading<T>} reading
 * @param {(data: T) => Child} view
 */
export function loaded({ data, problem }, view) {
  if (data !== undefined) return view(data);
  if (!problem) return h("div.loading", { "aria-busy": true }, "Loading…");
  const title = problem.status === 404 ? "Not found" : "This could not be read";
  return empty("warn", title, `${capital(problem.message)}.`);
}

/**
 * @param {string[]} columns
 * @param {Child} rows
 */
export function table(columns, rows) {
  const cells = columns.map((column) => h("th", { scope: "col" }, column));
  return h("div.scroller", h("table", h("thead", h("tr", cells)), h("tbody", rows)));
}

/**
 * @param {string | false | null | undefined} first the first page's address, if this is another
 * @param {string | false | null | undefined} next
 */
export function pager(first, next) {
  const links = [
    first && h("a.button", { key: "first", href: first }, "First page"),
    next && h("a.button", { key: "next", href: next }, "Next page", icon("next")),
  ];
  return (first || next) && h("nav.pager", { "aria-label": "Pages" }, links);
}

/** @param {[label: string, value: Child][]} pairs */
export function facts(pairs) {
  const known = pairs.filter(([, value]) => value);
  return h(
    "dl.facts",
    known.map(([label, value]) => h("div", { key: label }, h("dt", label), h("dd", value))),
  );
}
