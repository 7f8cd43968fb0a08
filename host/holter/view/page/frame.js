// What surrounds the trace: the headline figures, the banner, the tools, the tabs, and what can be done to the selection.

import { GONE } from "./api.js";
import { button } from "./buttons.js";
import { TABS } from "./commands.js";
import { $, el, fill } from "./dom.js";
import { layout, ROW_SECONDS } from "./navigate.js";
import { visible } from "./selection.js";
import { state, watch } from "./state.js";
import { counted, duration, sentence, time, when } from "./words.js";

/** @type {(...groups: string[][]) => Child} */
const divided = (...groups) => groups.flatMap((names) => [el("hr"), ...names.map((name) => button(name))]);

export function startFrame() {
  const { name, file, samples, date, clock, startOrigin } = state.recording;
  const start = clock
    ? `from ${[date, clock.slice(0, 5)].filter(Boolean).join(" ")}${startOrigin === "recorded" ? "" : ` (${startOrigin})`}`
    : "start not known";
  document.title = `${name} · microholter`;
  Object.assign($("#name"), { textContent: name, title: file });
  fill($("#about"), $("#about").title = `${duration(samples)}, ${start}`);
  fill($("#history"), button("undo"), button("redo"), button("help"));
  fill($("nav"), Object.keys(TABS).map((tab) => Object.assign(button(tab), { role: "tab" })));

  const [place, zoom, gain] = [el("span", { id: "time" }), el("output"), el("output")];
  const go = button("goTo");
  go.prepend(place);
  fill(
    $("#tools"),
    [go, button("pageUp"), button("pageDown"), el("span.grow")],
    [button("zoomOut"), zoom, button("zoomIn"), el("hr"), button("gainDown"), gain, button("gainUp")],
    divided(["clean", "calipers", ...(state.recording.leads.length > 1 ? ["leads"] : [])]),
  );
  const showPlace = () => {
    const { rows } = layout();
    place.textContent = when(state.first);
    zoom.textContent = `${rows > 1 ? `${rows} × ` : ""}${ROW_SECONDS[state.zoom]} s`;
    gain.textContent = `${10 * state.gain} mm/mV`;
  };
  new ResizeObserver(showPlace).observe($("#trace"));
  watch(["first", "zoom", "gain"], showPlace);
  watch(["summary"], showHeadlines);
  watch(["status"], showBanner);
  watch(["tab"], showTab);
  watch(["selection", "calipers", "first", "zoom", "tab"], showSelection);
  addEventListener("scroll", showSelection, { capture: true });
  showTab();
  showSelection();
}

function showHeadlines() {
  const { headlines, undo, redo } = state.summary;
  fill($("#headlines"), headlines.map(({ name, value, note }) => el("div", { title: note }, el("small", name), el("strong", value), el("small.aside", note))));
  for (const [which, step] of Object.entries({ undo, redo })) $(`[data-command=${which}]`).title = sentence(step ? `${which}: ${step.words}` : which);
}

function showBanner() {
  const { progress, obstacle } = state.status;
  const meanwhile = state.summary.by === "host" ? "this is the earlier one, and cannot be edited" : "these are the recorder's own labels";
  const waiting = progress !== null && `The second reading is ${Math.floor(100 * progress)} % done. Until it is ready, ${meanwhile}.`;
  const text = [waiting, obstacle && (obstacle === GONE ? GONE : `Nothing can be edited: ${obstacle}.`)].filter(Boolean).join(" ");
  Object.assign($("#banner"), { hidden: !text, className: obstacle ? "warning" : "" });
  $("#banner span").textContent = text;
  Object.assign($("#banner progress"), { hidden: !waiting, value: progress ?? 0 });
}

function showTab() {
  for (const tab of Object.keys(TABS)) {
    $(`#${tab}`).hidden = tab !== state.tab;
    $(`[data-command=${tab}]`).ariaSelected = String(tab === state.tab);
  }
}

let offered = "";

/** Only what can be seen is offered to the keys. */
function showSelection() {
  const selection = visible();
  const { beats, span, set: which, count = 0, name } = selection ?? {};
  let words = el("span.muted", "Click a beat to relabel it. Drag with Shift, or along the labels, to select a stretch.");
  if (state.selection) words = el("span.muted", "The selection is off the screen, so no key changes it.");
  if (beats) words = el("strong", beats.length === 1 ? `The beat at ${when(beats[0])}` : counted(beats.length, "beat"));
  if (span) words = el("strong", `${duration(span[1] - span[0])} from ${time(span[0])}`);
  if (which) words = el("strong", `${name}: ${counted(count, "beat")}`);
  if (state.calipers) words = el("span.muted", "Drag on the trace to measure.");
  fill($("#selection"), words);
  const labels = selection ? ["N", "S", "V", "F", "Q", "paced", "remove"] : ["add"];
  const groups = [...(state.calipers ? [["keep"]] : [labels, ...(span ? [["marknoise", "markAF", "rhythm"]] : [])]), ["note", "diary", "strip"]];
  if (offered !== String(groups)) fill($("#actions"), divided(...groups));
  offered = String(groups);
}
