// Requests to the server. Every address is relative, and so carries the token.

import { state, watch } from "./state.js";

export const GONE = "holter view has stopped. Every edit shown here is saved. To go on, start it again and open its new address.";

/** The page had not seen an earlier edit. */
export class Stale extends Error {}

/** The edit would do harm, and is made only if the reader insists. */
export class Question extends Error {}

/** @type {(error: unknown) => string} */
export const messageOf = (error) => (error instanceof Error ? error.message : String(error));

/** @param {string} path @param {RequestInit} [options] */
async function request(path, options) {
  const response = await fetch(`api/${path}`, options).catch(() => null);
  if (!response || response.status === 403) throw new Error(GONE);
  if (!response.ok) throw new ({ 409: Stale, 428: Question }[response.status] ?? Error)(await response.text());
  const binary = response.headers.get("Content-Type") === "application/octet-stream";
  return binary ? new Float32Array(await response.arrayBuffer()) : response.json();
}

/** @type {(query: Record<string, string | number>) => string} */
export const encoded = (query) => String(new URLSearchParams(Object.entries(query).map(([key, value]) => [key, String(value)])));

/** @type {<Path extends keyof Answers>(path: Path, query?: Record<string, string | number>) => Promise<Answers[Path]>} */
export const get = (path, query = {}) => request(`${path}?${encoded(query)}`);

/** @type {<Path extends keyof Answers>(path: Path, body: object, more?: RequestInit) => Promise<Answers[Path]>} */
export const post = (path, body, more = {}) =>
  request(path, { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body), ...more });

/** Wrap a task so that one runs at a time, and calls made meanwhile cause just one more.
 * @type {(task: () => Promise<unknown>) => () => Promise<void>} */
export function coalesced(task) {
  let running = false;
  let again = false;
  return async () => {
    again = true;
    if (running) return;
    running = true;
    try {
      while (again) {
        again = false;
        await task();
      }
    } finally {
      running = false;
    }
  };
}

/** Keep a panel up with the edits, but only while it is open: what nobody sees is not worked out.
 * It returns a way to wait until the panel has caught up.
 * @type {(tab: Tab, load: () => Promise<unknown>) => () => Promise<void>} */
export function whileOpen(tab, load) {
  let loaded = "";
  const catchUp = async () => {
    const { revision } = state;
    if (state.tab !== tab || loaded === revision) return;
    await load();
    loaded = revision;
  };
  const inTurn = queue();
  const caughtUp = () => inTurn(catchUp);
  watch(["revision", "tab"], caughtUp);
  return caughtUp;
}

/** Make a queue: a function that runs each task when the one before has ended, well or badly.
 * @type {() => <Result>(task: () => Promise<Result>) => Promise<Result>} */
export function queue() {
  /** @type {Promise<unknown>} */
  let last = Promise.resolve();
  return (task) => (last = last.then(task, task));
}
