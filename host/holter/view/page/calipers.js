// Calipers: the pair in the reader's hand, and the measurements that are kept for the report.

import { box, colour, tag } from "./dom.js";
import { edit, remarks } from "./edits.js";
import { ask } from "./messages.js";
import { inView, layout, MM_A_MILLIVOLT } from "./navigate.js";
import { clamp, ordered, set, state } from "./state.js";
import { when } from "./words.js";

/** @import { Row } from "./paper.js" */

const INTERVALS = ["PR", "QRS", "QT", "RR", "PP", "Pause"]; // these have no height, however the hand strayed
const LEVEL_PIXELS = 3; // legs that differ less in height measure time alone

/** What the pair in hand measures, if it is open and on the screen.
 * @type {() => Remark | null} */
export function measured() {
  const { from, to } = state.calipers ?? {};
  if (!from || !to || !inView(from.sample)) return null;
  const { mm, rowHeight } = layout();
  const sameLane = from.lead === to.lead && Math.floor(from.y / rowHeight) === Math.floor(to.y / rowHeight);
  const tall = state.recording.leads[from.lead].calibrated && sameLane && Math.abs(to.y - from.y) > LEVEL_PIXELS;
  const value = tall ? Number(((from.y - to.y) / (MM_A_MILLIVOLT * mm * state.gain)).toFixed(2)) : null;
  const [first, last] = ordered(from.sample, to.sample);
  return { kind: "caliper", first, last, lead: from.lead, text: "", value };
}

/** @type {(measurement: Remark) => string} */
export function inWords({ first, last, text, value }) {
  const ms = (1000 * (last - first)) / state.recording.fs;
  const rate = ms >= 200 && ["", "RR", "PP"].includes(text) && `${Math.round(60000 / ms)} bpm`;
  return [`${text} ${Math.round(ms)} ms`.trim(), rate, value !== null && `${value.toFixed(2)} mV`].filter(Boolean).join("   ");
}

export function keepMeasurement() {
  const found = measured();
  if (!found) return;
  const { first: from, last: to, lead, value } = found;
  /** @type {(text: string) => Promise<void>} */
  const keep = async (text) => {
    if (await edit({ do: "caliper", lead, from, to, text: text || "Interval", ...(value === null || INTERVALS.includes(text) ? {} : { mv: value }) })) {
      set({ calipers: {} });
    }
  };
  ask(`Keep ${inWords(found)} at ${when(from)}`, "What it is, such as QT. The report prints it.", "", keep, [...INTERVALS, "ST", "Amplitude"]);
}

/** @type {(pen: Pen, rows: Row[]) => void} */
export function drawCalipers(pen, rows) {
  for (const row of rows) for (const kept of remarks("caliper")) drawKept(pen, row, kept);
  const [{ from, to }, found] = [state.calipers ?? {}, measured()];
  if (!from || !to || !found) return;
  const [apart, blue] = [found.last - found.first, colour("pick")];
  for (const row of rows) {
    for (const { sample } of [from, to]) row.shade([sample, sample + 1e-6], blue, 1);
    if (row.x(apart) - row.x(0) > 12) {
      // Ticks march on at that distance.
      for (let at = from.sample + Math.ceil((row.first - from.sample) / apart) * apart; at < row.past; at += apart) box(pen, row.x(at), row.top, 1.5, 9, blue);
    }
    if (!row.holds(from.sample)) continue;
    const [left, right] = edges(row, found);
    for (const { y } of found.value === null ? [from] : [from, to]) box(pen, left, y, right - left, 1, blue);
    tag(pen, inWords(found), right + 5, Math.min(from.y, to.y), blue);
  }
}

/** @type {(row: Row, measurement: Remark) => number[]} */
const edges = (row, { first, last }) => [first, last].map((sample) => row.x(clamp(sample, row.first, row.past)));

/** @type {(pen: Pen, row: Row, kept: Remark) => void} */
function drawKept(pen, row, kept) {
  if (kept.first >= row.past || kept.last < row.first) return;
  const [[left, right], top, ink] = [edges(row, kept), row.top + (kept.lead ?? 0) * row.page.lane, colour("good")];
  for (const sample of [kept.first, kept.last]) row.shade([sample, sample + 1e-6], ink, 0.7, { top, height: row.page.lane });
  box(pen, left, top + 14, right - left, 1.5, ink);
  if (row.close && row.holds(kept.first)) tag(pen, inWords(kept), right + 4, top + 14, ink);
}
