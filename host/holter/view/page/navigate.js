// Where the trace is, how it is laid out in rows, and the ways to move it.

import { get, queue } from "./api.js";
import { $ } from "./dom.js";
import { Excerpt } from "./excerpt.js";
import { say } from "./messages.js";
import { clamp, ordered, set, state } from "./state.js";

export const ROW_SECONDS = [1, 2, 5, 10, 20, 30, 60];
export const GAINS = [0.25, 0.5, 1, 2, 4];
export const SPEED = 25; // mm of the paper to a second
export const MM_A_MILLIVOLT = 10;
export const shown = new Excerpt();

const MARGIN = 58; // pixels at the left, for the time, the leads' names and the pulse
const LANE_MM = { near: 29, far: 24 }; // the least height of a lead
const MOST_ROWS = 20;
const inTurn = queue();

/** The rows that fit. `mm` is a millimetre's height in pixels: that of its width, except at the ends of the zoom.
 * @type {(zoom?: number) => Layout} */
export function layout(zoom = state.zoom) {
  const { clientWidth, clientHeight } = $("#trace");
  const { fs, leads } = state.recording;
  const seconds = ROW_SECONDS[zoom];
  const width = Math.max(clientWidth - MARGIN - 8, 1);
  const band = seconds <= 20 ? 20 : 11; // above each row, for labels
  const mm = clamp(width / seconds / SPEED, 0.8, (clientHeight - band) / leads.length / 32);
  const rows = seconds < 10 ? 1 : clamp(Math.floor(clientHeight / (band + leads.length * LANE_MM[seconds > 10 ? "far" : "near"] * mm)), 1, MOST_ROWS);
  const rowHeight = Math.floor((clientHeight - 2) / rows);
  const rowSamples = seconds * fs;
  return { left: MARGIN, width, band, mm, rows, rowHeight, seconds, rowSamples, samples: rows * rowSamples, lane: (rowHeight - band) / leads.length };
}

/** @type {(x: number, y: number) => number} */
export function sampleAt(x, y) {
  const { left, width, rows, rowHeight, rowSamples } = layout();
  const row = clamp(Math.floor(y / rowHeight), 0, rows - 1);
  return clamp(Math.round(state.first + (row + clamp((x - left) / width, 0, 1)) * rowSamples), 0, state.recording.samples - 1);
}

/** @type {(first: number, zoom?: number) => void} */
export function moveTo(first, zoom = state.zoom) {
  set({ zoom, first: Math.round(clamp(first, 0, state.recording.samples - layout(zoom).samples)) });
}

/** @type {(rows: number) => void} */
export const pan = (rows) => moveTo(state.first + rows * layout().rowSamples);

/** The samples that are on the screen.
 * @type {() => Span} */
export const view = () => [state.first, Math.min(state.first + layout().samples, state.recording.samples)];

/** @type {(sample: number | null) => boolean} */
export const inView = (sample) => sample !== null && sample >= state.first && sample < state.first + layout().samples;

/** How far into the view the eye rests: at the middle of the middle row, or of the one above. */
function focus(zoom = state.zoom) {
  const { rows, rowSamples } = layout(zoom);
  return (Math.floor((rows - 1) / 2) + 0.5) * rowSamples;
}

/** The cursor if it can be seen, and otherwise the middle of the view. */
export const here =
  () => (state.cursor !== null && inView(state.cursor) ? state.cursor : Math.min(Math.round(state.first + focus()), state.recording.samples - 1));

/** Show a sample, or a stretch: whole if it fits in a row, and else from just before its onset.
 * @type {(first: number, last?: number) => void} */
export function show(first, last = first) {
  const { rowSamples } = layout();
  const fits = last - first < 0.9 * rowSamples;
  moveTo((fits ? (first + last) / 2 : first + 0.25 * rowSamples) - focus());
}

/** @type {(sample: number) => void} */
export function goTo(sample) {
  show(sample);
  set({ cursor: sample });
}

/** @type {(sample: number) => void} */
export function bringIntoView(sample) {
  if (!inView(sample)) show(sample);
}

/** @type {(step: number, about?: number) => void} */
export function zoomBy(step, about = here()) {
  const zoom = clamp(state.zoom + step, 0, ROW_SECONDS.length - 1);
  if (zoom !== state.zoom) moveTo(about - focus(zoom), zoom);
}

/** @type {(step: number) => void} */
export const gainBy = (step) => set({ gain: GAINS[clamp(GAINS.indexOf(state.gain) + step, 0, GAINS.length - 1)] });

/** Select the next or the previous beat. With `extend`, add it to those that are selected.
 * @type {(forward: boolean, how?: {ectopic?: boolean, extend?: boolean}) => Promise<void>} */
export function stepBeat(forward, { ectopic = false, extend = false } = {}) {
  return inTurn(async () => {
    const from = here();
    const { samples } = shown.marks;
    const held = !ectopic && samples[0] < from && from < samples[samples.length - 1];
    const near = forward ? samples.find((each) => each > from) : samples.findLast((each) => each < from);
    const sample = held ? near : (await get("neighbour", { sample: from, forward: Number(forward), ectopic: Number(ectopic) })).sample;
    if (sample === null || sample === undefined) return say(`no ${forward ? "later" : "earlier"} ${ectopic ? "abnormal " : ""}beat`);
    const others = extend && state.selection?.beats?.some(inView) ? state.selection.beats : [];
    const beats = others.includes(sample) ? others.filter((each) => each !== from) : [...others, sample];
    bringIntoView(sample);
    set({ cursor: sample, selection: { beats } });
  });
}

let anchor = 0;

/** Begin a stretch at the cursor, or end it there. The two ends may be hours apart.
 * @type {(begin: boolean) => void} */
export function setEdge(begin) {
  if (begin) anchor = here();
  set({ selection: { span: ordered(anchor, begin ? state.recording.samples : here()) } });
}
