// What the page says to its reader, and asks of them.

import { messageOf } from "./api.js";
import { $, el, fill } from "./dom.js";
import { sentence } from "./words.js";

let timer = 0;

/** @type {(text: string, error?: boolean) => void} */
export function say(text, error = false) {
  Object.assign($("#message"), { textContent: sentence(text), className: error ? "error" : "", hidden: false });
  clearTimeout(timer);
  timer = setTimeout(() => ($("#message").hidden = true), error ? 7000 : 2000);
}

/** Show a box, which is thrown away when it closes.
 * @type {(id: string, title: string, ...children: Child[]) => HTMLDialogElement} */
export function dialog(id, title, ...children) {
  const node = el("dialog.box", { id, tabIndex: -1, onclose: () => node.remove() }, el("h2", title), children);
  document.body.appendChild(node).showModal();
  if (!node.querySelector("input, [autofocus]")) node.focus(); // and not its first button, which Space would press
  return node;
}

/** Ask for a line of text. The box stays open, with what was typed, until `accept` takes it without an error.
 * @type {(title: string, hint: string, value: string, accept: (text: string) => unknown, suggestions?: string[]) => void} */
export function ask(title, hint, value, accept, suggestions = []) {
  const input = el("input", { type: "text", value, ariaLabel: title });
  const fault = el("p.fault", { hidden: true });
  const submit = async () => {
    if (input.readOnly) return;
    input.readOnly = true;
    try {
      await accept(input.value.trim());
      box.close();
    } catch (error) {
      Object.assign(fault, { textContent: sentence(messageOf(error)), hidden: false });
    }
    input.readOnly = false;
  };
  input.addEventListener("keydown", (event) => event.key === "Enter" && !event.isComposing && submit());
  input.setAttribute("list", "suggestions");
  const buttons = [
    el("button", { onclick: () => box.close() }, "Cancel", el("kbd", "Esc")),
    el("button.framed", { onclick: submit }, "OK", el("kbd", "Enter")),
  ];
  const list = fill(el("datalist", { id: "suggestions" }), suggestions.map((value) => el("option", { value })));
  const box = dialog("prompt", title, input, list, fault, el("div.line", el("small.grow", hint), buttons));
  input.select();
}

/** Ask leave to do harm. No key that a reader may already be pressing gives it.
 * @type {(text: string) => Promise<boolean>} */
export function allows(text) {
  const no = el("button.framed", { autofocus: true, onclick: () => box.close() }, "Leave it", el("kbd", "Esc"));
  const yes = el("button.framed", { onclick: () => box.close("yes") }, "Go ahead", el("kbd", "⇧Enter"));
  const box = dialog("question", "Are you sure?", el("p", sentence(text)), el("div.line", el("span.grow"), no, yes));
  box.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || !event.shiftKey) return;
    event.preventDefault();
    yes.click();
  });
  return new Promise((resolve) => box.addEventListener("close", () => resolve(box.returnValue === "yes")));
}
