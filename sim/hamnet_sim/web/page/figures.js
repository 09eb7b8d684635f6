// This module has two pictures of a word's checks, each on a square of 100 by 100. A picture gives
// the place of each position, and the shapes that show a check. The overall parity bit has place 0.

import { svg } from "./dom.js";

const CIRCLE_RADIUS = 27;
const CIRCLES = { 1: [35, 40], 2: [65, 40], 4: [50, 66] };
const CIRCLE_LABELS = { 0: [85, 93], 1: [20, 10.5], 2: [80, 10.5], 4: [50, 96] };
const PLACES_IN_CIRCLES = [
  [11, 86], [22, 34], [78, 34], [50, 29], [50, 80], [33.5, 57.8], [66.5, 57.8], [50, 48.5],
];

const circles = {
  name: "circles",
  place: (position) => PLACES_IN_CIRCLES[position],
  shapes(check) {
    const [cx, cy] = CIRCLES[check.position] ?? [];
    const region = check.isOverall
      ? svg("rect", { class: "region overall", x: 1, y: 1, width: 98, height: 98, rx: 4 })
      : svg("circle", { class: "region", cx, cy, r: CIRCLE_RADIUS });
    return [region, label(check, ...CIRCLE_LABELS[check.isOverall ? 0 : check.position])];
  },
};

// Checks 1 and 2 cover columns, and 4 and 8 rows. Each is a bar beside them: 1 and 4 come before
// the grid, and 2 and 8 after it.
const CELL = 18;
const START = 14;
const END = START + 4 * CELL;
const BANDS = { 1: [1, 3], 2: [2, 3], 4: [1, 3], 8: [2, 3] };
const BAR = 1.6;

const grid = {
  name: "grid",
  place: (position) => [position % 4, position >> 2].map((index) => START + CELL * (index + 0.5)),
  shapes(check) {
    if (check.isOverall) {
      const size = END - START;
      const box = { class: "region overall", x: START, y: START, width: size, height: size, rx: 1 };
      return [svg("rect", box), label(check, START + CELL * 0.7, END + 4)];
    }
    const byRows = check.position > 2;
    const isBefore = check.position === 1 || check.position === 4;
    const rectangle = (kind, along, length, across, depth) => svg("rect", byRows
      ? { class: kind, x: across, y: along, width: depth, height: length }
      : { class: kind, x: along, y: across, width: length, height: depth });
    const shapes = BANDS[check.position].flatMap((band) => [
      rectangle("shade", START + CELL * band, CELL, START, END - START),
      rectangle("region", START + CELL * band + 1, CELL - 2, isBefore ? START - 3 - BAR : END + 3, BAR),
    ]);
    const [along, across] = [START + CELL * (isBefore ? 2.5 : 3), isBefore ? START - 9 : END + 9];
    const text = byRows ? label(check, across, along) : label(check, along, across);
    if (byRows) text.setAttribute("transform", `rotate(${isBefore ? -90 : 90} ${across} ${along})`);
    return [...shapes, text];
  },
};

// A word with more than four numbered checks has no picture.
export function figureFor(checks) {
  const count = checks.filter((check) => !check.isOverall).length;
  return count < 4 ? circles : count === 4 ? grid : null;
}

export const nameOf = (check) => (check.isOverall ? "Overall" : `Check ${check.position}`);

function label(check, x, y) {
  return svg("text", { x, y }, `${nameOf(check)} ${check.fails ? "FAILS" : "holds"}`);
}
