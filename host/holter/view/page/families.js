// A card for each family of shapes, with some of its beats laid over one another.

import { get, whileOpen } from "./api.js";
import { button } from "./buttons.js";
import { $, badge, el, fill } from "./dom.js";
import { Gallery } from "./gallery.js";
import { goTo } from "./navigate.js";
import { picture } from "./pictures.js";
import { inSight } from "./selection.js";
import { clamp, set, state, watch } from "./state.js";
import { number } from "./words.js";

const cards = el("div.scroll.cards");
const all = el("div.gallery", cards);
export const members = new Gallery("families", () => (all.hidden = false));

/** @type {Family[]} */
let families = [];
/** Kept from one edit to the next, as most do not change. @type {Map<string, Element>} */
let made = new Map();
/** The set of the family that was chosen last. @type {BeatSet | undefined} */
let current;

/** @type {(one?: BeatSet, other?: BeatSet) => boolean} */
const same = (one, other) => JSON.stringify(one) === JSON.stringify(other);
/** @type {(family: Family) => string} */
const nameOf = ({ set: { family, label } }) => (family < 0 ? `${label} beats in no family` : `Family ${family + 1}`);
const place = () => families.findIndex((each) => same(each.set, current));

/** @type {() => Family | undefined} */
export const family = () => families[place()];

export function startFamilies() {
  all.prepend(el("div.line.head", button("previous"), button("next"), button("open"), el("span.grow")));
  fill($("#families"), all, members.node);
  whileOpen("families", async () => {
    const { revision } = state;
    families = await get("families");
    render();
    cards.dataset.revision = revision;
  });
  watch(["selection"], highlight);
}

/** @param {Family} chosen */
function select(chosen) {
  current = chosen.set;
  cards.children[place()].scrollIntoView({ block: "nearest" });
  goTo(chosen.examples[chosen.examples.length >> 1]);
  set({ selection: { set: chosen.set, count: chosen.count, name: nameOf(chosen), inPanel: () => inSight(cards.children[place()]) } });
}

/** @param {boolean} forward */
export function stepFamily(forward) {
  if (families.length) select(families[place() < 0 ? 0 : clamp(place() + (forward ? 1 : -1), 0, families.length - 1)]);
}

export async function openFamily() {
  const chosen = family();
  if (!chosen) return;
  all.hidden = true;
  set({ selection: null });
  await members.open(chosen.set, nameOf(chosen));
}

/** @param {Family} each */
function card(each) {
  const counts = Object.entries(each.labels).sort((one, other) => other[1] - one[1]);
  const [[label], ...others] = counts;
  const title = `${nameOf(each)}: ${counts.map(([name, count]) => `${number(count)} ${name}`).join(", ")}`;
  return el(
    "div.card",
    { onclick: () => select(each), ondblclick: openFamily, title },
    el("div.line", badge(label), el("strong.grow", number(each.count)), el("small", each.set.family < 0 ? "no family" : `no. ${each.set.family + 1}`)),
    picture(each.examples, label),
    el(
      "div.line",
      el("small", each.mixed ? "odd shapes" : others.length ? "with" : "\u00a0"),
      others.map(([name, count]) => el("small", badge(name, `${number(count)} ${name}`))),
    ),
  );
}

function render() {
  made = new Map(families.map((each) => [JSON.stringify(each), made.get(JSON.stringify(each)) ?? card(each)]));
  const nodes = families.length ? [...made.values()] : [el("p.empty", "No beats.")];
  // Only the cards that changed are replaced, as laying out hundreds again is slow.
  if (nodes.length !== cards.children.length || nodes.some((node, index) => node.isConnected && node !== cards.children[index])) fill(cards, nodes);
  nodes.forEach((node, index) => node.isConnected || cards.children[index].replaceWith(node));
  highlight();
}

function highlight() {
  families.forEach((each, index) => cards.children[index]?.classList.toggle("current", same(each.set, state.selection?.set)));
}
