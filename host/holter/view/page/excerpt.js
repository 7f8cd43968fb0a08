// The part of the signal, and of the reading, that the page holds.

import { get } from "./api.js";
import { state } from "./state.js";

const MOST_MARGIN_SECONDS = 30; // fetched on each side, so that panning seldom waits

export class Excerpt {
  signal = { first: 0, past: 0, clean: 0, leads: /** @type {Float32Array[]} */ ([]) };
  /** @type {Marks & {first: number, past: number, revision: string}} */
  marks = {
    first: 0,
    past: 0,
    revision: "",
    samples: [],
    labels: "",
    counted: [],
    edited: [],
    families: [],
    seen: [],
    rhythms: {},
    missing: [],
    p: [],
    blocked: [],
  };

  /** Fetch whatever is lacking for samples `first` to `past`, and tell whether anything was.
   * @param {number} first @param {number} past */
  async cover(first, past) {
    const { fs, samples, leads } = state.recording;
    const [clean, revision] = [Number(state.clean), state.revision];
    const margin = Math.min(past - first, Math.round(MOST_MARGIN_SECONDS * fs));
    /** @type {(reach: number) => {first: number, past: number}} */
    const around = (reach) => ({ first: Math.max(0, Math.floor(first - reach)), past: Math.min(samples, Math.ceil(past + reach)) });
    const [needed, wanted] = [around(margin / 3), around(margin)];
    /** @type {(held: {first: number, past: number}) => boolean} */
    const lacks = (held) => held.first > needed.first || held.past < needed.past;
    const [values, marks] = await Promise.all([
      (lacks(this.signal) || this.signal.clean !== clean) && get("signal", { ...wanted, clean }),
      (lacks(this.marks) || this.marks.revision !== revision) && get("marks", wanted),
    ]);
    const count = wanted.past - wanted.first;
    if (values) this.signal = { ...wanted, clean, leads: leads.map((_, lead) => values.subarray(lead * count, (lead + 1) * count)) };
    if (marks) this.marks = { ...wanted, revision, ...marks };
    return Boolean(values || marks);
  }

  /** What is held of a lead from `first` to `past`, and the sample at which that begins.
   * @param {number} lead @param {number} first @param {number} past @returns {[Float32Array, number]} */
  values(lead, first, past) {
    const [from, to] = [Math.max(Math.floor(first), this.signal.first), Math.min(Math.ceil(past), this.signal.past)];
    return [to > from ? this.signal.leads[lead].subarray(from - this.signal.first, to - this.signal.first) : new Float32Array(), from];
  }

  /** The number, in `marks`, of the beat that is nearest to a sample and within reach; or -1.
   * @param {number} sample @param {number} reach */
  beatNear(sample, reach) {
    const distances = this.marks.samples.map((each) => Math.abs(each - sample));
    const least = Math.min(...distances);
    return least <= reach ? distances.indexOf(least) : -1;
  }

  /** @param {number} sample @param {number} reach */
  peakNear(sample, reach) {
    let [best, largest] = [sample, 0];
    state.recording.leads.forEach((_, lead) => {
      const level = mean(this.values(lead, sample - 5 * reach, sample + 5 * reach)[0]);
      const [values, first] = this.values(lead, sample - reach, sample + reach);
      values.forEach((value, index) => {
        if (Math.abs(value - level) > largest) [best, largest] = [first + index, Math.abs(value - level)];
      });
    });
    return best;
  }
}

/** The mean of the numbers among some values; 0 if there is none.
 * @type {(values: Float32Array) => number} */
export function mean(values) {
  let [sum, count] = [0, 0];
  for (const value of values) {
    if (Number.isNaN(value)) continue;
    sum += value;
    count++;
  }
  return count ? sum / count : 0;
}
