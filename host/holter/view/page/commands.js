// Everything that a key or a button does. `hindrance` says why a command cannot be run now, if it cannot.

import { help } from "./buttons.js";
import { keepMeasurement, measured } from "./calipers.js";
import { chooseLeads, chooseRhythm } from "./choices.js";
import { addBeat, addStrip, deleteBeats, editable, mark, relabel, undoOrRedo, writeNote } from "./edits.js";
import { family, members, openFamily, stepFamily } from "./families.js";
import { finding, findingInView, findingsLoaded, judge, judgeAll, stepFinding, stepKind } from "./findings.js";
import { ask } from "./messages.js";
import { gainBy, goTo, here, inView, layout, moveTo, pan, setEdge, stepBeat, zoomBy } from "./navigate.js";
import { stepNote } from "./notes.js";
import { toggleHour } from "./overview.js";
import { openOutput, writeConclusion } from "./report.js";
import { boxed } from "./scatter.js";
import { visible } from "./selection.js";
import { set, state } from "./state.js";
import { stepAverage } from "./waves.js";
import { day, parseTime } from "./words.js";

/** @type {Record<Tab, string>} */
export const TABS = { findings: "Findings", families: "Families", intervals: "RR", notes: "Notes", report: "Report", waves: "Waves" };

/** @type {(keys: string[], title: string, run: () => unknown, more?: Partial<Command>) => Command} */
const command = (keys, title, run, more = {}) => ({ keys, title, run, ...more });

const OFF_SCREEN = "the selection is off the screen. Go back to it, or select again";
const locked = () => !editable() && (state.status.obstacle || "edits can be made once the second reading is ready");
/** @type {(holds: () => unknown, otherwise: string) => Pick<Command, "hindrance">} */
const needs = (holds, otherwise) => ({ hindrance: () => locked() || (!holds() && otherwise) });
const edits = { hindrance: locked };
const onBeats = { hindrance: () => locked() || (!visible() && (state.selection ? OFF_SCREEN : "select a beat first: click it, or press , or .")) };
const atSpan = { hindrance: () => !state.selection?.span && "select a stretch first: drag with Shift, or press i and o" };
const onSpan = { hindrance: () => locked() || atSpan.hindrance() || (!visible() && OFF_SCREEN) };
const onKind = needs(() => state.tab === "findings" && finding(), "choose a finding first: press 1, then j");
const onFinding = { hindrance: () => onKind.hindrance?.() || (!findingInView() && "the finding is off the screen. Click it in the list first") };
const onVerdict = { hindrance: () => onFinding.hindrance() || (!finding()?.verdict && "it has no verdict") };

/** The gallery of beats that can be seen, if any. */
const gallery = () => [state.tab === "families" && members, state.tab === "intervals" && boxed].find((each) => each && each.which) || undefined;

/** @type {(forward: boolean, far?: boolean) => unknown} */
function step(forward, far = false) {
  if (gallery()) return gallery()?.step(forward, far);
  if (state.tab === "families") return stepFamily(forward);
  if (state.tab === "notes") return stepNote(forward);
  if (state.tab === "waves") return stepAverage(forward);
  const go = () => (far ? stepKind(forward) : stepFinding(forward));
  if (state.tab === "findings" && finding()) return go(); // at once, as the next key may be a verdict on it
  set({ tab: "findings" });
  return findingsLoaded().then(go);
}

function askTime() {
  const hint = state.recording.clock
    ? `The time of day: 14:30${day(0) ? ", or 2 14:30 for the second day" : " or 14:30:05"}.`
    : "From the start: h:mm or h:mm:ss.";
  ask("Go to a time", hint, "", (text) => goTo(parseTime(text, here())));
}

function escape() {
  if (state.calipers) set({ calipers: null });
  else if (gallery()) gallery()?.close();
  else set({ selection: null });
}

/** @type {(key: string, symbol: string, name: string) => Command} */
const label = (key, symbol, name) => command([key], `Label ${symbol}: ${name}`, () => relabel(symbol), { text: symbol === "/" ? "Paced" : symbol, ...onBeats });

/** @type {(key: string, what: string, text: string) => Record<string, Command>} */
const marks = (key, what, text) => ({
  [`mark${what}`]: command([key], `Mark ${what}`, () => mark(what, true), { text, ...onSpan }),
  [`clear${what}`]: command([key.toUpperCase()], `Clear ${what}`, () => mark(what, false), onSpan),
});

