// The beats of one set, a page at a time, from which to pick some.

import { coalesced, post, whileOpen } from "./api.js";
import { badge, el, fill } from "./dom.js";
import { show } from "./navigate.js";
import { picture } from "./pictures.js";
import { inSight } from "./selection.js";
import { clamp, set, state, watch } from "./state.js";
import { number, time } from "./words.js";

const PAGE = 60;
const ORDERS = { odd: "Oddest first", time: "By time", early: "Most premature", late: "After a pause" };
/** @type {Listed} */
const EMPTY = { count: 0, samples: [], labels: "", orders: [], order: "" };

export class Gallery {
  /** The set, or null while it is closed. @type {BeatSet | null} */
  which = null;
  name = "";
  page = EMPTY;
  skip = 0;
  anchor = 0;
  wanted = "odd"; // the order, which the beats of a set may not allow
  order = el("select", { ariaLabel: "Order" }, Object.entries(ORDERS).map(([value, text]) => el("option", { value }, text)));
  head = el("div.line.head");
  pager = el("div.line.foot");
  cards = el("div.scroll.cards.beats");
  node = el("div.gallery", { hidden: true }, this.head, this.cards, this.pager);

  /** @param {Tab} tab @param {() => void} onclose */
  constructor(tab, onclose) {
    this.onclose = onclose;
    this.order.onchange = () => {
      this.wanted = this.order.value;
      this.order.blur();
      this.turn(0);
    };
    whileOpen(tab, this.load);
    watch(["selection"], () => this.highlight());
  }

  /** @param {BeatSet} which @param {string} name */
  async open(which, name) {
    Object.assign(this, { which, name, skip: 0, anchor: 0, page: EMPTY });
    const back = el("button", { onclick: () => this.close(), title: "Close" }, "‹", el("kbd", "Esc"));
    fill(this.head, back, el("strong.grow.clipped", { title: name }, name), this.order);
    fill(this.cards);
    this.node.hidden = false;
    await this.load();
  }

  close() {
    this.which = null;
    this.node.hidden = true;
    this.onclose();
    if (state.selection?.inPanel) set({ selection: null });
  }

  load = coalesced(async () => {
    const { which, skip } = this;
    if (!which) return;
    const page = await post("beats", { set: which, order: this.wanted, skip, most: PAGE });
    if (which !== this.which) return;
    if (skip && skip >= page.count) return void this.turn(0);
    this.page = page;
    if (state.selection?.set === which) this.selectAll();
    this.render();
  });

  /** @param {number} skip */
  async turn(skip) {
    Object.assign(this, { skip, anchor: 0 });
    this.cards.scrollTop = 0;
    await this.load();
  }

  selectAll() {
    if (this.which) set({ selection: { set: this.which, count: this.page.count, name: this.name, inPanel: () => this.node.clientHeight > 0 } });
  }

  /** @param {number} index @param {Partial<MouseEvent>} keys */
  pick(index, { shiftKey, ctrlKey, metaKey } = {}) {
    const { samples } = this.page;
    const [sample, before] = [samples[index], state.selection?.beats?.filter((each) => samples.includes(each)) ?? []];
    let beats = [sample];
    if (shiftKey) beats = samples.slice(Math.min(this.anchor, index), Math.max(this.anchor, index) + 1);
    else if (ctrlKey || metaKey) beats = before.includes(sample) ? before.filter((each) => each !== sample) : [...before, sample];
    if (!shiftKey) this.anchor = index;
    this.cards.children[index].scrollIntoView({ block: "nearest" });
    show(sample);
    const inPanel = () => beats.some((beat) => inSight(this.cards.children[this.page.samples.indexOf(beat)]));
    set({ cursor: sample, selection: beats.length ? { beats, inPanel } : null });
  }

  /** Go to the next or the previous beat. With `extend`, pick all from the first that was picked.
   * @param {boolean} forward @param {boolean} extend */
  async step(forward, extend) {
    const at = this.page.samples.indexOf(state.cursor ?? -1);
    const index = at < 0 ? Math.min(this.anchor, this.page.samples.length - 1) : at + (forward ? 1 : -1);
    const skip = this.skip + (forward ? PAGE : -PAGE);
    if (index in this.page.samples) return this.pick(index, { shiftKey: extend && at >= 0 });
    if (extend || skip < 0 || skip >= this.page.count) return;
    await this.turn(skip);
    this.pick(forward ? 0 : this.page.samples.length - 1);
  }

  render() {
    const { count, samples, labels, orders, order } = this.page;
    for (const option of this.order.options) option.disabled = !orders.includes(option.value);
    this.order.value = order;
    /** @type {(sample: number, index: number) => Child} */
    const card = (sample, index) =>
      el(
        "div.card",
        { onclick: (event) => this.pick(index, event) },
        el("div.line", badge(labels[index]), el("small", time(sample))),
        picture([sample], labels[index]),
      );
    /** @type {(text: string, title: string, skip: number) => Child} */
    const turner = (text, title, skip) => el("button.framed", { title, disabled: skip !== clamp(skip, 0, count - 1), onclick: () => this.turn(skip) }, text);
    fill(this.cards, count ? samples.map(card) : el("p.empty", "No beats."));
    fill(
      this.pager,
      turner("‹", "Previous page", this.skip - PAGE),
      turner("›", "Next page", this.skip + PAGE),
      el("small.grow", count > 0 && `${number(this.skip + 1)} to ${number(this.skip + samples.length)} of ${number(count)}`),
      el("button.framed", { onclick: () => this.selectAll(), disabled: !count }, `Select all ${number(count)}`, el("kbd", "*")),
    );
    this.highlight();
  }

  highlight() {
    const { beats = [], set: which } = state.selection ?? {};
    this.page.samples.forEach((sample, index) => this.cards.children[index]?.classList.toggle("current", which === this.which || beats.includes(sample)));
  }
}
