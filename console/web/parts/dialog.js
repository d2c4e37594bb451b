// Modal forms. They stand outside the page, so no event disturbs what is being typed.

import { renew } from "../core/cache.js";
import { h, patch } from "../core/dom.js";
import { explain } from "./notices.js";

/** @import { Child, Props } from "../core/dom.js" */

/**
 * Stays open, with what was typed, for as long as `submit` fails.
 * @param {object} form
 * @param {string} form.title
 * @param {Child} form.content
 * @param {string} form.verb
 * @param {boolean} [form.isDestructive]
 * @param {(values: Record<string, string>) => Promise<unknown>} form.submit
 */
export function ask({ title, content, verb, isDestructive = false, submit }) {
  const dialog = document.body.appendChild(document.createElement("dialog"));
  dialog.ariaLabel = title;
  dialog.onclose = () => dialog.remove();
  let isBusy = false;

  /** @param {SubmitEvent} event */
  async function onsubmit(event) {
    event.preventDefault();
    if (isBusy) return;
    isBusy = true;
    draw();
    let refusal;
    try {
      await submit(valuesOf(event));
      dialog.close();
      renew();
    } catch (error) {
      refusal = explain(error);
    }
    isBusy = false;
    draw(refusal);
  }

  /** @param {Child} [refusal] */
  function draw(refusal) {
    const cancel = { type: "button", autofocus: isDestructive, onclick: () => dialog.close() };
    const confirm = { "data-look": isDestructive ? "fatal" : "primary", "aria-disabled": isBusy };
    const buttons = [h("button.button", cancel, "Cancel"), h("button.button", confirm, verb)];
    const alert = refusal && h("p.refusal", { role: "alert" }, refusal);
    patch(dialog, h("form", { onsubmit }, h("h2", title), content, alert, h("footer", buttons)));
  }

  draw();
  dialog.showModal();
}

export function closeDialog() {
  document.querySelector("dialog")?.close();
}

/** @param {SubmitEvent} event */
export function valuesOf(event) {
  const values = new FormData(/** @type {HTMLFormElement} */ (event.target));
  return Object.fromEntries([...values].map(([name, value]) => [name, String(value).trim()]));
}

/**
 * @param {string} label
 * @param {Child} control
 * @param {string} [hint]
 */
export function field(label, control, hint) {
  return h("label.field", h("span", label), control, hint && h("small", hint));
}

/**
 * @param {string} name
 * @param {Props} [props]
 */
export function input(name, props) {
  return h("input", { name, autocomplete: "off", spellcheck: "false", ...props });
}

/**
 * @param {string} name
 * @param {string} chosen
 * @param {string[][]} options each a value and its label
 */
export function select(name, chosen, options) {
  return h(
    "select",
    { name },
    options.map(([value, label]) => h("option", { value, selected: value === chosen }, label)),
  );
}

/**
 * @param {string} name
 * @param {boolean} checked
 * @param {string} label
 * @param {string} hint
 */
export function checkbox(name, checked, label, hint) {
  const box = h("input", { type: "checkbox", name, checked });
  return h("label.check", box, h("span", label), h("small", hint));
}
