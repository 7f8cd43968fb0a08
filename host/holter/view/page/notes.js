// Notes, diary entries, measurements and the wearer's presses of the button, in order of time.

import { button, remover } from "./buttons.js";
import { inWords } from "./calipers.js";
import { $, el, fill } from "./dom.js";
import { edit, editable, remarks, writeNote } from "./edits.js";
import { goTo, here } from "./navigate.js";
import { state, watch } from "./state.js";
import { when } from "./words.js";

/** @type {Record<string, string>} */
const NAMES = { note: "Note", diary: "Diary", button: "Button", caliper: "Calipers" };
const list = el("div.scroll");

/** @returns {Remark[]} */
function entries() {
  const diary = new Set(remarks("diary").map((each) => each.first));
  const presses = state.recording.buttons.filter((first) => !diary.has(first));
  const pressed = presses.map((first) => ({ kind: "button", first, last: first, text: "", lead: null, value: null }));
  return [...pressed, ...remarks("note", "diary", "caliper")].sort((one, other) => one.first - other.first);
}

export function startNotes() {
  fill($("#notes"), el("div.line.head", button("note", "framed"), button("diary", "framed"), el("span.grow"), button("next")), list);
  watch(["summary", "status", "cursor"], render);
}

/** @param {boolean} forward */
export function stepNote(forward) {
  const from = state.cursor === null ? -1 : here();
  const entry = forward ? entries().find((each) => each.first > from) : entries().findLast((each) => each.first < from);
  goTo((entry ?? entries().at(forward ? 0 : -1))?.first ?? here());
}

/** @param {Remark} entry */
function row(entry) {
  const { kind, first, last, lead, text } = entry;
  const measured = kind === "caliper";
  const place = measured ? { lead, from: first, to: last } : { at: first, was: text };
  return el(
    `div.line.row.note.${first === state.cursor ? "current" : ""}`,
    { onclick: () => goTo(first) },
    el("time", when(first)),
    el("small", NAMES[kind]),
    el("span.grow", measured ? inWords(entry) : text),
    editable() && !measured && el("button", { onclick: () => writeNote(text ? kind : "diary", first) }, text ? "Edit" : "Describe"),
    editable() && text && remover(() => edit({ do: kind, ...place, text: "" })),
  );
}

function render() {
  const empty = "Notes and diary entries go at the cursor. To enter one from a wearer's diary, press g, type its time, and press d.";
  fill(list, entries().length ? entries().map(row) : el("p.empty", empty));
}
