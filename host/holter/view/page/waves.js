// The average beats, their intervals over time, and the bounds of their waves, which can be moved.

import { coalesced, get, whileOpen } from "./api.js";
import { button } from "./buttons.js";
import { $, box, colour, context, curve, dragging, el, fill, framed, write } from "./dom.js";
import { edit, editable, remarks } from "./edits.js";
import { goTo } from "./navigate.js";
import { clamp, state, watch } from "./state.js";
import { number, sentence, when } from "./words.js";

const GRAB_PIXELS = 10;
const NAMES_PIXELS = 28; // above the beat, for the names of the bounds
const TREND_COLOURS = ["paced", "ventricular", "accent", "fusion"];

const [beat, trend] = [el("canvas", { role: "img", ariaLabel: "The average beat" }), el("canvas", { role: "img", ariaLabel: "The intervals over time" })];
const [about, table, fields, withheld] = [el("small.grow.clipped"), el("table"), el("div.bounds"), el("div")];
const everywhere = el("input", { type: "checkbox", checked: true });
const body = el("div.scroll");
const empty = el("p.empty", "There is no average beat. It takes the second reading, and enough normal beats.");
/** @type {Averages} */
let all = { spans: [], typical: 0, trends: {}, medians: {}, withheld: [] };
/** @type {Average | null} */
let average = null;
let row = -1;

export function startWaves() {
  const scope = el("label.line", everywhere, "Move it as far in every other average");
  fill(body, el("div.sheet", { id: "average" }, beat), el("div.padded", table, fields, scope, withheld), el("div.sheet", { id: "trend" }, trend));
  fill($("#waves"), el("div.line.head", button("previous"), button("next"), about), empty, body);
  whileOpen("waves", async () => {
    all = await get("averages");
    row = row in all.spans ? row : all.typical;
    await load();
  });
  watch(["summary", "status"], render);
  new ResizeObserver(draw).observe(beat);
  trend.onclick = ({ offsetX }) => {
    const sample = (offsetX / trend.clientWidth) * state.recording.samples;
    const apart = all.spans.map(([first, past]) => Math.abs((first + past) / 2 - sample));
    choose(apart.indexOf(Math.min(...apart)));
  };
  beat.onpointermove = (event) => (beat.style.cursor = boundNear(event) ? "ew-resize" : "");
  dragging(beat, (down) => {
    const [name, shown] = [boundNear(down), average];
    if (!name || !shown) return { move: () => {} };
    return {
      move: (event) => {
        shown.bounds[name] = between(name, Math.round(shown.firstMs + event.offsetX / pixelsAMs(shown)));
        draw();
      },
      end: () => move(name, shown.bounds[name]),
    };
  });
}

const load = coalesced(async () => {
  average = row in all.spans ? await get("average", { row }) : null;
  render();
});

/** @param {number} index */
function choose(index) {
  if (!(index in all.spans)) return;
  const [first, past] = all.spans[row = index];
  goTo((first + past) >> 1);
  load();
}

/** @type {(forward: boolean) => void} */
export const stepAverage = (forward) => choose(row + (forward ? 1 : -1));

/** @type {(shown: Average) => number} */
const pixelsAMs = (shown) => beat.clientWidth / (shown.stepMs * shown.leads[0].length);
/** @type {(shown: Average, ms: number) => number} */
const xOf = (shown, ms) => (ms - shown.firstMs) * pixelsAMs(shown);

/** @type {(event: MouseEvent) => string | undefined} */
function boundNear({ offsetX }) {
  const shown = average;
  if (!shown || !editable()) return;
  const apart = Object.values(shown.bounds).map((ms) => (ms === null ? Infinity : Math.abs(xOf(shown, ms) - offsetX)));
  return Math.min(...apart) <= GRAB_PIXELS ? Object.keys(shown.bounds)[apart.indexOf(Math.min(...apart))] : undefined;
}

/** Keep a bound on the beat, and between its neighbours. @type {(name: string, ms: number) => number} */
function between(name, ms) {
  if (!average) return ms;
  const { bounds, firstMs, stepMs, leads } = average;
  const [places, index] = [Object.values(bounds), Object.keys(bounds).indexOf(name)];
  const low = places.slice(0, index).findLast((each) => each !== null) ?? firstMs;
  const high = places.slice(index + 1).find((each) => each !== null) ?? firstMs + stepMs * leads[0].length;
  return clamp(ms, low + 1, high - 1);
}

/** With no place, it goes back to where it was found. @type {(what: string, ms: Column) => Promise<void>} */
async function move(what, ms) {
  const [from, to] = all.spans[row];
  await edit({ do: "bound", what, from, to, ...(ms === null ? {} : { ms, everywhere: everywhere.checked }) }).finally(load);
}

let rendered = "";

