// Requests to the focus, and the token that they carry.

import { redraw } from "./frame.js";

const TOKEN = "clue-focus token";
const PATIENCE = 30_000;

/** A request that failed. The status is 0 if there was no answer. */
export class Problem extends Error {
  /**
   * @param {number} status
   * @param {string} detail
   */
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }
}

export const access = {
  token: sessionStorage.getItem(TOKEN),
  /** The focus has answered 401, so nothing is to be asked of it until there is a new token. */
  isDenied: false,
};

/**
 * The token lasts as long as the tab.
 * @param {string | null} token
 */
export function useToken(token) {
  if (token) sessionStorage.setItem(TOKEN, token);
  else sessionStorage.removeItem(TOKEN);
  Object.assign(access, { token, isDenied: !token });
  redraw();
}

/**
 * A template whose values are escaped, for the API's paths and the console's own.
 * @param {TemplateStringsArray} parts
 * @param {(string | number)[]} values
 */
export function path(parts, ...values) {
  return String.raw(parts, ...values.map((value) => encodeURIComponent(value)));
}

/**
 * A query string of the values that there are.
 * @param {Record<string, string | number | null | undefined>} values
 */
export function query(values) {
  const given = Object.entries(values).filter(([, value]) => value);
  const text = String(new URLSearchParams(given.map(([name, value]) => [name, String(value)])));
  return text && `?${text}`;
}

/**
 * @param {string} route below `/api/v1/`
 * @param {object} [options]
 * @param {string} [options.method]
 * @param {object} [options.body]
 * @param {Record<string, string>} [options.headers]
 * @param {AbortSignal} [options.signal]
 * @param {string | null} [options.token]
 */
export async function request(route, options = {}) {
  const { method, body, signal = AbortSignal.timeout(PATIENCE), token = access.token } = options;
  const headers = new Headers(options.headers);
  if (token) headers.set("Authorization", `Bearer ${token}`);
  if (body) headers.set("Content-Type", "application/json");
  const sent = { method, headers, signal, body: body && JSON.stringify(body) };
  const response = await fetch(`api/v1/${route}`, { ...sent, cache: "no-store" }).catch(() => {
    throw new Problem(0, "the focus does not answer");
  });
  if (response.ok) return response;
  if (response.status === 401 && token === access.token) useToken(null);
  const problem = await response.json().catch(() => null);
  throw new Problem(response.status, problem?.detail ?? `HTTP status ${response.status}`);
}

/**
 * Anything else that is thrown is an answer that broke off.
 * @param {unknown} error
 */
export function problemOf(error) {
  return error instanceof Problem ? error : new Problem(0, "the answer could not be read");
}