export const COMMANDS = {
  Move: {
    earlier: command(["ArrowLeft"], "Earlier", () => pan(-0.2)),
    later: command(["ArrowRight"], "Later", () => pan(0.2)),
    rowUp: command(["ArrowUp"], "A row earlier", () => pan(-1)),
    rowDown: command(["ArrowDown"], "A row later", () => pan(1)),
    pageUp: command(["PageUp", "Shift+ "], "A page earlier", () => pan(-layout().rows), { text: "‹" }),
    pageDown: command(["PageDown", " "], "A page later", () => pan(layout().rows), { text: "›" }),
    start: command(["Home"], "The start", () => moveTo(0)),
    end: command(["End"], "The end", () => moveTo(Infinity)),
    onset: command(["("], "The start of the selected stretch", () => goTo(state.selection?.span?.[0] ?? 0), atSpan),
    offset: command([")"], "Its end", () => goTo((state.selection?.span?.[1] ?? 1) - 1), { text: "End", ...atSpan }),
    goTo: command(["g"], "Go to a time", askTime),
  },
  Look: {
    zoomIn: command(["+", "="], "Zoom in", () => zoomBy(-1)),
    zoomOut: command(["-"], "Zoom out, to a page of minutes", () => zoomBy(1)),
    gainUp: command(["]"], "More gain", () => gainBy(1)),
    gainDown: command(["["], "Less gain", () => gainBy(-1)),
    clean: command(["l"], "Without wander, hum and muscle noise", () => set({ clean: !state.clean }), { text: "Cleaned", on: () => state.clean }),
    calipers: command(["c"], "Calipers: drag to measure", () => set({ calipers: state.calipers ? null : {} }), {
      text: "Calipers",
      on: () => Boolean(state.calipers),
    }),
    hour: command(["h"], "Overview: this hour, or all", toggleHour),
    help: command(["?"], "These keys", () => help.showModal(), { text: "Keys" }),
  },
  Select: {
    previousBeat: command([","], "The previous beat", () => stepBeat(false)),
    nextBeat: command(["."], "The next beat", () => stepBeat(true)),
    previousOdd: command(["<"], "The previous that is not N", () => stepBeat(false, { ectopic: true })),
    nextOdd: command([">"], "The next that is not N", () => stepBeat(true, { ectopic: true })),
    extendBack: command(["Shift+ArrowLeft"], "One more beat before", () => stepBeat(false, { extend: true })),
    extendOn: command(["Shift+ArrowRight"], "One more beat after", () => stepBeat(true, { extend: true })),
    from: command(["i"], "A stretch from the cursor", () => setEdge(true)),
    to: command(["o"], "End it at the cursor", () => setEdge(false)),
    all: command(["*", "Ctrl+a"], "All of an open family or box", () => gallery()?.selectAll()),
    escape: command(["Escape"], "Nothing; or go back", escape),
  },
  Review: {
    ...Object.fromEntries(
      Object.entries(TABS).map(([tab, text], index) => [tab, command([String(index + 1)], text, () => set({ tab: /** @type {Tab} */ (tab) }), { text })]),
    ),
    next: command(["j"], "The next in the panel", () => step(true), { text: "Next" }),
    previous: command(["k"], "The previous", () => step(false), { text: "Previous" }),
    nextKind: command(["J"], "The next kind; or pick more beats", () => step(true, true), { text: "Next kind" }),
    previousKind: command(["K"], "The same, backwards", () => step(false, true)),
    open: command(["Enter"], "Open the family", openFamily, {
      text: "Open",
      hindrance: () => !(state.tab === "families" && family()) && "choose a family first: press 2, then j",
    }),
    confirm: command(["y"], "Confirm the finding", () => judge("confirm"), { text: "Confirm", ...onFinding }),
    reject: command(["r"], "Reject it", () => judge("reject"), { text: "Reject", ...onFinding }),
    reopen: command(["u"], "Take back its verdict", () => judge("reopen"), { text: "Reopen", ...onVerdict }),
    confirmAll: command(["Y"], "Confirm all of its kind that are open", () => judgeAll("confirm"), { text: "Confirm all", ...onKind }),
    rejectAll: command(["R"], "Reject them", () => judgeAll("reject"), { text: "Reject all", ...onKind }),
    reopenAll: command(["U"], "Take back every verdict of its kind", () => judgeAll("reopen"), { text: "Reopen all", ...onKind }),
  },
  Correct: {
    N: label("n", "N", "normal"),
    S: label("s", "S", "supraventricular"),
    V: label("v", "V", "ventricular"),
    F: label("f", "F", "fusion"),
    Q: label("q", "Q", "unclassified"),
    paced: label("p", "/", "paced"),
    add: command(["b", "Insert"], "Add a beat at the cursor", addBeat, {
      text: "Add beat",
      ...needs(() => inView(state.cursor), "click where the beat is first"),
    }),
    remove: command(["Delete", "Backspace"], "Delete the beats", deleteBeats, { text: "Delete", ...onBeats }),
    ...marks("x", "noise", "Noise"),
    ...marks("a", "AF", "AF"),
    ...marks("w", "VF", "VF"),
    rhythm: command(["M"], "Mark or clear any rhythm", chooseRhythm, { text: "Rhythm…", ...onSpan }),
    leads: command(["L"], "Leave a lead out of the reading", chooseLeads, { text: "Leads", ...edits }),
    undo: command(["z", "Ctrl+z"], "Undo", () => undoOrRedo("undo"), { text: "Undo", ...needs(() => state.summary.undo, "there is nothing to undo") }),
    redo: command(["Z", "Ctrl+y", "Ctrl+Z"], "Redo", () => undoOrRedo("redo"), {
      text: "Redo",
      ...needs(() => state.summary.redo, "there is nothing to redo"),
    }),
  },
  Write: {
    note: command(["t"], "A note at the cursor", () => writeNote("note", here()), { text: "Note", ...edits }),
    diary: command(["d"], "A diary entry at the cursor", () => writeNote("diary", here()), { text: "Diary", ...edits }),
    strip: command(["m"], "A strip for the report", addStrip, { text: "Strip", ...edits }),
    keep: command(["C"], "Keep what the calipers measure", keepMeasurement, {
      text: "Keep for the report",
      ...needs(measured, "measure first: press c, and drag"),
    }),
    conclude: command(["e"], "The conclusion", writeConclusion),
    print: command(["P"], "Open the report", () => openOutput(() => "report.html")),
  },
};
