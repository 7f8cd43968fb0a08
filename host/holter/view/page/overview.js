// The whole recording at a glance. A click goes there, and the wheel looks closer.

import { coalesced, get } from "./api.js";
import { $, box, colour, context, curve, dragging, framed, labelColour, tag, wheelPixels, write } from "./dom.js";
import { remarks } from "./edits.js";
import { goTo, layout } from "./navigate.js";
import { clamp, state, watch } from "./state.js";
import { day, offset, time, when } from "./words.js";

const [LEFT, RIGHT, KEY, AXIS] = [58, 114, 70, 15]; // pixels around the plot
const COLUMN_PIXELS = 2;
const SHORTEST_SECONDS = 300;
const TICK_SECONDS = [10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 43200, 86400, 604800];
/** @type {Record<string, string>} */
const SHORT_NAMES = { "second-degree block": "2° block", "third-degree block": "3° block" };
const LEAD_COLOURS = ["accent", "fusion", "paced"];

/** @type {HTMLCanvasElement} */
const canvas = $("#overview canvas");
let range = { first: 0, past: 0 }; // the samples that are asked for
/** @type {Overview & {revision: string}} */
let data = { revision: "", first: 0, past: 0, rate: { lowest: [], mean: [], highest: [] }, ectopy: {}, st: [], unreadable: [], rhythms: {} };
/** @type {number | null} */
let pointer = null;

const width = () => canvas.clientWidth - LEFT - RIGHT;
/** @type {(sample: number) => number} */
const xOf = (sample) => LEFT + ((sample - data.first) / (data.past - data.first)) * width();
/** @type {(x: number) => number} */
const sampleAt = (x) => Math.round(data.first + clamp((x - LEFT) / width(), 0, 1) * (data.past - 1 - data.first));
const draw = framed(() => data.past && drawAll());

const load = coalesced(async () => {
  if (!state.summary.revision) return;
  const columns = clamp(Math.round(width() / COLUMN_PIXELS), 1, 2000);
  data = { revision: state.summary.revision, ...(await get("overview", { ...range, columns })) };
  draw();
});

/** @type {(middle: number, length: number, share?: number) => void} */
function look(middle, length, share = 0.5) {
  const { samples, fs } = state.recording;
  const count = Math.round(Math.min(samples, Math.max(length, SHORTEST_SECONDS * fs)));
  const first = Math.round(clamp(middle - share * count, 0, samples - count));
  range = { first, past: first + count };
  load();
}

export function startOverview() {
  range = { first: 0, past: state.recording.samples };
  watch(["summary"], load);
  watch(["first", "zoom", "selection"], draw);
  watch(["first"], () => (state.first + layout().samples < range.first || state.first > range.past) && look(state.first, range.past - range.first));
  new ResizeObserver(load).observe($("#overview"));
  /** @type {(event: MouseEvent) => unknown} */
  const go = (event) => data.past && goTo(sampleAt(event.offsetX));
  dragging(canvas, () => ({ click: go, move: go }));
  canvas.onpointermove = canvas.onpointerleave = (event) => {
    pointer = event.type === "pointermove" ? event.offsetX : null;
    draw();
  };
  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    const [share, length] = [clamp((event.offsetX - LEFT) / width(), 0, 1), range.past - range.first];
    look(range.first + share * length, length * 2 ** (wheelPixels(event) / 200), share);
  }, { passive: false });
}

/** Show an hour about the trace, or the whole recording again. */
export function toggleHour() {
  const { samples, fs } = state.recording;
  look(state.first, range.past - range.first < samples ? samples : Math.min(3600 * fs, samples / 4));
}

