// Draws the trace: rows of ECG paper, with the beats' labels and intervals, the rhythms, and what is selected.

import { drawCalipers } from "./calipers.js";
import { box, colour, context, curve, labelColour, tag, write } from "./dom.js";
import { remarks } from "./edits.js";
import { mean } from "./excerpt.js";
import { layout, MM_A_MILLIVOLT, shown, SPEED } from "./navigate.js";
import { clamp, median, state } from "./state.js";
import { time } from "./words.js";

/** @typedef {{pixels: number, drop: number}} Scale */

/** @type {(canvas: HTMLCanvasElement) => void} */
export function drawPaper(canvas) {
  const pen = context(canvas);
  const page = layout();
  const scales = state.recording.leads.map((lead, number) => scaleOf(lead, number, page));
  const rows = Array.from({ length: page.rows }, (_, number) => new Row(pen, page, number));
  const used = rows.filter((row) => row.first < state.recording.samples);
  // A tall beat reaches into the next row, so each layer is drawn for all rows before the next.
  for (const row of used) row.paper(scales);
  for (const row of used) row.traces(scales);
  for (const row of used) row.words();
  drawCalipers(pen, used);
}

/** Pixels a millivolt, and how far below its lane's middle a lead's mean goes so that its beats are centred.
 * @type {(lead: Lead, number: number, page: Layout) => Scale} */
function scaleOf(lead, number, page) {
  const [values] = shown.values(number, shown.signal.first, shown.signal.past);
  const step = Math.round(2 * state.recording.fs);
  const [ups, downs] = /** @type {number[][]} */ ([[], []]);
  for (let at = 0; at < values.length; at += step * Math.ceil(values.length / step / 40)) {
    const piece = values.subarray(at, at + step).filter(Number.isFinite);
    if (!piece.length) continue;
    ups.push(Math.max(...piece) - mean(piece));
    downs.push(mean(piece) - Math.min(...piece));
  }
  const [up, down] = [ups, downs].map(median);
  const pixels = state.gain * (lead.calibrated || !(up + down) ? MM_A_MILLIVOLT * page.mm : (0.6 * page.lane) / (up + down));
  return { pixels, drop: clamp((pixels * (up - down)) / 2, -page.lane / 3, page.lane / 3) };
}

export class Row {
  /** @param {Pen} pen @param {Layout} page @param {number} number */
  constructor(pen, page, number) {
    this.pen = pen;
    this.page = page;
    this.number = number;
    this.first = state.first + number * page.rowSamples;
    this.past = this.first + page.rowSamples;
    this.top = number * page.rowHeight + page.band;
    this.height = page.rowHeight - page.band;
    this.close = page.seconds <= 20; // near enough for every label, and for words
  }

  /** @param {number} sample */
  x(sample) {
    return this.page.left + ((sample - this.first) / this.page.rowSamples) * this.page.width;
  }

  /** @param {number} sample */
  holds(sample) {
    return sample >= this.first && sample < this.past;
  }

  /** Fill the part of a stretch that lies in this row, and name it if there is room.
   * @param {Span} span @param {string} fill @param {number} alpha */
  shade([first, past], fill, alpha, { top = this.top, height = this.height, name = "" } = {}) {
    if (past <= this.first || first >= this.past) return;
    const [left, right] = [this.x(Math.max(first, this.first)), this.x(Math.min(past, this.past))];
    box(this.pen, left, top, Math.max(right - left, 1), height, fill, alpha);
    const style = { fill: alpha === 1 ? fill : colour("muted"), bold: true };
    if (name && this.close && right - left > 36) write(this.pen, name, left + 4, top + height - 20, style);
  }

  /** @param {Scale[]} scales */
  paper(scales) {
    this.rule();
    this.margin(scales);
    this.rhythms();
    const span = state.selection?.span;
    if (span) this.shade(span, colour("pick"), 0.055);
    if (span) this.shade(span, colour("pick"), 1, { height: 2 });
  }

