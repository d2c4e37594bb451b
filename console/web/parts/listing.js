// The text of a message, in colour. XML is cut up by a pattern and never given to a parser.

import { h } from "../core/dom.js";
import { count } from "../core/format.js";
import { redraw } from "../core/frame.js";
import { icon } from "./icons.js";
import { copier } from "./widgets.js";

/** @import { Child } from "../core/dom.js" */

const MAX_INDENT = 32;

/**
 * @param {string} text
 * @param {string} label what it is, such as "the offer"
 */
export function listing(text, label) {
  const lazy = () => (text.trimStart().startsWith("<") ? xml(text) : lines(text));
  const props = { tabindex: 0, role: "group", "aria-label": `Text of ${label}` };
  return h("div.listing", h("pre", props, h("code", { key: text, lazy })), copier(label, text));
}

/** @type {Set<string>} */
const unfolded = new Set();

/**
 * A listing that is made only when it is opened.
 * @param {string} text
 * @param {string} label
 */
export function foldedListing(text, label) {
  /** @param {{target: HTMLDetailsElement}} event */
  const ontoggle = ({ target }) => {
    unfolded[target.open ? "add" : "delete"](label);
    redraw();
  };
  const size = count(new Blob([text]).size, "byte");
  return h(
    "details.fold",
    { key: label, ontoggle, open: unfolded.has(label) },
    h("summary", icon("next"), `XML of ${label}`, h("span.quiet", size)),
    unfolded.has(label) && listing(text, label),
  );
}

/**
 * SIP, SDP and decoded BFCP.
 * @param {string} text
 */
function lines(text) {
  return text
    .trimEnd()
    .split(/\r?\n/)
    .map((line, index) => {
      if (line.startsWith("m=") || (index === 0 && !line.startsWith("v="))) {
        return h("b", `${line}\n`);
      }
      const [name = ""] = /^(a=[\w-]+:?|[a-z]=|\s*[\w-]+:)/.exec(line) ?? [];
      return [name && h("span.name", name), `${line.slice(name.length)}\n`];
    });
}

/**
 * One element a line, whatever white space it came with.
 * @param {string} text
 */
function xml(text) {
  const tokens = (text.match(/<[^<>]*>|<|[^<]+/g) ?? []).filter((token) => token.trim());
  let depth = 0;
  let isInLeaf = false;
  return tokens.map((token, index) => {
    if (token.length < 3 || !token.startsWith("<")) return token;
    const closes = token.startsWith("</");
    const opens = !closes && !/^<[?!]|\/>$/.test(token);
    if (closes) depth = Math.max(depth - 1, 0);
    const staysInLine = index === 0 || (closes && isInLeaf);
    const indent = staysInLine ? "" : `\n${"  ".repeat(Math.min(depth, MAX_INDENT))}`;
    if (opens) depth++;
    isInLeaf = opens;
    return [indent, tag(token)];
  });
}

/**
 * @param {string} token
 * @returns {Child}
 */
function tag(token) {
  const parts = token.split(/("[^"]*")/);
  return h(
    "span.name",
    parts.map((part, index) => (index % 2 ? h("span.value", part) : part)),
  );
}
