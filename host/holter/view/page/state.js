// What the page shows. Each part watches the keys that it draws. Times are samples of the recording.

/** @type {State} */
export const state = {
  recording: /** @type {Recording} */ ({}), // known before any part starts
  revision: "",
  summary: { revision: "", by: "device", headlines: [], remarks: [], changes: [], leftOut: [], undo: null, redo: null },
  status: { progress: null, obstacle: "", revision: "" },
  first: 0,
  zoom: 3,
  gain: 1,
  clean: false,
  calipers: null,
  cursor: null,
  selection: null,
  tab: "findings",
  finding: null,
};

/** @type {{keys: (keyof State)[], react: () => unknown}[]} */
const watchers = [];

/** @type {(keys: (keyof State)[], react: () => unknown) => void} */
export function watch(keys, react) {
  watchers.push({ keys, react });
}

/** @type {(changes: Partial<State>) => void} */
export function set(changes) {
  const before = { ...state };
  const after = { ...Object.assign(state, changes) };
  for (const { keys, react } of watchers) if (keys.some((key) => before[key] !== after[key])) react();
}

/** @type {(value: number, low: number, high: number) => number} */
export const clamp = (value, low, high) => Math.max(low, Math.min(high, value));

/** @type {(one: number, other: number) => Span} */
export const ordered = (one, other) => [Math.min(one, other), Math.max(one, other)];

/** @type {(values: number[]) => number} */
export const median = (values) => values.toSorted((one, other) => one - other)[values.length >> 1] ?? 0;