  /** @param {Scale[]} scales */
  traces(scales) {
    const { pen, page } = this;
    pen.save();
    pen.beginPath();
    pen.rect(page.left, this.top - page.lane / 2, page.width, this.height + page.lane);
    pen.clip();
    scales.forEach((scale, lead) => this.trace(lead, scale));
    pen.restore();
  }

  words() {
    this.beats();
    this.pWaves();
    this.notes();
    const onBeat = state.selection?.beats?.includes(state.cursor ?? -1);
    if (state.cursor !== null && !onBeat) this.shade([state.cursor, state.cursor + 1e-6], colour("pick"), 0.8);
  }

  /** Lines at 1 mm and 5 mm, which move with the signal; from afar, only at whole seconds. */
  rule() {
    const { pen, page } = this;
    const { fs } = state.recording;
    const across = page.width / page.seconds / SPEED;
    /** @type {[number, string][]} */
    const grids = across >= 2.2 ? [[1, "fine"], [5, "heavy"]] : across >= 1.4 ? [[5, "fine"], [25, "heavy"]] : [[125, "fine"]];
    /** @type {(value: number) => number} */
    const crisp = (value) => Math.round(value * devicePixelRatio) / devicePixelRatio;
    for (const [mm, name] of grids) {
      const step = (mm / SPEED) * fs;
      const weight = name === "heavy" ? 1 : Math.max(1 / devicePixelRatio, 0.5);
      for (let at = Math.ceil(this.first / step) * step; at <= this.past; at += step) box(pen, crisp(this.x(at)), this.top, weight, this.height, colour(name));
      for (let y = 0; mm <= 5 && y <= this.height; y += mm * page.mm) box(pen, page.left, crisp(this.top + y), page.width, weight, colour(name));
    }
    if (!this.close) box(pen, 0, this.top + this.height, page.left + page.width, 1, colour("wash"));
  }

  /** @param {Scale[]} scales */
  margin(scales) {
    const { pen, page } = this;
    write(pen, time(this.first), 5, this.close ? this.top - 9 : this.top - 3, { fill: colour("ink") });
    if (!this.close && this.number) return;
    state.recording.leads.forEach((lead, number) => {
      const { pixels } = scales[number];
      const base = this.top + (number + (this.close ? 0.7 : 0.5)) * page.lane;
      write(pen, lead.name.slice(0, 8), 5, base + (this.close ? 9 : 0), { bold: true });
      const remark = state.summary.leftOut.includes(number) ? "left out" : !lead.calibrated && "no scale";
      if (remark && this.close) write(pen, remark, 5, base + 21);
      if (!lead.calibrated || !this.close) return;
      const millivolts = [1, 0.5, 0.2].find((each) => each * pixels < 0.68 * page.lane) ?? 0.1;
      const [xs, ys] = [[6, 10, 10, 22, 22, 26], [0, 0, 1, 1, 0, 0]];
      curve(pen, 6, (at) => xs[at] + 0.5, (at) => base - ys[at] * millivolts * pixels, colour("muted"));
      write(pen, `${millivolts} mV`.replace(/^0/, ""), 26, base - 9, { size: 9.5 });
    });
  }

  rhythms() {
    const { rhythms, missing } = shown.marks;
    const bar = this.close ? 3 : 1.5;
    for (const [name, spans] of Object.entries(rhythms)) {
      for (const span of spans) {
        if (name === "noise") this.shade(span, colour("noise"), 0.3, { name: "unreadable" });
        else this.shade(span, colour(name), 1, { top: this.top + this.height - bar, height: bar, name });
      }
    }
    missing.forEach((spans, lead) => {
      const lane = { top: this.top + lead * this.page.lane, height: this.page.lane };
      for (const span of spans) this.shade(span, colour("gap"), 0.35, lane);
    });
  }

