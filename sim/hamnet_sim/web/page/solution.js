// This module draws a solved problem: the word, its checks, the verdict and the working.

import { byId, counted, html, setClasses, showVerdict, svg } from "./dom.js";
import { figureFor, nameOf } from "./figures.js";

const MAX_COLUMNS = 16; // A longer word goes on in further rows.
let layout = null; // These elements last as long as the code does, so that they keep the focus.

// `flip` is called with the position of any bit that is clicked.
export function showSolution(problem, word, flip) {
  const key = `${word.title} ${problem.received}`;
  if (layout?.key !== key) layout = { key, ...layOut(word, flip) };
  showBits(word);
  layout.drawing.replaceChildren(...word.checks.flatMap((check) => {
    const shapes = layout.figure?.shapes(check) ?? [];
    for (const shape of shapes) setClasses(shape, { fails: check.fails });
    return shapes;
  }));
  byId("word-checks").replaceChildren(...word.checks.map(checkLine));
  showVerdict("word", verdictOn(problem, word));
  byId("word-try-secded").hidden = !(problem.flips.length === 2 && word.outcome === "miscorrected");
  byId("word-command").textContent = word.command;
  byId("word-working").textContent = word.working;
}

function layOut(word, flip) {
  const parityBits = word.checks.map((check) => check.position);
  const bits = (tag) => word.positions.map((position) => {
    const bit = html(tag, { class: `bit${parityBits.includes(position) ? " check" : ""}` });
    if (tag === "button") bit.addEventListener("click", () => flip(position));
    return bit;
  });
  const [sent, received, repaired, inFigure] = ["span", "button", "span", "button"].map(bits);
  const positions = word.positions.map((position) => html("span", { class: "position" }, position));
  layOutRows({ Position: positions, ...(word.sent && { Sent: sent }), Received: received, Decoded: repaired });
  return { sent, received, repaired, inFigure, ...layOutFigure(word, inFigure) };
}

function layOutRows(rows) {
  const n = rows.Position.length;
  const columns = Math.ceil(n / Math.ceil(n / MAX_COLUMNS));
  const elements = [];
  for (let start = 0; start < n; start += columns) {
    for (const [name, cells] of Object.entries(rows)) {
      for (const cell of cells) cell.dataset.row = name;
      elements.push(html("span", { class: "label" }, name), ...cells.slice(start, start + columns));
    }
  }
  byId("word-rows").style.setProperty("--n", columns);
  byId("word-rows").replaceChildren(...elements);
}

function layOutFigure(word, bits) {
  const figure = figureFor(word.checks);
  const drawing = svg("svg", { viewBox: "0 0 100 100", "aria-hidden": true });
  byId("word-figure").hidden = !figure;
  byId("word-figure").className = figure?.name ?? "";
  byId("word-figure").replaceChildren(drawing, ...(figure ? bits : []));
  const overall = word.checks.find((check) => check.isOverall)?.position;
  word.positions.forEach((position, place) => {
    const [left, top] = figure?.place(position === overall ? 0 : position) ?? [];
    Object.assign(bits[place].style, { left: `${left}%`, top: `${top}%` });
  });
  return { figure, drawing };
}

function showBits(word) {
  word.positions.forEach((position, place) => {
    const [received, repaired] = [word.received[place], word.repaired[place]];
    const sent = word.sent?.[place] ?? repaired; // If it is unknown, the decoder's guess stands in.
    const isBlamed = word.blamed.includes(position);
    layout.sent[place].textContent = sent;
    layout.repaired[place].textContent = repaired;
    setClasses(layout.repaired[place], { wrong: repaired !== sent, blamed: isBlamed });
    layout.received[place].textContent = received;
    layout.inFigure[place].replaceChildren(String(received), html("small", {}, position));
    setClasses(layout.inFigure[place], { blamed: isBlamed });
    for (const button of [layout.received[place], layout.inFigure[place]]) {
      setClasses(button, { wrong: received !== sent });
      button.setAttribute("aria-label", `Position ${position}: ${received}`);
      if (word.sent) button.setAttribute("aria-pressed", received !== sent);
    }
  });
}

function checkLine(check) {
  const cells = [
    nameOf(check),
    check.isOverall ? "covers every bit" : `covers ${check.covers.join(" ")}`,
    `${counted(check.ones, "one")}: ${check.ones % 2 ? "odd" : "even"}`,
    check.fails ? "✕ FAILS" : "✓ holds",
  ];
  return html("li", { class: check.fails ? "fails" : "" }, ...cells.map((cell) => html("span", {}, cell)));
}

function verdictOn(problem, word) {
  const failing = word.checks.filter((check) => check.fails && !check.isOverall).map((check) => check.position);
  const sum = (failing.join(" + ") + (failing.length > 1 ? ` = ${word.syndrome}` : "")).replaceAll(" ", "\u00a0");
  const cause = failing.length ? `The failing checks add up to ${sum}` : "Only the overall check fails";
  const pointer = `${cause}, so the decoder flips bit ${word.blamed[0]}.`;
  const result = word.sent
    ? `The data is ${word.decoded}, as sent.${problem.flips.length === 1 ? " Now flip a second bit." : ""}`
    : `The codeword is ${word.repaired.join("")}, and the data is ${word.decoded}.`;
  const doubt = word.checks.some((check) => check.isOverall && !check.fails)
    ? "but the overall check holds. So an even number of bits flipped"
    : "but they cover no such position. So several bits flipped";
  const parity = `Every check covers an ${problem.odd ? "odd" : "even"} number of ones.`;
  const mistake = `It delivers ${word.decoded} for ${word.bits}`;
  return {
    clean: ["", "No errors",
      `${parity} The codeword is ${word.repaired.join("")}, and the data is ${word.decoded}.`],
    corrected: ["good", "✓ Corrected", `${pointer} ${result}`],
    miscorrected: ["bad", "✕ Miscorrected", `${pointer} ${mistake}, and nothing warns of that.`],
    detected: ["warned", "! Detected, but not correctable", `${cause}, ${doubt}, and the decoder refuses to guess.`],
    missed: ["bad", "✕ Missed", `These flips make another codeword, so every check holds. ${mistake}.`],
  }[word.outcome];
}
