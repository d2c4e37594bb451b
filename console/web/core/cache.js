// What the page shows of the API. A view reads a route while it is drawn, and is drawn again when
// the answer is in. What the last drawing did not read is forgotten.

import { problemOf, query, request } from "./api.js";
import { redraw } from "./frame.js";

/**
 * Neither `data` nor `problem` until the first answer. `at` is when that was asked for.
 * @template T
 * @typedef {{data?: T, problem?: import("./api.js").Problem, at: number}} Reading
 */

/** @typedef {Reading<any> & {isStale: boolean, isBusy: boolean, isRead: boolean}} Slot */

/**
 * Milliseconds between two requests for a route, however many events there are. After a slow
 * answer the pause is as long as that took.
 */
const PAUSE = 200;
const RETRY = 3000;

/** @type {Map<string, Slot>} */
const slots = new Map();

/**
 * @param {string} route
 * @param {(route: string) => Promise<unknown>} [get]
 * @returns {Reading<any>}
 */
export function read(route, get = getOne) {
  const slot = slots.get(route) ?? { at: 0, isStale: true, isBusy: false, isRead: true };
  slots.set(route, slot);
  slot.isRead = true;
  if (slot.problem && slot.problem.status !== 404) poll(route, RETRY);
  if (slot.isStale && !slot.isBusy) load(slot, () => get(route));
  return slot;
}

/**
 * The items of every page of a list.
 * @param {string} route
 * @returns {Reading<any[]>}
 */
export function readAll(route) {
  return read(route, async () => {
    const items = [];
    let after;
    do {
      /** @type {Api.Page<unknown>} */
      const page = await getOne(route + query({ limit: 1000, after }));
      items.push(...page.items);
      after = page.next;
    } while (after);
    return items;
  });
}

/**
 * Renews a route that no event tells of, once its answer is about this many milliseconds old.
 * @param {string} route
 * @param {number} age
 */
export function poll(route, age) {
  const slot = slots.get(route);
  if (slot && !slot.isBusy && !slot.isStale && performance.now() - slot.at > age - PAUSE) {
    slot.isStale = true;
    redraw();
  }
}

/** @param {(route: string) => boolean} [isAffected] */
export function renew(isAffected = () => true) {
  for (const [route, slot] of slots) slot.isStale ||= isAffected(route);
  redraw();
}

/**
 * Applies an event without a request. An answer that is on its way may be older than the event.
 * @param {string} route
 * @param {(data: any) => void} change
 */
export function amend(route, change) {
  const slot = slots.get(route);
  if (!slot) return;
  if (slot.data) change(slot.data);
  slot.isStale ||= slot.isBusy;
  redraw();
}

export function forgetUnread() {
  for (const [route, slot] of slots) {
    if (!slot.isRead) slots.delete(route);
    slot.isRead = false;
  }
}

/** @param {string} route */
async function getOne(route) {
  return (await request(route)).json();
}

/**
 * @param {Slot} slot
 * @param {() => Promise<unknown>} get
 */
async function load(slot, get) {
  const at = performance.now();
  Object.assign(slot, { isStale: false, isBusy: true });
  try {
    Object.assign(slot, { data: await get(), problem: undefined, at });
  } catch (error) {
    const problem = problemOf(error);
    // While the focus is away, the last that it said stays on the page.
    Object.assign(slot, { data: problem.status ? undefined : slot.data, problem, at });
  }
  redraw();
  setTimeout(
    () => {
      slot.isBusy = false;
      if (slot.isStale) redraw();
    },
    Math.max(PAUSE, Math.min(performance.now() - at, RETRY)),
  );
}
