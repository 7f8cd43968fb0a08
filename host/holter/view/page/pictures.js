// Small pictures of beats, alone or laid over one another. Each is drawn when it is first scrolled into sight.

import { post, queue } from "./api.js";
import { context, curve, el, labelColour } from "./dom.js";
import { median, state } from "./state.js";

const MOST_HELD = 5000;
const MILLIVOLTS_A_LANE = 1.6; // unless the beats need more
/** Each beat's leads, by its sample. @type {Map<number, Float32Array[]>} */
const held = new Map();
/** @type {WeakMap<Element, {samples: number[], label: string}>} */
const pictures = new WeakMap();
const inTurn = queue(); // so that the trace never waits for more than one request

const observer = new IntersectionObserver((entries) => {
  const canvases = entries.filter((each) => each.isIntersecting).map((each) => /** @type {HTMLCanvasElement} */ (each.target));
  for (const canvas of canvases) observer.unobserve(canvas);
  inTurn(async () => {
    const wanted = canvases.filter((each) => each.isConnected);
    if (held.size > MOST_HELD) held.clear();
    await fetchWaves(wanted.flatMap((canvas) => pictures.get(canvas)?.samples ?? []), () => wanted.forEach(drawIfHeld));
    wanted.forEach(drawIfHeld);
  });
});

/** @type {(samples: number[], label: string) => HTMLCanvasElement} */
export function picture(samples, label) {
  const canvas = el("canvas");
  pictures.set(canvas, { samples, label });
  observer.observe(canvas);
  return canvas;
}

/** @type {(samples: number[], afterEach: () => void) => Promise<void>} */
async function fetchWaves(samples, afterEach) {
  const lacking = [...new Set(samples)].filter((sample) => !held.has(sample));
  const { leads } = state.recording;
  while (lacking.length) {
    const batch = lacking.splice(0, 48);
    const values = await post("waves", { samples: batch });
    const points = values.length / batch.length / leads.length;
    /** @type {(number: number) => Float32Array} */
    const wave = (number) => levelled(values.slice(number * points, (number + 1) * points));
    batch.forEach((sample, index) => held.set(sample, leads.map((_, lead) => wave(index * leads.length + lead))));
    afterEach();
  }
}

/** @type {(values: Float32Array) => Float32Array} */
function levelled(values) {
  const known = values.filter(Number.isFinite).sort();
  return values.map((value) => value - known[known.length >> 1]);
}

/** @type {(canvas: HTMLCanvasElement) => void} */
function drawIfHeld(canvas) {
  const { samples = [], label = "" } = pictures.get(canvas) ?? {};
  if (canvas.dataset.drawn || !samples.every((sample) => held.has(sample))) return;
  if (!canvas.clientWidth) return observer.observe(canvas); // its panel was hidden meanwhile
  const pen = context(canvas);
  const { leads } = state.recording;
  const lane = canvas.clientHeight / leads.length;
  pen.globalAlpha = Math.max(0.25, samples.length ** -0.5);
  leads.forEach(({ calibrated }, lead) => {
    const waves = samples.map((sample) => held.get(sample)?.[lead] ?? new Float32Array());
    /** @type {(extreme: typeof Math.min) => number} */
    const usual = (extreme) => median(waves.map((wave) => extreme(0, ...wave.filter(Number.isFinite))));
    const [low, high] = [usual(Math.min), usual(Math.max)];
    const pixels = lane / Math.max(1.3 * (high - low), calibrated ? MILLIVOLTS_A_LANE : 1e-9);
    const zero = (lead + 0.5) * lane + (pixels * (low + high)) / 2;
    for (const wave of waves) curve(pen, wave.length, (at) => (at * canvas.clientWidth) / wave.length, (at) => zero - wave[at] * pixels, labelColour(label));
  });
  canvas.dataset.drawn = "yes";
}
