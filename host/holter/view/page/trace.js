// Keeps the trace drawn, and follows the mouse on it.

import { coalesced } from "./api.js";
import { $, dragging, framed, wheelPixels } from "./dom.js";
import { addBeat, editable, remarks } from "./edits.js";
import { inView, layout, moveTo, pan, sampleAt, shown, view, zoomBy } from "./navigate.js";
import { drawPaper } from "./paper.js";
import { clamp, set, state, watch } from "./state.js";

const PICK_PIXELS = 10;
const WHEEL_PIXELS = { row: 500, zoom: 60 };

export async function startTrace() {
  /** @type {HTMLCanvasElement} */
  const canvas = $("#trace canvas");
  const draw = framed(() => {
    // The last picture stays until the next is whole, so that a jump does not flash.
    if (shown.signal.first > view()[0] || shown.signal.past < view()[1]) return;
    drawPaper(canvas);
    // What is drawn, for the tests and the benchmark to wait on.
    Object.assign(canvas.dataset, { first: state.first, clean: shown.signal.clean, revision: shown.marks.revision, layout: JSON.stringify(layout()) });
  });
  const load = coalesced(async () => {
    if (await shown.cover(state.first, state.first + layout().samples)) draw();
  });
  watch(["first", "zoom", "clean", "revision"], load);
  let words = "[[],[]]";
  watch(["summary"], () => words !== (words = JSON.stringify([remarks("note", "diary", "caliper"), state.summary.leftOut])) && draw());
  watch(["first", "zoom", "gain", "calipers", "cursor", "selection"], draw);
  watch(["zoom", "gain"], () => state.calipers && set({ calipers: {} }));
  new ResizeObserver(() => load().then(draw)).observe($("#trace"));
  dragging(canvas, (down) => (state.calipers ? measuring(down) : selects(down) ? selecting(down) : panning(down)));
  canvas.ondblclick = (event) => editable() && !state.calipers && beatAt(event) === undefined && addBeat();
  canvas.addEventListener("wheel", wheel, { passive: false });
  await shown.cover(state.first, state.first + layout().samples);
  draw();
}

/** @type {(event: MouseEvent) => number} */
const at = (event) => sampleAt(event.offsetX, event.offsetY);

/** A drag selects with Shift, or in the band of labels; elsewhere it pans.
 * @type {(event: MouseEvent) => boolean} */
const selects = (event) => event.shiftKey || event.offsetY % layout().rowHeight < layout().band;

/** @type {(event: MouseEvent) => number | undefined} */
function beatAt(event) {
  const { rowSamples, width } = layout();
  const reach = Math.min((PICK_PIXELS * rowSamples) / width, 0.3 * state.recording.fs);
  return shown.marks.samples[shown.beatNear(at(event), Math.max(reach, 0.05 * state.recording.fs))];
}

/** @type {(event: MouseEvent) => void} */
function click(event) {
  const [sample, beat] = [at(event), beatAt(event)];
  if (event.shiftKey && state.cursor !== null) return selectSpan(state.cursor, beat ?? sample);
  if (beat === undefined) return set({ cursor: sample, selection: null });
  const others = (event.ctrlKey || event.metaKey) && state.selection?.beats?.some(inView) ? state.selection.beats : [];
  const beats = others.includes(beat) ? others.filter((each) => each !== beat) : [...others, beat];
  set({ cursor: beat, selection: beats.length ? { beats } : null });
}

/** @type {(one: number, other: number) => void} */
function selectSpan(one, other) {
  set({ selection: { span: [Math.min(one, other), Math.max(one, other) + 1] } });
}

/** @type {(down: PointerEvent) => Drag} */
function selecting(down) {
  const first = at(down);
  return { click, move: (event) => selectSpan(first, at(event)), end: () => set({ cursor: first }) };
}

/** @type {(down: PointerEvent) => Drag} */
function panning(down) {
  const [{ first }, { rowSamples, width }] = [state, layout()];
  return { click, move: (event) => moveTo(first - ((event.clientX - down.clientX) * rowSamples) / width) };
}

/** @type {(down: PointerEvent) => Drag} */
function measuring(down) {
  const { rowHeight, band, lane } = layout();
  /** @type {(y: number) => number} */
  const leadAt = (y) => clamp(Math.floor(((y % rowHeight) - band) / lane), 0, state.recording.leads.length - 1);
  /** @type {(event: MouseEvent) => Leg} */
  const leg = (event) => ({ sample: at(event), y: event.offsetY, lead: leadAt(event.offsetY) });
  const from = leg(down);
  return { click, move: (event) => set({ calipers: { from, to: leg(event) } }) };
}

let turned = 0;

/** @type {(event: WheelEvent) => void} */
function wheel(event) {
  event.preventDefault();
  const pixels = wheelPixels(event);
  if (!event.ctrlKey && !event.metaKey) return pan(pixels / WHEEL_PIXELS.row);
  turned += pixels;
  if (Math.abs(turned) < WHEEL_PIXELS.zoom) return;
  zoomBy(Math.sign(turned), at(event));
  turned = 0;
}