  /** Each label, underlined if a person gave it and pale if it does not count; and between two, their interval. */
  beats() {
    const { pen, page } = this;
    const { samples, labels, counted, edited, seen, families } = shown.marks;
    const { beats = [], set: which } = state.selection ?? {};
    const y = this.top - page.band / 2 + 1;
    samples.forEach((sample, index) => {
      const [x, label, next] = [this.x(sample), labels[index], samples[index + 1]];
      if (this.close && seen[index] && this.holds((sample + next) / 2) && this.x(next) - x > 32) {
        const ms = Math.round((1000 * (next - sample)) / state.recording.fs);
        const text = this.x(next) - x > 130 ? `${ms} ms, ${Math.round(60000 / ms)} bpm` : String(ms);
        write(pen, text, clamp((x + this.x(next)) / 2, page.left + 10, page.left + page.width - 4), y, { align: "center", size: 10 });
      }
      if (!this.holds(sample)) return;
      const half = this.close ? 9 : 4;
      if (this.close) box(pen, x - 5, y - 6, 10, 12, "white", 0.65);
      if (beats.includes(sample)) box(pen, x - half, this.top - page.band + 1, 2 * half, page.rowHeight - 1, colour("pick"), 0.18);
      else if (which?.family === families[index] && (which.label ?? label) === label) {
        box(pen, x - half, y - half, 2 * half, 2 * half - 1, colour("pick"), 0.18);
      }
      if (!this.close && label === "N" && !edited[index]) return;
      const fill = counted[index] ? labelColour(label) : colour("gap");
      write(pen, label, x, y, { fill, align: "center", size: this.close ? 12.5 : 9.5, bold: label !== "N" });
      if (edited[index]) box(pen, x - half / 2, this.top - 2.5, half, 1.5, fill);
    });
  }

  /** A mark under each P wave, and a bold one under each that led to no beat. */
  pWaves() {
    const { p, blocked } = shown.marks;
    const y = this.top + this.height - 9;
    for (const sample of this.page.seconds <= 10 ? p : []) {
      if (this.holds(sample)) write(this.pen, "p", this.x(sample), y, { align: "center", size: 10, fill: colour("paced") });
    }
    for (const sample of blocked) {
      if (this.holds(sample)) write(this.pen, "P", this.x(sample), y, { align: "center", size: this.close ? 12.5 : 9, fill: colour("bad"), bold: true });
    }
  }

  /** @param {number} lead @param {Scale} scale */
  trace(lead, { pixels, drop }) {
    const [values, first] = shown.values(lead, this.first - 1, this.past + 1);
    const zero = this.top + (lead + 0.5) * this.page.lane + drop + mean(values) * pixels;
    const points = thinned(values, Math.floor(this.page.rowSamples / this.page.width / devicePixelRatio));
    const width = this.close ? 1.15 : 0.8;
    curve(
      this.pen,
      points.length,
      (at) => this.x(first + points[at]),
      (at) => zero - values[points[at]] * pixels,
      colour(state.summary.leftOut.includes(lead) ? "gap" : "ink"),
      width,
    );
  }

  notes() {
    const presses = state.recording.buttons.map((first) => ({ first, text: "Button" }));
    for (const { first, text } of [...presses, ...remarks("note", "diary")].filter((each) => this.holds(each.first))) {
      box(this.pen, this.x(first), this.top, 1, this.height, colour("accent"), 0.5);
      tag(this.pen, text.length > 48 ? `${text.slice(0, 47)}…` : text, this.x(first), this.top + this.height - 36, colour("accent"));
    }
  }
}

/** The indices worth drawing: of every `step` values the lowest and the highest, so that no peak is lost.
 * @type {(values: Float32Array, step: number) => number[]} */
function thinned(values, step) {
  if (step < 3) return [...values.keys()];
  const points = [];
  for (let first = 0; first < values.length; first += step) {
    let [low, high] = [first, first];
    for (let at = first + 1; at < Math.min(first + step, values.length); at++) {
      if (values[at] < values[low]) low = at;
      if (values[at] > values[high]) high = at;
    }
    points.push(Math.min(low, high), Math.max(low, high));
  }
  return points;
}
