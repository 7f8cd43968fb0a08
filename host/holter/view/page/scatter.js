// The RR plot: each beat by two measures of its timing. Dragging a box selects beats, and the wheel zooms.

import { coalesced, get, whileOpen } from "./api.js";
import { $, badge, box, colour, context, curve, dragging, el, fill, framed, labelColour, wheelPixels, write } from "./dom.js";
import { Gallery } from "./gallery.js";
import { clamp, ordered } from "./state.js";
import { number } from "./words.js";

const [LEFT, TOP, BOTTOM, RIGHT] = [40, 10, 32, 84]; // pixels around the plot
const NARROWEST = 1.15; // the least ratio of an axis's two ends
const PLOTS = [
  { title: "RR against the next", measures: ["before", "after"], legend: "ms before the beat, across; ms after it, up" },
  { title: "Prematurity", measures: ["prematurity", "usual"], legend: "% of the usual RR, across; that RR in ms, up" },
];

/** It is logarithmic, so that early beats have room and pauses still fit. */
class Axis {
  /** @param {string} measure */
  constructor(measure) {
    this.measure = measure;
    /** @type {Span} */
    this.whole = this.shown = measure === "prematurity" ? [25, 200] : [200, 1400];
  }

  get zoomed() {
    return this.shown[0] > this.whole[0] || this.shown[1] < this.whole[1];
  }

  /** Make room for a value. @param {number} most */
  reach(most) {
    const { zoomed } = this;
    this.whole = [this.whole[0], Math.max(this.whole[1], Math.ceil(1.1 * most))];
    if (!zoomed) this.shown = this.whole;
  }

  /** @param {number} value */
  share(value) {
    return clamp(Math.log(value / this.shown[0]) / Math.log(this.shown[1] / this.shown[0]), 0, 1);
  }

  /** @param {number} share */
  valueAt(share) {
    return Math.round(this.shown[0] * (this.shown[1] / this.shown[0]) ** clamp(share, 0, 1));
  }

  /** Whatever is less than the whole axis lies on its end, so a box there takes it in. @param {number} share */
  edgeAt(share) {
    return this.valueAt(share) > this.whole[0] ? this.valueAt(share) : 0;
  }

  /** @param {number} factor @param {number} share */
  zoom(factor, share) {
    const [low, high] = this.whole.map(Math.log);
    const length = clamp(Math.log(this.shown[1] / this.shown[0]) * factor, Math.log(NARROWEST), high - low);
    const first = clamp(Math.log(this.valueAt(share)) - share * length, low, high - length);
    this.shown = [Math.round(Math.exp(first)), Math.round(Math.exp(first + length))];
  }

  /** Round values, the roundest first, that are this share of the axis apart. @param {number} apart */
  ticks(apart) {
    const [[low, high], found] = [this.shown, /** @type {number[]} */ ([])];
    for (const step of [1000, 500, 100, 50, 10, 5]) {
      for (let at = Math.ceil(low / step) * step; at <= high; at += step) {
        if (found.every((other) => Math.abs(this.share(at) - this.share(other)) > apart)) found.push(at);
      }
    }
    return found;
  }
}

const canvas = el("canvas", { role: "img", ariaLabel: "RR plot" });
const legend = el("div.legend");
const plots = el("select", { ariaLabel: "Plot" }, PLOTS.map(({ title }) => el("option", title)));
const whole = el("button", { onclick: () => zoom(Infinity), title: "Zoom out again" }, "Whole plot");
const hint = el(
  "p.empty",
  "Each dot is a beat, and early beats lie to the left. Drag a box around some to see and relabel them. Turn the wheel to zoom, and click a label to have only its beats.",
);
let axes = PLOTS[0].measures.map((measure) => new Axis(measure));
/** @type {Answers["scatter"] | null} */
let data = null;
/** The box, along each axis. @type {Span[] | null} */
let frame = null;
let only = ""; // a label

export const boxed = new Gallery("intervals", () => {
  [frame, hint.hidden] = [null, false];
  draw();
});

const size = () => [canvas.clientWidth - LEFT - RIGHT, canvas.clientHeight - TOP - BOTTOM];
/** @type {(event: MouseEvent) => number[]} */
const sharesAt = ({ offsetX, offsetY }) => [(offsetX - LEFT) / size()[0], 1 - (offsetY - TOP) / size()[1]];

const load = coalesced(async () => {
  const asked = axes;
  const ranges = asked.map((axis) => [axis.measure, axis.zoomed ? `${axis.edgeAt(0)},${axis.shown[1]}` : ""]);
  const answer = await get("scatter", Object.fromEntries(ranges));
  if (asked !== axes) return;
  const { most } = (data = answer);
  axes.forEach((axis, index) => axis.reach(axes[0].measure === "before" ? Math.max(...most) : most[index]));
  showLegend();
  draw();
});

