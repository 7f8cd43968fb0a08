// Elements and canvases. Text is only ever added as text.

import { state } from "./state.js";

/** One of the elements of index.html.
 * @type {<Node extends HTMLElement = HTMLElement>(selector: string) => Node} */
export const $ = (selector) => /** @type {never} */ (document.querySelector(selector));

/** el("p.muted", {title: "..."}, "text", child). Children that are false or null are left out.
 * @template {string} Name
 * @param {Name} name
 * @param {Partial<ElementOf<Name>> | Child} [first]
 * @param {Child[]} rest
 * @returns {ElementOf<Name>} */
export function el(name, first, ...rest) {
  const [tag, ...classes] = name.split(".");
  const node = /** @type {ElementOf<Name>} */ (document.createElement(tag));
  node.classList.add(...classes.filter(Boolean));
  if (first?.constructor !== Object) return fill(node, /** @type {Child} */ (first), rest);
  for (const [key, value] of Object.entries(first)) {
    // As a property, a handler that happens to return false would cancel its event.
    if (key.startsWith("on")) node.addEventListener(key.slice(2), value);
    else Object.assign(node, { [key]: value });
  }
  return fill(node, rest);
}

/** @type {(child: Child) => (Node | string)[]} */
const flattened = (child) => (Array.isArray(child) ? child.flatMap(flattened) : child ? [child] : []);

/** @type {<Node extends Element>(node: Node, ...children: Child[]) => Node} */
export function fill(node, ...children) {
  node.replaceChildren(...flattened(children));
  return node;
}

/** @type {Record<string, string>} */
const colours = {};

/** A colour of layout.css, or of a rhythm.
 * @type {(name: string) => string} */
export const colour = (name) => (colours[name] ??= getComputedStyle(document.body).getPropertyValue(`--${name}`) || state.recording.colours[name]);

/** @type {(label: string) => string} */
export const labelColour = (label) => colour(state.recording.labels[label]);

/** @type {(label: string, text?: string) => HTMLElement} */
export function badge(label, text = label) {
  const node = el("strong", { title: state.recording.labels[label] }, text);
  node.style.color = labelColour(label);
  return node;
}

/** Clear a canvas, at the screen's own resolution, and return its context. Coordinates are CSS pixels.
 * @type {(canvas: HTMLCanvasElement) => Pen} */
export function context(canvas) {
  const ratio = devicePixelRatio;
  canvas.width = Math.round(canvas.clientWidth * ratio);
  canvas.height = Math.round(canvas.clientHeight * ratio);
  const pen = /** @type {Pen} */ (canvas.getContext("2d"));
  pen.scale(ratio, ratio);
  pen.lineJoin = "round";
  return pen;
}

/** @type {(pen: Pen, text: string, x: number, y: number, style?: {fill?: string, align?: string, size?: number, bold?: boolean}) => void} */
export function write(pen, text, x, y, { fill = colour("muted"), align = "left", size = 10.5, bold = false } = {}) {
  pen.font = `${bold ? "600 " : ""}${size}px system-ui, "Segoe UI", Arial, sans-serif`;
  Object.assign(pen, { fillStyle: fill, textAlign: align, textBaseline: "middle" });
  pen.fillText(text, x, y);
}

/** The same on a plate of its own colour, to be read over anything. It is kept within the canvas.
 * @type {(pen: Pen, text: string, x: number, y: number, fill: string) => void} */
export function tag(pen, text, x, y, fill) {
  write(pen, "", 0, 0, { size: 11.5 });
  const width = pen.measureText(text).width + 10;
  const left = Math.max(0, Math.min(x, pen.canvas.clientWidth - width));
  box(pen, left, y - 9, width, 18, fill, 0.92);
  write(pen, text, left + 5, y + 0.5, { fill: "white", size: 11.5 });
}

/** @type {(pen: Pen, x: number, y: number, width: number, height: number, fill: string, alpha?: number) => void} */
export function box(pen, x, y, width, height, fill, alpha = 1) {
  Object.assign(pen, { fillStyle: fill, globalAlpha: alpha });
  pen.fillRect(x, y, width, height);
  pen.globalAlpha = 1;
}

/** Stroke a line through `count` points. It is broken wherever y is not a number.
 * @type {(pen: Pen, count: number, x: (index: number) => number, y: (index: number) => number, stroke: string, width?: number) => void} */
export function curve(pen, count, x, y, stroke, width = 1) {
  pen.beginPath();
  for (let index = 0, down = false; index < count; index++) {
    const height = y(index);
    if (Number.isFinite(height)) pen[down ? "lineTo" : "moveTo"](x(index), height);
    down = Number.isFinite(height);
  }
  Object.assign(pen, { strokeStyle: stroke, lineWidth: width });
  pen.stroke();
}

/** Wrap a drawing so that it runs once before the next frame, however often it is asked for.
 * @type {(draw: () => unknown) => () => void} */
export function framed(draw) {
  let due = false;
  return () => {
    if (due) return;
    due = true;
    requestAnimationFrame(() => {
      due = false;
      draw();
    });
  };
}

/** How far the wheel was turned.
 * @type {(event: WheelEvent) => number} */
export const wheelPixels = (event) => (event.deltaX + event.deltaY) * (event.deltaMode ? 40 : 1);

/** Follow the left button. A press that hardly moves is a click.
 * @type {(canvas: HTMLCanvasElement, begin: (down: PointerEvent) => Drag) => void} */
export function dragging(canvas, begin) {
  canvas.onpointerdown = (down) => {
    if (down.button !== 0) return;
    const { move, end, click } = begin(down);
    let moved = false;
    canvas.setPointerCapture(down.pointerId);
    /** @type {(event: PointerEvent) => void} */
    const follow = (event) => {
      moved ||= Math.hypot(event.clientX - down.clientX, event.clientY - down.clientY) > 3;
      if (moved) move(event);
    };
    canvas.addEventListener("pointermove", follow);
    canvas.onpointerup = canvas.onpointercancel = (event) => {
      canvas.removeEventListener("pointermove", follow);
      canvas.onpointerup = canvas.onpointercancel = null;
      (moved ? end : click)?.(event);
    };
  };
}