function drawAll() {
  const pen = context(canvas);
  const height = canvas.clientHeight - AXIS;
  const step = width() / data.unreadable.length;
  /** @type {(column: number) => number} */
  const x = (column) => LEFT + (column + 0.5) * step;
  /** @type {(values: Column[], draw: (value: number, left: number, column: number) => void) => void} */
  const bars = (values, draw) => values.forEach((value, column) => value && draw(value, x(column) - step / 2, column));
  const [rate, rhythm, ventricular, supra, st] = lanes(height, [45, 11, 12, 12, 20]);

  drawTicks(pen, height);
  bars(data.unreadable, (percent, left) => box(pen, left, 0, step, height, colour("noise"), 0.2 + percent / 250));
  for (const [name, lane] of Object.entries({ bpm: rate, Rhythm: rhythm, V: ventricular, S: supra, ST: st })) {
    write(pen, name, 8, lane.top + lane.height / 2, { bold: true });
    box(pen, LEFT, Math.round(lane.bottom), width(), 1, colour("rule"), 0.7);
  }

  const { lowest, mean, highest } = data.rate;
  const [low, high] = [Math.min(60, ...lowest.map((bpm) => bpm ?? 60)) - 8, Math.max(100, ...highest.map(Number)) + 12];
  const every = [20, 40, 50, 100].find((bpm) => (bpm * rate.height) / (high - low) > 13) ?? 200;
  /** @type {(bpm: Column) => number} */
  const y = (bpm) => (bpm === null ? NaN : rate.bottom - ((bpm - low) / (high - low)) * rate.height);
  for (let bpm = Math.ceil((low + 1) / every) * every; y(bpm) > 5; bpm += every) {
    box(pen, LEFT, Math.round(y(bpm)), width(), 1, colour("rule"), 0.6);
    write(pen, String(bpm), LEFT + width() + 5, y(bpm));
  }
  bars(highest, (bpm, left, column) => box(pen, left, y(bpm), step, Math.max(y(lowest[column]) - y(bpm), 1), colour("accent"), 0.22));
  bridged(pen, mean, x, y, colour("accent"));

  const rhythms = Object.keys(data.rhythms).sort((one, other) => gravity(one) - gravity(other));
  for (const name of rhythms) bars(data.rhythms[name], (_, left) => box(pen, left, rhythm.top + 2, step + 0.3, rhythm.height - 3, colour(name)));
  const key = [...rhythms.map((name) => [SHORT_NAMES[name] ?? name, name]), ...(data.unreadable.some(Boolean) ? [["noise", "noise"]] : [])];
  key.push(...state.recording.leads.map(({ name }, lead) => [`ST ${name.slice(0, 6)}`, LEAD_COLOURS[lead]]));
  key.forEach(([text, name], place) => {
    const y = 9 + place * Math.min(14, (canvas.clientHeight - 8) / key.length);
    box(pen, canvas.clientWidth - KEY, y - 4, 8, 8, colour(name));
    write(pen, text, canvas.clientWidth - KEY + 12, y);
  });
  for (const [label, lane] of Object.entries({ V: ventricular, S: supra })) {
    const most = Math.max(...data.ectopy[label], 3);
    bars(data.ectopy[label], (count, left) => box(pen, left, lane.bottom, step, -Math.max(2, (count / most) * (lane.height - 2)), labelColour(label), 0.85));
  }

  const reach = Math.ceil(Math.max(200, ...data.st.flat().map((uv) => Math.abs(uv ?? 0))) / 100) * 100;
  /** @type {(uv: Column) => number} */
  const level = (uv) => (uv === null ? NaN : st.top + (st.height / 2) * (1 - uv / reach));
  box(pen, LEFT, level(100), width(), level(-100) - level(100), colour("rule"), 0.35);
  data.st.forEach((values, lead) => bridged(pen, values, x, level, colour(LEAD_COLOURS[lead])));
  write(pen, `±${reach}`, LEFT + width() + 5, level(0) - 5);
  write(pen, "µV", LEFT + width() + 5, level(0) + 6);

  for (const sample of [...state.recording.buttons, ...remarks("note", "diary").map((each) => each.first)]) {
    if (sample >= data.first && sample < data.past) write(pen, "▼", xOf(sample), 5, { fill: colour("accent"), align: "center", size: 9 });
  }
  drawPlace(pen, height);
  Object.assign(canvas.dataset, { revision: data.revision, left: LEFT, width: width() });
  if (pointer !== null) drawPointer(pen, pointer, clamp(Math.floor((pointer - LEFT) / step), 0, mean.length - 1), height);
}