function render() {
  const now = JSON.stringify([row, remarks("bound", "bounds"), all.medians, average?.bounds, editable()]);
  if (rendered === now) return; // so that a field keeps what is being typed
  [rendered, empty.hidden, body.hidden] = [now, Boolean(average), !average];
  if (!average) return void fill(about);
  const [first] = all.spans[row];
  about.textContent = about.title = `${number(average.beats)} beats at ${Math.round(average.bpm)} bpm from ${when(first)}`;
  const names = Object.keys(all.trends);
  /** @type {(title: string, value: (name: string) => Column) => Child} */
  const line = (title, value) => el("tr", el("th", title), names.map((name) => el("td", String(value(name) ?? "–"))));
  const heads = names.map((name, index) => {
    const node = el("th", name);
    node.style.color = colour(TREND_COLOURS[index]);
    return node;
  });
  fill(table, el("tr", el("th", "ms"), heads), line("This average", (name) => all.trends[name][row]), line("The median", (name) => all.medians[name]));
  fill(
    fields,
    Object.entries(average.bounds).map(([name, ms]) => {
      const input = el("input", { type: "number", step: "1", value: String(ms ?? ""), disabled: !editable(), title: "Milliseconds from the R peak" });
      input.addEventListener("keydown", (event) => event.key === "Enter" && input.blur());
      input.onblur = () => input.value !== String(ms ?? "") && move(name, input.value ? between(name, Math.round(input.valueAsNumber)) : null);
      const moved = remarks("bound", "bounds").some((each) => each.text === name && each.first === first);
      return el(
        "div",
        el("label", el("small", name), input),
        moved && editable() && el("button", { onclick: () => move(name, null) }, el("small", "Put back")),
      );
    }),
  );
  fill(withheld, all.withheld.map((text) => el("p.sentence.caveat", sentence(text))));
  draw();
}

const draw = framed(() => {
  if (!average || !beat.clientWidth) return;
  drawBeat(average);
  drawTrend();
});

/** @param {Average} shown */
function drawBeat(shown) {
  const [pen, height] = [context(beat), beat.clientHeight - NAMES_PIXELS];
  for (let ms = Math.ceil(shown.firstMs / 40) * 40; xOf(shown, ms) < beat.clientWidth; ms += 40) {
    box(pen, Math.round(xOf(shown, ms)), NAMES_PIXELS, 1, height, colour(ms % 200 ? "fine" : "heavy"));
  }
  const lane = height / shown.leads.length;
  shown.leads.forEach((values, lead) => {
    const known = values.filter((value) => value !== null);
    const [low, high] = [Math.min(...known), Math.max(...known)];
    const [middle, pixels] = [NAMES_PIXELS + (lead + 0.5) * lane, (0.9 * lane) / (high - low || 1)];
    write(pen, state.recording.leads[lead].name.slice(0, 8), 5, middle - lane / 2 + 9, { bold: true });
    curve(
      pen,
      values.length,
      (at) => at * shown.stepMs * pixelsAMs(shown),
      (at) => middle - ((values[at] ?? NaN) - (low + high) / 2) * pixels,
      colour("ink"),
      1.3,
    );
  });
  Object.entries(shown.bounds).forEach(([name, ms], index) => {
    if (ms === null) return;
    const y = 8 + 12 * (index % 2);
    box(pen, Math.round(xOf(shown, ms)), y + 6, 1, beat.clientHeight, colour("pick"));
    write(pen, name, clamp(xOf(shown, ms), 22, beat.clientWidth - 18), y, { align: "center", fill: colour("pick"), size: 10 });
  });
  beat.dataset.bounds = JSON.stringify(Object.fromEntries(Object.entries(shown.bounds).map(([name, ms]) => [name, ms === null ? null : xOf(shown, ms)])));
}

function drawTrend() {
  const [pen, { clientWidth, clientHeight }] = [context(trend), trend];
  const most = Math.max(500, ...Object.values(all.trends).flat().map(Number)) + 40;
  /** @type {((value: number) => number)[]} */
  const [x, y] = [(sample) => (sample / state.recording.samples) * clientWidth, (ms) => clientHeight * (1 - ms / most)];
  const [first, past] = all.spans[row];
  box(pen, x(first), 0, Math.max(x(past - first), 2), clientHeight, colour("pick"), 0.12);
  for (let ms = 100; ms < most - 30; ms += 100) {
    box(pen, 0, Math.round(y(ms)), clientWidth, 1, colour("rule"), 0.6);
    write(pen, String(ms), 3, y(ms) - 5, { size: 9 });
  }
  Object.values(all.trends).forEach((values, index) =>
    values.forEach((ms, at) => {
      const [first, past] = all.spans[at];
      if (ms !== null) box(pen, x(first), y(ms) - 1, Math.max(x(past - first), 1), 2, colour(TREND_COLOURS[index]));
    })
  );
}
