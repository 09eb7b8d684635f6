// This module charts the link's share of the line beside Shannon's limit, by time and by noise.

import { svg } from "./dom.js";

const [WIDTH, HEIGHT] = [340, 196];
const [LEFT, RIGHT, TOP, BOTTOM] = [52, 320, 32, 168];
const SECONDS_SHOWN = 40;

const across = (share) => LEFT + share * (RIGHT - LEFT);
const up = (share) => BOTTOM - share * (BOTTOM - TOP);

// This draws the axes, and returns the layer to draw on. `ticks` are the labels along the bottom,
// each with its share of the way across.
function axes(chart, ticks, linkKey) {
  const layer = svg("g");
  chart.setAttribute("viewBox", `0 0 ${WIDTH} ${HEIGHT}`);
  chart.classList.add("chart");
  chart.replaceChildren(
    ...[0, 0.5, 1].flatMap((share) => [
      svg("line", { class: "grid-line", x1: LEFT, x2: RIGHT, y1: up(share), y2: up(share) }),
      svg("text", { x: LEFT - 5, y: up(share) + 4, "text-anchor": "end" }, `${100 * share}%`),
    ]),
    ...ticks.map(([share, text]) => svg("text", { x: across(share), y: HEIGHT - 5, "text-anchor": "middle" }, text)),
    svg("path", { class: "limit", d: `M8 11h26` }),
    svg("text", { x: 40, y: 16 }, "Shannon's limit"),
    linkKey,
    svg("text", { x: 212, y: 16 }, "The link"),
    layer,
  );
  return layer;
}

// A point with no share leaves a gap.
function curve(kind, points) {
  const moves = points.map(([x, share], index) => share === null
    ? ""
    : `${index && points[index - 1][1] !== null ? "L" : "M"}${across(x)} ${up(share)}`);
  return svg("path", { class: kind, d: moves.join("") });
}

export class ByTime {
  constructor(chart) {
    const ticks = [0, 0.25, 0.5, 0.75].map((share) => [share, `−${SECONDS_SHOWN * (1 - share)} s`]);
    this.layer = axes(chart, [...ticks, [1, "now"]], svg("path", { class: "share", d: "M180 11h26" }));
    this.ticks = [];
  }

  add({ seconds, share, limit }) {
    this.ticks = [...this.ticks, { seconds, share, limit }].filter((old) => old.seconds > seconds - SECONDS_SHOWN);
    const points = (kind) => this.ticks.map((old) => [1 - (seconds - old.seconds) / SECONDS_SHOWN, old[kind]]);
    this.layer.replaceChildren(...["share", "limit"].map((kind) => curve(kind, points(kind))));
  }
}

// Each setting of the slider that was tried with flips alone keeps a dot.
export class ByNoise {
  constructor(chart, levels) {
    this.place = (level) => level / (levels.length - 1);
    const ticks = levels
      .map(({ oneIn }, level) => [this.place(level), oneIn])
      .filter(([, oneIn]) => /^10+$/.test(oneIn))
      .map(([place, oneIn]) => [place, `1/${oneIn.toLocaleString("en")}`]);
    this.layer = axes(chart, ticks, svg("circle", { class: "dot", cx: 200, cy: 11, r: 4.5 }));
    this.limit = curve("limit", levels.map(({ limit }, level) => [this.place(level), limit]));
    this.shares = new Map();
  }

  add({ share }, level, hasFlipsAlone) {
    if (hasFlipsAlone && share) this.shares.set(level, share);
    const circle = (kind, at, height, r) => svg("circle", { class: kind, cx: across(this.place(at)), cy: up(height), r });
    const dots = Array.from(this.shares, ([at, height]) => circle("dot", at, height, 4.5));
    this.layer.replaceChildren(this.limit, ...dots, share === null ? "" : circle("now", level, share, 8));
  }
}
