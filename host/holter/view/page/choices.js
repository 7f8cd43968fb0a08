// Two boxes of choices: the rhythm of the selected stretch, and the leads that are read.

import { el } from "./dom.js";
import { edit, mark } from "./edits.js";
import { dialog } from "./messages.js";
import { state } from "./state.js";
import { duration, time } from "./words.js";

/** @type {Record<string, string>} */
const KEYS = {
  sinus: "n",
  AF: "a",
  flutter: "f",
  SVT: "s",
  VT: "v",
  VF: "w",
  "second-degree block": "b",
  "third-degree block": "c",
  paced: "p",
  asystole: "o",
  noise: "x",
};

export function chooseRhythm() {
  const [first, past] = state.selection?.span ?? [0, 0];
  /** @type {Map<string, HTMLButtonElement>} */
  const byKey = new Map();
  /** @type {(name: string, on: boolean) => HTMLButtonElement} */
  const choice = (name, on) => {
    const key = KEYS[name] && (on ? KEYS[name] : `⇧${KEYS[name].toUpperCase()}`);
    const onclick = () => {
      box.close();
      return mark(name, on);
    };
    const node = el("button.framed", { onclick, disabled: !on && name === "sinus" }, on ? "Mark" : "Clear", key && el("kbd", key));
    byKey.set(key, node);
    return node;
  };
  const rows = Object.entries(state.recording.rhythms).map(([name, title]) =>
    el("div.line.choice", el("span.grow", title), choice(name, true), choice(name, false))
  );
  const hint = el("small", "Sinus rhythm, VT, SVT and pacing also set the labels of the beats.");
  const box = dialog("rhythms", `The rhythm of ${duration(past - first)} from ${time(first)}`, rows, hint);
  box.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    event.stopPropagation();
    byKey.get(event.shiftKey ? `⇧${event.key.toUpperCase()}` : event.key.toLowerCase())?.click();
  });
}

export function chooseLeads() {
  const { leads } = state.recording;
  const { leftOut } = state.summary;
  const rows = leads.map(({ name }, lead) => {
    const out = leftOut.includes(lead);
    const onclick = () => {
      box.close();
      return edit({ do: out ? "include" : "exclude", lead });
    };
    const last = !out && leftOut.length === leads.length - 1;
    return el(
      "div.line.choice",
      el("span.grow", name),
      el("small", out ? "left out" : "read"),
      el("button.framed", { onclick, disabled: last }, out ? "Put back" : "Leave out"),
    );
  });
  const hint = el("small", "Leave out a lead that misleads. The second reading is made again without it, and keeps your edits.");
  const box = dialog("leads", "The leads that are read", rows, hint);
}
