// The first view: one word, its checks, and what the decoder makes of the flips.

import { byId, chosen, counted, html, setClasses, showNote, showVerdict, svg, toggled } from "./dom.js";
import { circles, grid, nameOf } from "./figures.js";
import { ask } from "./socket.js";

const typed = { 4: "1011", 11: "10110011101" }; // by the number of data bits
let flips = [];
let layout = null; // the elements, which last as long as the code does, and so keep the focus

const sizeOfCode = () => chosen(byId("word-code")).split(",").map(Number);

export function setShown(isShown) {
  if (isShown && !layout) changeCode();
}

function changeCode() {
  const [n, k] = sizeOfCode();
  const first = n % 2; // only SECDED has a position 0
  flips = flips.filter((position) => position >= first && position < first + n);
  byId("word-data").value = typed[k];
  update();
}

async function update() {
  const question = { ask: "word", code: chosen(byId("word-code")), data: byId("word-data").value, flips };
  const word = await ask(question);
  byId("word-data").setAttribute("aria-invalid", Boolean(word.error));
  if (word.error) return showNote("word", `Not used: ${word.error}.`, true);
  showNote("word", word.missing
    ? `${counted(word.missing, "more bit")} to type. Until then, zeros fill the gap.`
    : "Click a bit to flip it. Round bits are checks, and square ones are data.");
  if (layout?.code !== question.code) layout = { code: question.code, ...layOut(word) };
  show(word);
}

function layOut(word) {
  const figure = word.positions.length > 8 ? grid : circles;
  const checkNames = word.checks.map((check) => check.name);
  const bits = (tag) => word.positions.map((position) => {
    const bit = html(tag, { class: `bit${checkNames.includes(position) ? " check" : ""}` });
    if (tag === "button") bit.addEventListener("click", () => flip(position));
    return bit;
  });
  const [sent, received, repaired, inFigure] = ["span", "button", "span", "button"].map(bits);
  inFigure.forEach((bit, place) => {
    const [left, top] = figure.place(word.positions[place]);
    Object.assign(bit.style, { left: `${left}%`, top: `${top}%` });
  });
  const drawing = svg("svg", { viewBox: "0 0 100 100", "aria-hidden": true });
  byId("word-figure").className = figure.name;
  byId("word-figure").replaceChildren(drawing, ...inFigure);

  const row = (name, cells) => {
    for (const cell of cells) cell.dataset.row = name;
    return [html("span", { class: "label" }, name), ...cells];
  };
  byId("word-rows").style.setProperty("--n", word.positions.length);
  byId("word-rows").replaceChildren(
    ...row("Position", word.positions.map((position) => html("span", { class: "position" }, position))),
    ...row("Sent", sent),
    ...row("Received", received),
    ...row("Decoded", repaired),
  );
  return { figure, drawing, sent, received, repaired, inFigure };
}

function flip(position) {
  flips = toggled(flips, position);
  update();
}

function show(word) {
  word.positions.forEach((position, place) => {
    const [sent, received, repaired] = [word.sent[place], word.received[place], word.repaired[place]];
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
      button.setAttribute("aria-pressed", received !== sent);
    }
  });
  layout.drawing.replaceChildren(...word.checks.flatMap((check) => {
    const shapes = layout.figure.shapes(check);
    for (const shape of shapes) setClasses(shape, { fails: check.fails });
    return shapes;
  }));
  byId("word-checks").replaceChildren(...word.checks.map(checkLine));
  showVerdict("word", verdictOn(word));
  const isDouble = word.sent.filter((bit, place) => bit !== word.received[place]).length === 2;
  byId("word-secded").hidden = !(isDouble && word.outcome === "miscorrected");
}

function checkLine(check) {
  const cells = [
    nameOf(check),
    check.name ? `covers ${check.covers.join(" ")}` : "covers every bit",
    `${counted(check.ones, "one")}: ${check.fails ? "odd" : "even"}`,
    check.fails ? "✕ FAILS" : "✓ holds",
  ];
  return html("li", { class: check.fails ? "fails" : "" }, ...cells.map((cell) => html("span", {}, cell)));
}

function verdictOn(word) {
  const failing = word.checks.filter((check) => check.fails && check.name).map((check) => check.name);
  const sum = (failing.join(" + ") + (failing.length > 1 ? ` = ${word.syndrome}` : "")).replaceAll(" ", "\u00a0");
  const pointer = failing.length
    ? `The failing checks add up to ${sum}, so the decoder flips bit ${word.blamed[0]}.`
    : "Only the overall check fails, so the decoder flips bit 0.";
  const [sent, got] = [word.data.join(""), word.decoded.join("")];
  return {
    clean: ["", "No errors", `Every check covers an even number of ones. The data is ${got}.`],
    corrected: ["good", "✓ Corrected", `${pointer} The data is ${got}, as sent. Now flip a second bit.`],
    miscorrected: ["bad", "✕ Miscorrected",
      `${pointer} It delivers ${got} for ${sent}, and nothing warns of that.`],
    detected: ["warned", "! Detected, but not correctable",
      `The failing checks add up to ${sum}, but the overall check holds. So an even number of bits ` +
      "flipped, and the decoder refuses to guess."],
    missed: ["bad", "✕ Missed",
      `These flips make another valid word, so every check holds. It delivers ${got} for ${sent}.`],
  }[word.outcome];
}

byId("word-code").addEventListener("change", changeCode);
byId("word-data").addEventListener("input", (event) => {
  typed[sizeOfCode()[1]] = event.target.value;
  update();
});
byId("word-clear").addEventListener("click", () => {
  flips = [];
  update();
});
byId("word-secded").addEventListener("click", () => {
  const [n, k] = sizeOfCode();
  const choice = byId("word-code").querySelector(`[value="${n + 1},${k}"]`);
  choice.click();
  choice.focus({ preventScroll: true });
});
