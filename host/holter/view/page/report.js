// What goes out: the details, the conclusion and the signature, the choice of strips, and the links to the outputs.

import { encoded, get, whileOpen } from "./api.js";
import { remover } from "./buttons.js";
import { $, el, fill } from "./dom.js";
import { edit, editable, remarks, textAt } from "./edits.js";
import { Field } from "./field.js";
import { ask, say } from "./messages.js";
import { here, show } from "./navigate.js";
import { set, state, watch } from "./state.js";
import { offset, sentence, when } from "./words.js";

const EVERY_STRIP = "all";
const DAY = 86400;

const conclusion = el("textarea", { id: "conclusion", ariaLabel: "Conclusion", placeholder: "It goes on the first page." });
const [sentences, strips, changes] = [el("div"), el("div", { id: "strips" }), el("ul", { id: "changes" })];
const signature = el("div.line", { id: "signature" });
const stretch = el("select", { ariaLabel: "Stretch" });
const leads = el("select", { ariaLabel: "Leads" });
/** @type {Field[]} */
const fields = [];
/** @type {Draft} */
let draft = { sentences: [], caveats: [], strips: [] };

export function startReport() {
  const { leads: all, samples, fs, details } = state.recording;
  /** @type {(value: string, text: string) => Child} */
  const option = (value, text) => el("option", { value }, text);
  fill(stretch, option("hour", "This hour"), option("selection", "The selection"), option("day", samples > DAY * fs ? "24 h from here" : "All of it"));
  fill(leads, all.length > 1 && option("", "All leads"), all.map(({ name }, lead) => option(String(lead), name)));
  /** @type {(text: string, address: () => string, style?: string) => Child} */
  const opener = (text, address, style = "framed") => el(`button.${style}`, { onclick: () => openOutput(address) }, text);
  const outputs = el(
    "div.foot",
    el(
      "div.line",
      opener("Open the report", () => "report.html", "primary"),
      opener("Save as PDF", () => "report.pdf"),
      opener("HTML", () => "report.html?save"),
    ),
    el(
      "div.line.second",
      opener("Full disclosure", () => disclosure("html")),
      opener("as PDF", () => disclosure("pdf")),
      opener("Annotations", () => "annotations.ann"),
    ),
    el("div.line.second", el("small", "Disclose"), stretch, leads),
  );
  /** @type {(input: HTMLInputElement | HTMLTextAreaElement, kind: string, step: Edit) => Child} */
  const saved = (input, kind, step) => [input, fields[fields.push(new Field(input, kind, step)) - 1].retry];
  const form = Object.entries(details).map(([what, heading]) =>
    el("label", el("small", heading), saved(el("input", { type: "text", name: what, autocomplete: "off" }), what, { do: "describe", what }))
  );
  const parts = [
    [el("h2", "Who and why ", el("small", "optional, and never put in the recording")), el("div.details", form)],
    [el("h2", "Conclusion"), saved(conclusion, "conclusion", { do: "conclude" }), signature],
    [el("h2", "Findings"), sentences, el("h2", "Changed by a person"), changes, el("h2", "Strips"), strips],
  ];
  fill($("#report"), el("div.scroll", parts), outputs);
  whileOpen("report", async () => {
    draft = await get("draft");
    render();
  });
  watch(["summary", "status"], () => state.tab === "report" && render());
}

const saveTexts = () => Promise.all(fields.map((field) => field.save()));

/** Open it in a new tab, once the texts that it must hold are saved. @param {() => string} addressOf */
export async function openOutput(addressOf) {
  const address = addressOf();
  await saveTexts();
  open(address, "_blank", "noopener");
  if (!address.startsWith("annotations")) say("it takes a few seconds to draw");
}

export function writeConclusion() {
  set({ tab: "report" });
  conclusion.focus();
}

async function sign() {
  await saveTexts();
  ask("Sign the report", "Your name. Any later edit takes the signature away.", textAt("reader"), (text) => text && edit({ do: "sign", text }));
}

/** @param {string} ending */
function disclosure(ending) {
  const { samples, fs } = state.recording;
  const hour = (Math.floor((offset() + here() / fs) / 3600) * 3600 - offset()) * fs;
  const span = { hour: [hour, hour + 3600 * fs], selection: state.selection?.span, day: [samples > DAY * fs ? hour : 0, samples] }[stretch.value];
  if (!span) throw new Error("select a stretch of the trace first");
  const first = Math.max(Math.round(span[0]), 0);
  const past = Math.min(Math.round(span[1]), samples, first + Math.floor(DAY * fs));
  return `disclosure.${ending}?${encoded({ first, past, ...(leads.value ? { lead: leads.value } : {}) })}`;
}

function render() {
  const [signed, { changes: made }] = [textAt("signed"), state.summary];
  fill(
    signature,
    signed ? el("span.grow.done", `Signed by ${signed}`) : el("small.grow", "Not signed."),
    editable() && (signed ? remover(() => edit({ do: "sign", text: "" })) : el("button.framed", { onclick: sign }, "Sign")),
  );
  /** @type {(kind: string, title: string, text: string) => Child} */
  const line = (kind, title, text) => el(`p.sentence.${kind}`, el("strong", title), " ", text);
  fill(sentences, draft.sentences.map(([weight, title, text]) => line(weight, `${title}.`, text)), draft.caveats.map((each) => line("caveat", ...each)));
  fill(changes, (made.length ? made : ["nothing yet"]).map((text) => el("li", sentence(text))));

  const none = remarks("omitted").some((each) => each.text === EVERY_STRIP);
  /** @type {(checked: boolean, disabled: boolean, what: string, span: number[]) => HTMLElement} */
  const tick = (checked, disabled, what, [from, to]) => {
    const onchange = async () => (await edit({ do: checked ? "omit" : "restore", what, from, to }).catch((error) => say(error.message, true))) || render();
    return el("input", { type: "checkbox", checked, disabled: disabled || !editable(), onchange });
  };
  /** @type {(first: number, last: number, control: HTMLElement, ...words: Child[]) => Child} */
  const row = (first, last, control, ...words) =>
    el("div.line.row", { onclick: (event) => event.target !== control && show(first, last) }, control, el("time", when(first)), el("span.grow.clipped", words));
  fill(
    strips,
    remarks("strip").map(({ first, last, text }) => row(first, last, remover(() => edit({ do: "strip", from: first, to: last, text: "" })), text)),
    el("p", el("small", "Press m to add a strip at the cursor, or of the selection.")),
    el("label.line.row", tick(!none, false, EVERY_STRIP, [0, 0]), el("strong", "Those that the report chooses")),
    draft.strips.map(({ kind, title, detail, first, last, omitted }) =>
      row(first, last, tick(!none && !omitted, none, kind, omitted ?? [first, last]), title, " ", el("small", detail))
    ),
  );
}
