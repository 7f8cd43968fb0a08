// The keys, and the buttons and the help that show them. All come from the one table in commands.js.

import { $, el, fill, framed } from "./dom.js";
import { say } from "./messages.js";
import { watch } from "./state.js";

/** @type {Record<string, string>} */
const SHOWN_AS = {
  ArrowLeft: "←",
  ArrowRight: "→",
  ArrowUp: "↑",
  ArrowDown: "↓",
  " ": "Space",
  Delete: "Del",
  Escape: "Esc",
  PageDown: "PgDn",
  PageUp: "PgUp",
};
const MOUSE = {
  "Select a beat, or more": "click, Ctrl+click",
  "Select a stretch": "Shift+drag, Shift+click",
  "Add a beat": "double click",
  "Pan": "drag, wheel",
  "Zoom": "Ctrl+wheel",
  "Zoom the overview, or the RR plot": "wheel on it",
};

/** @type {HTMLDialogElement} */
export const help = $("#help");
/** @type {Record<string, Command>} */
let commands = {};

/** @type {(key: string) => string} */
const keyName = (key) => key.replace(/[^+]+$/, (name) => SHOWN_AS[name] ?? (/^[A-Z]$/.test(name) ? `⇧${name}` : name)).replace("Shift+", "⇧");

/** A button for a command, with its first key.
 * @type {(name: string, style?: string) => HTMLButtonElement} */
export function button(name, style = "") {
  const { text, title, keys, run } = commands[name];
  const node = el(`button.${style}`, { title, ariaLabel: title, onclick: () => run() }, text, el("kbd", keyName(keys[0])));
  node.dataset.command = name;
  return refreshed(node);
}

/** @type {(remove: () => unknown) => HTMLButtonElement} */
export const remover = (remove) => el("button", { title: "Remove", ariaLabel: "Remove", onclick: remove }, "✕");

/** @type {(node: HTMLButtonElement) => HTMLButtonElement} */
function refreshed(node) {
  const { hindrance, on } = commands[node.dataset.command ?? ""];
  return Object.assign(node, { disabled: Boolean(hindrance?.()), ariaPressed: on ? String(on()) : null });
}

/** Take the commands, by heading and by name.
 * @type {(groups: Record<string, Record<string, Command>>) => void} */
export function bind(groups) {
  commands = Object.assign({}, ...Object.values(groups));
  const byKey = new Map(Object.values(commands).flatMap((command) => command.keys.map((key) => [key, command])));
  addEventListener("keydown", (event) => {
    const target = /** @type {HTMLElement} */ (event.target);
    const typing = target.matches("textarea, select, input:not([type=checkbox])") && !target.closest("dialog:not([open])");
    if (typing && event.key === "Escape") target.blur();
    if (help.open && event.key === "?") return help.close();
    if (typing || $("dialog[open]") || (target.matches("button, input") && [" ", "Enter"].includes(event.key))) return;
    const command = byKey.get(chord(event));
    if (!command) return;
    event.preventDefault();
    const hindrance = command.hindrance?.();
    if (hindrance) say(hindrance, true);
    else command.run();
  });
  // A control that the mouse has used must not keep the keys.
  addEventListener("click", ({ detail }) => detail && $("button:focus, input[type=checkbox]:focus")?.blur());
  const refresh = framed(() => document.querySelectorAll("button").forEach((node) => node.dataset.command && refreshed(node)));
  watch(["summary", "status", "selection", "cursor", "clean", "calipers", "tab", "finding", "first", "zoom"], refresh);
  addEventListener("scroll", refresh, { capture: true });

  /** @type {(heading: string, rows: [string, Child][]) => Child} */
  const section = (heading, rows) => el("section", el("h2", heading), rows.map(([title, ways]) => el("p", el("span.grow", title), ways)));
  const sections = Object.entries(groups).map(([heading, own]) =>
    section(heading, Object.values(own).map(({ title, keys }) => [title, keys.slice(0, 2).map((key) => el("kbd", keyName(key)))]))
  );
  const mouse = section("Mouse", Object.entries(MOUSE).map(([title, way]) => [title, el("small", way)]));
  fill(help, el("div.columns", sections, mouse), el("small", "microholter is a research tool, not a medical device."));
  help.onclick = () => help.close();
}

/** A key as the table names it. Caps Lock is passed over, and so is the AltGr that some keyboards need for [ and ].
 * @type {(event: KeyboardEvent) => string} */
function chord({ key, ctrlKey, metaKey, altKey, shiftKey }) {
  const letter = /^[a-z]$/i.test(key);
  const name = letter ? key[shiftKey ? "toUpperCase" : "toLowerCase"]() : key;
  if (!letter && key.length === 1 && altKey) return name;
  return `${altKey ? "Alt+" : ""}${ctrlKey || metaKey ? "Ctrl+" : ""}${shiftKey && (key.length > 1 || key === " ") ? "Shift+" : ""}${name}`;
}
