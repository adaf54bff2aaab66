// A chart's frame: its axes, and a cursor that the pointer or the arrow keys move over its points.

import { el, fill, svg } from "./dom.js";
import { scale } from "./scales.js";

const [TOP, RIGHT, BOTTOM] = [20, 18, 40];
const CHARACTER_WIDTH = 7;

export class Chart {
  #plot = null;
  #cursor = null;
  #positions = [];
  #marker = svg("circle", { class: "cursor", r: 5 });
  #title = el("span");
  #readout = el("output");

  /** `pick(point)` is called for a click or Enter, if it is given. */
  constructor(pick) {
    this.canvas = svg("svg", {
      role: "img",
      tabindex: 0,
      onpointermove: (event) => this.#point(this.#nearest(event)),
      onpointerleave: () => this.#point(null),
      onblur: () => this.#point(null),
      onclick: (event) => pick?.(this.#plot.points[this.#nearest(event)]),
      onkeydown: (event) => this.#press(event, pick),
    });
    this.node = el(
      "figure",
      { class: "chart" },
      el("figcaption", {}, this.#title, this.#readout),
      this.canvas,
    );
    new ResizeObserver(() => requestAnimationFrame(() => this.#draw())).observe(this.node);
  }

  /** `points` have finite x and y, in order of x. `marks(x, y, frame)` draws them from two functions that
   *  give pixels, and `describe(point)` puts one into words. `xAxis` and `yAxis` are options of `scale`.
   *  The y axis makes no room for what is above `ceiling`. */
  show(plot) {
    this.#plot = plot;
    this.#title.textContent = plot.title;
    this.canvas.ariaLabel = `${plot.title}. The arrow keys read its points.`;
    this.node.hidden = !plot.points.length;
    this.#draw();
  }

  #draw() {
    const width = this.node.clientWidth;
    if (!width || !this.#plot?.points.length) return;
    const { points, height, marks, xLabel, xAxis, yAxis = { margin: 0.06 }, ceiling = Infinity } = this.#plot;
    this.canvas.setAttribute("height", height);
    const bottom = height - BOTTOM;
    const up = scale(
      points.map((point) => Math.min(point.y, ceiling)),
      Math.round((bottom - TOP) / 24),
      yAxis,
    );
    const across = scale(
      points.map((point) => point.x),
      Math.max(Math.floor(width / 70), 3),
      xAxis,
    );
    const left = 10 + CHARACTER_WIDTH * Math.max(4, ...up.ticks.map(({ text }) => text.length));
    const right = width - RIGHT;
    const x = (value) => Math.round(10 * (left + across.share(value) * (right - left))) / 10;
    const y = (value) => Math.round(10 * (bottom - up.share(value) * (bottom - TOP))) / 10;
    const widest = CHARACTER_WIDTH * (1 + Math.max(...across.ticks.map(({ text }) => text.length)));
    const stride = Math.ceil((widest * across.ticks.length) / (right - left));
    this.#positions = points.map((point) => [x(point.x), Math.max(y(point.y), TOP)]);
    fill(
      this.canvas,
      up.ticks.map(({ value, text }) => [
        svg("line", { class: "grid", x1: left, x2: right, y1: y(value), y2: y(value) }),
        svg("text", { x: left - 8, y: y(value) + 4, "text-anchor": "end" }, text),
      ]),
      svg("line", { class: "axis", x1: left, x2: right, y1: bottom, y2: bottom }),
      across.ticks
        .filter((_, index) => index % stride === 0)
        .map(({ value, text }) =>
          svg("text", { x: x(value), y: bottom + 17, "text-anchor": "middle" }, text),
        ),
      svg("text", { x: (left + right) / 2, y: height - 5, "text-anchor": "middle" }, xLabel),
      marks(x, y, { top: TOP, bottom, left, right }),
      this.#marker,
    );
    this.#point(this.#cursor);
  }

  #nearest({ clientX, clientY }) {
    const { left, top } = this.canvas.getBoundingClientRect();
    const weight = this.#plot.scattered ? 1 : 0;
    const distances = this.#positions.map(([x, y]) =>
      Math.hypot(x + left - clientX, weight * (y + top - clientY)),
    );
    return distances.indexOf(Math.min(...distances));
  }

  #press(event, pick) {
    const last = this.#positions.length - 1;
    const at = this.#cursor;
    const leap = Math.ceil(last / 10);
    const moves = {
      ArrowRight: (at ?? -1) + 1,
      ArrowLeft: (at ?? last + 1) - 1,
      PageDown: at + leap,
      PageUp: at - leap,
    };
    const to = { ...moves, Home: 0, End: last }[event.key];
    if (event.key === "Enter" && at !== null) pick?.(this.#plot.points[at]);
    if (to === undefined || event.altKey) return;
    event.preventDefault();
    this.#point(Math.min(Math.max(to, 0), last));
  }

  #point(index) {
    const position = this.#positions[index];
    this.#cursor = position ? index : null;
    this.#marker.setAttribute("visibility", position ? "visible" : "hidden");
    if (position) this.#marker.setAttribute("transform", `translate(${position})`);
    const text = position ? this.#plot.describe(this.#plot.points[index]) : "";
    if (this.#readout.value !== text) this.#readout.value = text;
  }
}
