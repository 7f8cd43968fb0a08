// Sends edits one at a time, in the order of the keys, and keeps the page at the server's revision.

import { get, GONE, messageOf, post, Question, queue, Stale } from "./api.js";
import { allows, ask, say } from "./messages.js";
import { bringIntoView, here, inView, shown, view } from "./navigate.js";
import { set, state } from "./state.js";
import { time, when } from "./words.js";

const inTurn = queue();
const SNAP_SECONDS = 0.06; // a new beat goes to the largest deflection this near to the cursor
const SYMPTOMS = ["Palpitations", "Skipped beat", "Racing heart", "Dizziness", "Fainting", "Chest pain", "Short of breath", "Tired"];

export const editable = () => state.summary.by === "host" && !state.status.obstacle && state.status.progress === null;

async function summarise() {
  const summary = await get("summary");
  set({ summary, revision: summary.revision });
}

/** Tell whether it was made. It is not if it would do harm, and the reader then thinks better of it.
 * @type {(step: Edit) => Promise<boolean>} */
export function edit(step) {
  const shown = view();
  /** @type {(insist: boolean) => Promise<boolean>} */
  const send = async (insist) => {
    try {
      set(await post("edit", { ...step, revision: state.revision, shown, insist }));
    } catch (error) {
      if (error instanceof Question) return (await allows(error.message)) && send(true);
      if (error instanceof Stale) await summarise();
      throw messageOf(error) === GONE ? new Error("holter view has stopped, so this edit may not be saved") : error;
    }
    await summarise();
    const { undo, redo } = state.summary;
    say(step.do === "undo" ? `undone: ${redo?.words}` : `saved: ${undo?.words}`);
    return true;
  };
  return inTurn(() => send(false));
}

/** Ask whether anything has changed: the second reading's progress, or another tab's edits. */
export function catchUp() {
  return inTurn(async () => {
    const status = await get("status").catch((error) => ({ ...state.status, progress: null, obstacle: error.message }));
    if (JSON.stringify(status) !== JSON.stringify(state.status)) set({ status });
    if (status.obstacle !== GONE && status.revision !== state.summary.revision) await summarise();
  });
}

/** @type {(which: "undo" | "redo") => Promise<void>} */
export async function undoOrRedo(which) {
  const at = (await edit({ do: which })) && state.summary[which === "undo" ? "redo" : "undo"]?.at;
  if (typeof at === "number") bringIntoView(at);
}

function selectedBeats() {
  const { beats, span, set: which } = state.selection ?? {};
  return beats ? { beats } : { set: which ?? { span } };
}

/** @type {(label: string) => Promise<boolean>} */
export const relabel = (label) => edit({ do: "relabel", label, ...selectedBeats() });

export async function deleteBeats() {
  const { selection } = state;
  const deleted = await edit({ do: "delete", ...selectedBeats() });
  if (deleted && state.selection === selection && !selection?.span) set({ selection: null });
}

export async function addBeat() {
  const sample = shown.peakNear(here(), Math.round(SNAP_SECONDS * state.recording.fs));
  set({ cursor: sample, selection: { beats: [sample] } });
  await edit({ do: "add", label: "N", beats: [sample] });
}

/** @type {(what: string, on: boolean) => Promise<boolean>} */
export function mark(what, on) {
  const [from, to] = state.selection?.span ?? [];
  return edit({ do: on ? "mark" : "clear", what, from, to });
}

/** @type {(...kinds: string[]) => Remark[]} */
export const remarks = (...kinds) => state.summary.remarks.filter((each) => kinds.includes(each.kind));

/** @type {(kind: string, at?: number) => string} */
export const textAt = (kind, at = 0) => remarks(kind).find((each) => each.first === at)?.text ?? "";

/** Write or change the note or the diary entry at a sample.
 * @type {(kind: string, at: number) => void} */
export function writeNote(kind, at) {
  let was = textAt(kind, at);
  /** @type {(text: string) => Promise<void>} */
  const save = async (text) => {
    try {
      if (text !== was) await edit({ do: kind, at, text, was });
    } catch (error) {
      if (error instanceof Stale) was = textAt(kind, at);
      throw error;
    }
  };
  if (kind === "note") return ask(`Note at ${when(at)}`, "It is listed in the report.", was, save);
  const symptoms = new Set([...remarks("diary").map((each) => each.text), ...SYMPTOMS]);
  ask(`Diary entry at ${when(at)}`, "The symptom. The report gives the rhythm at that time.", was, save, [...symptoms]);
}

/** The strip is of what is on the screen: the selected stretch if all of it is, and else the cursor or the middle. */
export function addStrip() {
  const span = state.selection?.span;
  const [from, to] = span && inView(span[0]) && inView(span[1] - 1) ? span : [here(), here()];
  ask(`Strip at ${when(from)}`, "Its title in the report.", "", (text) => edit({ do: "strip", from, to, text: text || `Strip at ${time(from)}` }));
}
