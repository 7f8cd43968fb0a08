// The list of findings. Only the kind of the present one is unfolded.

import { get, whileOpen } from "./api.js";
import { button } from "./buttons.js";
import { $, el, fill } from "./dom.js";
import { edit } from "./edits.js";
import { say } from "./messages.js";
import { show, view } from "./navigate.js";
import { set, state } from "./state.js";
import { number, when } from "./words.js";

/** @typedef {Finding & {group: Kind, key: string}} Item */

const [head, list, unfolded, foot] = [el("div.line.head"), el("div.scroll.kinds"), el("div.scroll"), el("div.foot")];
/** @type {Kind[]} */
let kinds = [];
/** Of every kind, in order. @type {Item[]} */
let items = [];
let place = -1; // of the present finding; if an edit has taken that away, half way to the one that followed it

export const finding = () => items.find((item) => item.key === state.finding);

/** Whether some of the present finding is on the trace. */
export function findingInView() {
  const [item, [first, past]] = [finding(), view()];
  return Boolean(item && item.first < past && item.last >= first);
}

export const findingsLoaded = whileOpen("findings", async () => {
  kinds = await get("findings");
  refresh();
});

export function startFindings() {
  fill(head, button("previous"), button("next"), button("nextKind"), el("span.grow"), button("offset"));
  fill($("#findings"), head, list, foot);
}

function refresh() {
  const old = items;
  items = kinds.flatMap((group) =>
    group.items.map((item) => ({ ...item, group, key: [group.kind, item.lead, item.first, item.last, item.verdict === "rejected"].join() }))
  );
  const places = new Map(items.map((item, index) => [item.key, index]));
  const following = old.slice(Math.ceil(place)).find((item) => places.has(item.key));
  place = places.get(state.finding ?? "") ?? (place < 0 ? -1 : (places.get(following?.key ?? "") ?? items.length) - 0.5);
  render();
}

/** @param {number} index */
function select(index) {
  const { first, last, peak, key } = items[place = index];
  show(peak ?? first, peak ?? last);
  /** @type {Span} */
  const span = [first, Math.min(last + 1, state.recording.samples)];
  set({ finding: key, cursor: peak ?? first, selection: { span, inPanel: () => false } });
  render();
  list.querySelector(".current")?.scrollIntoView({ block: "nearest" });
}

/** @type {(forward: boolean, wanted?: (item: Item) => boolean) => void} */
export function stepFinding(forward, wanted = () => true) {
  /** @type {(item: Item, index: number) => boolean} */
  const beyond = (item, index) => (forward ? index > place : index < place) && wanted(item);
  const index = forward ? items.findIndex(beyond) : items.findLastIndex(beyond);
  if (index >= 0) select(index);
  else say(forward ? "that was the last finding" : "this is the first finding");
}

/** @param {boolean} forward */
export function stepKind(forward) {
  const group = finding()?.group;
  stepFinding(forward, (item) => item.group !== group && item === items.find((each) => each.group === item.group));
}

/** Confirm or reject the present finding and go on to the next open one; or reopen it.
 * @param {"confirm" | "reject" | "reopen"} verdict */
export async function judge(verdict) {
  const item = finding();
  if (!item) return;
  const { group, lead, first, last } = item;
  const saving = edit({ do: verdict, what: group.kind, from: first, to: last, ...(lead === null ? {} : { lead }) });
  // A rejected extreme passes to another, which is the next to look at. Any other verdict need not be waited for.
  const passes = verdict === "reject" && group.kind.endsWith(" rate");
  if (verdict !== "reopen" && !passes) stepFinding(true, (each) => !each.verdict);
  const saved = await saving;
  await findingsLoaded();
  const next = items.findIndex((each) => (saved ? passes && each.group.kind === group.kind && !each.verdict : each.key === item.key));
  if (next >= 0 && state.tab === "findings") select(next);
}

/** The same for all of its kind that have no verdict, listed or not; or reopen all that have.
 * @param {"confirm" | "reject" | "reopen"} verdict */
export async function judgeAll(verdict) {
  const what = finding()?.group.kind;
  const saved = await edit({ do: `${verdict} all`, what });
  await findingsLoaded();
  if (saved && verdict !== "reopen" && state.tab === "findings") stepFinding(true, (each) => !each.verdict);
}

function render() {
  const [scrolled, current] = [unfolded.scrollTop, finding()];
  const open = (current ?? items[Math.max(0, Math.ceil(place))] ?? items.at(-1))?.group;
  const rows = kinds.map((group) => {
    const start = items.findIndex((item) => item.group === group);
    const unlisted = group.count - group.items.filter((item) => item.verdict !== "rejected").length;
    const more = unlisted > 0 && el("p.empty", `${number(unlisted)} more are not listed. Each comes up as these are confirmed or rejected.`);
    return [
      el(
        `div.line.row.kind.${group.weight}.${group === open ? "open" : ""}`,
        { onclick: () => select(start) },
        el("span.grow.clipped", group.title),
        group.confirmed > 0 && el("small.done", `${number(group.confirmed)} confirmed`),
        el("span", number(group.count)),
      ),
      group === open && fill(unfolded, group.items.map((_, index) => row(start + index)), more),
    ];
  });
  fill(list, rows.length ? rows : el("p.empty", "Nothing was found."));
  unfolded.style.setProperty("--rows", String(Math.min(unfolded.children.length, 6)));
  unfolded.scrollTop = scrolled;
  const hint = current ? `If it is rejected, ${current.group.rejection}.` : "Press j to step through the findings, the worst first.";
  fill(
    foot,
    el("div.line", button("confirm", "framed"), button("reject", "framed"), button("reopen")),
    el("div.line.all", button("confirmAll"), button("rejectAll"), button("reopenAll")),
    el("small", hint),
  );
}

/** @param {number} index */
function row(index) {
  const item = items[index];
  return el(
    `div.line.row.finding.${item.verdict}.${item.key === state.finding ? "current" : ""}`,
    { onclick: () => select(index) },
    el("time", when(item.first)),
    el("span.grow.clipped", item.detail),
    el("small", item.verdict),
  );
}