export function startScatter() {
  /** @type {(text: string, title: string, factor: number) => Child} */
  const zoomer = (text, title, factor) => el("button", { title, ariaLabel: title, onclick: () => zoom(factor) }, text);
  const head = el("div.line.head", plots, el("span.grow"), whole, zoomer("−", "Zoom the plot out", 2), zoomer("+", "Zoom the plot in", 0.5));
  fill($("#intervals"), head, el("div.sheet", { id: "scatter" }, canvas, legend), hint, boxed.node);
  whileOpen("intervals", load);
  new ResizeObserver(draw).observe(canvas);
  plots.onchange = () => {
    [axes, data] = [PLOTS[plots.selectedIndex].measures.map((measure) => new Axis(measure)), null];
    plots.blur();
    boxed.close();
    load();
  };
  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    zoom(2 ** (wheelPixels(event) / 300), sharesAt(event));
  }, { passive: false });
  dragging(canvas, (down) => ({
    move: (event) => {
      frame = axes.map((axis, index) => ordered(axis.edgeAt(sharesAt(down)[index]), axis.edgeAt(sharesAt(event)[index])));
      draw();
    },
    end: choose,
    click: () => boxed.close(),
  }));
}

/** About the pointer, or else the middle of the box or of the plot. @type {(factor: number, about?: number[]) => void} */
function zoom(factor, about = axes.map((axis, index) => (frame ? (axis.share(frame[index][0]) + axis.share(frame[index][1])) / 2 : 0.5))) {
  axes.forEach((axis, index) => axis.zoom(factor, clamp(about[index], 0, 1)));
  draw();
  load();
}

/** Select the beats that are in the box, if there is one, and have the label, if there is one. */
async function choose() {
  if (!frame && !only) return boxed.close();
  const [across, up] = frame?.map((edges) => edges.join("–")) ?? [];
  const boxName = axes[0].measure === "before" ? `${across}, then ${up}` : `${across} % of ${up}`;
  const sides = frame?.map((edges, index) => [axes[index].measure, edges]) ?? [];
  hint.hidden = true;
  const opening = boxed.open({ ...Object.fromEntries(sides), ...(only && { label: only }) }, frame ? `${only || "RR"} ${boxName}` : `Every ${only}`);
  boxed.selectAll();
  await opening;
}

function showLegend() {
  /** @type {(entry: [string, number]) => Child} */
  const entry = ([label, count]) => {
    const onclick = () => {
      only = only === label ? "" : label;
      showLegend();
      draw();
      return choose();
    };
    return (count > 0 || only === label) && el("button", { onclick, ariaPressed: String(only === label) }, badge(label), number(count));
  };
  fill(legend, Object.entries(data?.counts ?? {}).map(entry));
}

const draw = framed(() => {
  if (!data || !canvas.clientWidth) return;
  const [pen, [width, height], [across, up]] = [context(canvas), size(), axes];
  /** @type {((value: number) => number)[]} */
  const [x, y] = [(value) => LEFT + across.share(value) * width, (value) => TOP + (1 - up.share(value)) * height];
  for (const value of across.ticks(34 / width)) {
    box(pen, Math.round(x(value)), TOP, 1, height, colour("rule"), 0.7);
    write(pen, String(value), x(value), y(0) + 9, { align: "center", size: 10 });
  }
  for (const value of up.ticks(22 / height)) {
    box(pen, LEFT, Math.round(y(value)), width, 1, colour("rule"), 0.7);
    write(pen, String(value), LEFT - 5, y(value), { align: "right", size: 10 });
  }
  write(pen, PLOTS[plots.selectedIndex].legend, LEFT, y(0) + 23);
  // The line on which a beat is on time.
  const [low, high] = [Math.max(across.shown[0], up.shown[0]), Math.min(across.shown[1], up.shown[1])];
  if (across.measure === "prematurity") box(pen, x(100), TOP, 1, height, colour("gap"), across.share(100) % 1 ? 1 : 0);
  else if (low < high) curve(pen, 2, (end) => x(end ? high : low), (end) => y(end ? high : low), colour("rule"));

  const [halfX, halfY] = data.steps.map((step) => step / 2);
  const dot = across.zoomed ? 3 : 2.4;
  for (const [label, cells] of Object.entries(data.cells).filter(([label]) => label === (only || label))) {
    for (let at = 0; at < cells.length; at += 3) {
      const alpha = Math.min(1, 0.45 + Math.log2(cells[at + 2]) / 10);
      box(pen, x(cells[at] + halfX) - dot / 2, y(cells[at + 1] + halfY) - dot / 2, dot, dot, labelColour(label), alpha);
    }
  }
  if (frame) {
    const [[left, right], [bottom, top]] = [frame[0].map(x), frame[1].map(y)];
    box(pen, left, top, right - left, bottom - top, colour("pick"), 0.12);
    pen.strokeStyle = colour("pick");
    pen.strokeRect(left, top, right - left, bottom - top);
  }
  whole.hidden = !across.zoomed && !up.zoomed;
  canvas.dataset.axes = JSON.stringify({ left: LEFT, top: TOP, width, height, [across.measure]: across.shown, [up.measure]: up.shown });
});
