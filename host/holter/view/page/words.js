// Times and counts, written as the report writes them.

import { state } from "./state.js";

const DAY = 86400;
const DATES = new Intl.DateTimeFormat("en-GB", { day: "numeric", month: "short", timeZone: "UTC" });
/** @type {(number: number) => string} */
const two = (number) => String(number).padStart(2, "0");
/** @type {(text: string) => number} */
const secondsIn = (text) => text.split(":").reduce((sum, part) => sum * 60 + Number(part), 0);

export const number = new Intl.NumberFormat("en").format;
/** @type {(count: number, noun: string) => string} */
export const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
/** @type {(text: string) => string} */
export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** Seconds from midnight to the start; 0 if the time of day is not known. */
export const offset = () => (state.recording.clock ? secondsIn(state.recording.clock) : 0);

/** @type {(sample: number) => number} */
const clockSeconds = (sample) => Math.floor(offset() + (sample + 0.5) / state.recording.fs);

/** The time of day if the recording knows it, and h:mm:ss from the start if not.
 * @type {(sample: number) => string} */
export function time(sample) {
  const seconds = clockSeconds(sample);
  const hours = Math.floor(seconds / 3600);
  return `${state.recording.clock ? two(hours % 24) : hours}:${two(Math.floor(seconds / 60) % 60)}:${two(seconds % 60)}`;
}

/** The day of a sample; empty if the recording lies within one.
 * @type {(sample: number) => string} */
export function day(sample) {
  const { clock, date, samples } = state.recording;
  if (!clock || clockSeconds(samples - 1) < DAY) return "";
  const days = Math.floor(clockSeconds(sample) / DAY);
  if (!date) return `day ${days + 1}`;
  return DATES.format(Date.parse(date) + days * DAY * 1000);
}

/** @type {(sample: number) => string} */
export const when = (sample) => [day(sample), time(sample)].filter(Boolean).join(", ");

/** @type {(samples: number) => string} */
export function duration(samples) {
  const seconds = samples / state.recording.fs;
  if (seconds < 9.95) return `${Number(seconds.toFixed(1))} s`;
  const [count, large, small] = Math.round(seconds) < 3600 ? [Math.round(seconds), "min", "s"] : [Math.round(seconds / 60), "h", "min"];
  const parts = [[Math.floor(count / 60), large], [count % 60, small]];
  return parts.filter(([amount]) => amount).map((part) => part.join(" ")).join(" ");
}

/** The sample at "14:30", "14:30:05", or "2 14:30" for the second day. Without a day, it is the one nearest to `near`.
 * @type {(text: string, near: number) => number} */
export function parseTime(text, near) {
  const { clock, fs, samples } = state.recording;
  const [, days, hours, rest] = text.trim().match(/^(?:(\d+) +)?(\d+)(:[0-5]\d(?::[0-5]\d)?)$/) ?? [];
  if (!rest) throw new Error("write a time such as 14:30 or 14:30:05");
  const seconds = secondsIn(hours + rest + (rest.length === 3 ? ":00" : "")) - Math.floor(offset());
  const choices = days ? [Number(days) - 1] : clock ? [...Array(Math.ceil(samples / fs / DAY) + 1).keys()] : [0];
  const within = choices.map((count) => Math.round((seconds + count * DAY) * fs)).filter((at) => at >= 0 && at <= samples);
  if (!within.length) throw new Error(`the recording runs from ${when(0)} to ${when(samples)}`);
  return within.sort((one, other) => Math.abs(one - near) - Math.abs(other - near))[0];
}
