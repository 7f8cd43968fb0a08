// A text that saves itself, and is never replaced by another tab's while it is being typed.

import { messageOf, queue, Stale } from "./api.js";
import { el } from "./dom.js";
import { edit, editable, textAt } from "./edits.js";
import { watch } from "./state.js";
import { sentence } from "./words.js";

const TYPING_MS = 1500; // it is saved when typing has paused for this long

export class Field {
  was = ""; // the saved text that this one began from
  fault = el("small.grow");
  retry = el("div.line.fault", { hidden: true }, this.fault, el("button.framed", { onclick: () => this.save(true) }, "Save"));
  inTurn = queue();

  /** @param {HTMLInputElement | HTMLTextAreaElement} input @param {string} kind of its remark @param {Edit} step */
  constructor(input, kind, step) {
    this.input = input;
    this.kind = kind;
    this.step = step;
    let timer = 0;
    input.oninput = () => {
      clearTimeout(timer);
      timer = setTimeout(() => this.save(), TYPING_MS);
    };
    input.onblur = () => this.save();
    addEventListener("beforeunload", (event) => this.unsaved && event.preventDefault());
    watch(["summary", "status"], () => {
      if (!this.unsaved) input.value = this.was = textAt(kind);
      input.readOnly = !editable();
    });
  }

  get unsaved() {
    return this.input.value !== this.was;
  }

  /** After a refusal, as when another tab has written one, only the button saves it. */
  save(insisting = false) {
    return this.inTurn(async () => {
      const text = this.input.value;
      if (!(this.retry.hidden ? this.unsaved : insisting)) return;
      try {
        if (await edit({ ...this.step, text, was: this.was })) [this.was, this.retry.hidden] = [text, true];
        else [this.fault.textContent, this.retry.hidden] = ["This is not saved.", false];
      } catch (error) {
        if (error instanceof Stale) this.was = textAt(this.kind);
        [this.fault.textContent, this.retry.hidden] = [sentence(messageOf(error)), false];
        throw error;
      }
    });
  }
}