/** Later ones are drawn over earlier ones.
 * @type {(name: string) => number} */
const gravity = (name) => (name === "pause" ? -2.5 : -Object.keys(state.recording.rhythms).indexOf(name));

/** @type {(height: number, percents: number[]) => {top: number, height: number, bottom: number}[]} */
function lanes(height, percents) {
  let top = 0;
  return percents.map((percent) => ({ top, height: (height * percent) / 100, bottom: top += (height * percent) / 100 }));
}

/** A line through the columns that have a value. It is broken where none comes for 25 s.
 * @type {(pen: Pen, values: Column[], x: (column: number) => number, y: (value: Column) => number, stroke: string) => void} */
function bridged(pen, values, x, y, stroke) {
  const reach = Math.max(1, (25 * state.recording.fs * values.length) / (data.past - data.first));
  const known = [...values.keys()].filter((column) => values[column] !== null);
  const points = known.flatMap((column, index) => (column - known[index - 1] > reach ? [NaN, column] : [column]));
  curve(pen, points.length, (at) => x(points[at]), (at) => y(values[points[at]] ?? null), stroke, 1.1);
}

/** @type {(pen: Pen, height: number) => void} */
function drawTicks(pen, height) {
  const { fs } = state.recording;
  const every = TICK_SECONDS.find((seconds) => xOf(seconds * fs) - xOf(0) > 70) ?? Math.max(...TICK_SECONDS);
  for (let at = Math.ceil((offset() + data.first / fs) / every) * every; (at - offset()) * fs <= data.past; at += every) {
    const sample = (at - offset()) * fs;
    const text = (at % 86400 === 0 && day(sample)) || (every >= 60 && state.recording.clock ? time(sample).slice(0, -3) : time(sample));
    box(pen, Math.round(xOf(sample)), 0, 1, height + 2, colour("rule"), 0.6);
    write(pen, text, xOf(sample), height + 8.5, { align: "center" });
  }
}

/** Where the trace is, and the stretch that is selected.
 * @type {(pen: Pen, height: number) => void} */
function drawPlace(pen, height) {
  /** @type {(span: Span) => number[]} */
  const edges = (span) => span.map((sample) => xOf(clamp(sample, data.first, data.past)));
  if (state.selection?.span) {
    const [left, right] = edges(state.selection.span);
    box(pen, left, 0, right - left, height, colour("pick"), 0.08);
  }
  const [left, right] = edges([state.first, state.first + layout().samples]);
  box(pen, left, 0, Math.max(right - left, 2), height, colour("pick"), 0.2);
  Object.assign(pen, { strokeStyle: colour("pick"), lineWidth: 1 });
  pen.strokeRect(Math.round(left) - 0.5, 0.5, Math.max(Math.round(right - left), 2), height);
}

/** @type {(pen: Pen, pointer: number, column: number, height: number) => void} */
function drawPointer(pen, pointer, column, height) {
  const { lowest, highest } = data.rate;
  const levels = data.st.map((values, lead) => Math.abs(values[column] ?? 0) >= 100 && `ST ${values[column]} µV in ${state.recording.leads[lead].name}`);
  const parts = [
    when(sampleAt(pointer)),
    lowest[column] && `${[...new Set([lowest[column], highest[column]])].join(" to ")} bpm`,
    ...Object.keys(data.rhythms).filter((name) => data.rhythms[name][column]),
    ...Object.entries(data.ectopy).map(([label, counts]) => counts[column] && `${counts[column]} ${label}`),
    ...levels,
    data.unreadable[column] && "unreadable",
  ];
  box(pen, pointer, 0, 1, height, colour("ink"), 0.5);
  tag(pen, parts.filter(Boolean).join("  ·  "), pointer + 8, height + 5, colour("ink"));
}
