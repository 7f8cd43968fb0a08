// Returns to where the reader was. The server keeps the place, as a browser's storage is tied to a port that changes.

import { post } from "./api.js";
import { GAINS, moveTo, ROW_SECONDS } from "./navigate.js";
import { clamp, set, state, watch } from "./state.js";

const STILL_MS = 700;

/** @type {(place: Partial<Place>) => void} */
export function returnTo(place) {
  const { first, zoom, gain, ...rest } = { first: state.first, zoom: state.zoom, gain: state.gain, ...place };
  set({ ...rest, gain: GAINS.includes(gain) ? gain : state.gain });
  moveTo(first, clamp(zoom, 0, ROW_SECONDS.length - 1));

  let timer = 0;
  const save = () => {
    const { first, zoom, gain, clean, cursor, tab, finding } = state;
    timer = 0;
    post("place", { first, zoom, gain, clean, cursor, tab, finding }, { keepalive: true }).catch(() => {}); // the banner tells of a lost server
  };
  watch(["first", "zoom", "gain", "clean", "cursor", "tab", "finding"], () => {
    clearTimeout(timer);
    timer = setTimeout(save, STILL_MS);
  });
  addEventListener("pagehide", () => timer && save());
}
