// A key acts only on what the reader can see. This says whether they can see the selection.

import { inView, view } from "./navigate.js";
import { set, state, watch } from "./state.js";

/** The selection, if some of it is on the trace or in the open panel. */
export function visible() {
  const { beats, span, inPanel } = state.selection ?? {};
  const [first, past] = view();
  const seen = inPanel?.() || beats?.some(inView) || (span && span[0] < past && span[1] > first);
  return seen ? state.selection : null;
}

/** Whether an element of a panel is drawn, and not scrolled out of sight.
 * @type {(node?: Element) => boolean} */
export function inSight(node) {
  const [own, frame] = [node, node?.closest(".scroll")].map((each) => each?.getBoundingClientRect());
  return Boolean(own && frame && own.height && own.bottom > frame.top && own.top < frame.bottom);
}

/** What was chosen in a panel, or as a finding, is let go when another panel opens. */
export function startSelection() {
  watch(["tab"], () => state.selection?.inPanel && set({ selection: null }));
}
