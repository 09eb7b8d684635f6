// The second view: a block of a product code, and each step of its decoder.

import { byId, counted, html, setClasses, showVerdict, toggled } from "./dom.js";
import { ask } from "./socket.js";

const PLAY_INTERVAL = 1800; // milliseconds, in which a step can be read
const FLAGS = { holds: "✓", one: "1", several: "2" };
// The decoder's rules, in the order in which it tries them.
const RULES = {
  singles: (word) => `No ${word} has more than one error, so each flips the bit that it names.`,
  crossed: (word, other) => `Each ${word} that names a bit flips it, if the ${other} there fails too.`,
  last: (word, other) => `Only one ${word} still fails, and the failing ${other}s show where.`,
  pairs: (word, other) => `A ${word} with two errors finds the only two failing ${other}s that explain it.`,
  alone: (word) => `Nothing surer is left, so each ${word} that names a bit is trusted.`,
};

let block = null; // hamnet's latest answer
let questions = 0; // how many were asked
let step = 0;
let errors = []; // the cells that came wrong
let cells, rowFlags, columnFlags;
let player = null;

export function setShown(isShown) {
  if (isShown && !block) damage({ scatter: count() });
  stopPlaying();
}

const count = () => byId("block-count").valueAsNumber;
const isAtEnd = () => step === block.states.length - 1;

async function damage(how) {
  stopPlaying();
  const question = ++questions;
  const answer = await ask({ ask: "block", ...how });
  if (question !== questions) return; // a later click has replaced it
  block = answer;
  if (!how.errors) errors = block.states[0].wrong;
  if (!cells) layOut();
  goTo(0);
}

function damageJust(wrong) {
  errors = wrong;
  damage({ errors });
}

function layOut() {
  const { n, k } = block;
  cells = block.states[0].bits.map((_, cell) => {
    const isCheck = cell % n >= k || cell >= n * k;
    const button = html("button", { class: isCheck ? "cell check" : "cell", tabindex: cell ? -1 : 0 });
    button.addEventListener("click", () => damageJust(toggled(errors, cell)));
    button.addEventListener("keydown", (event) => moveFocus(event, cell));
    button.addEventListener("focus", () => cells.forEach((other) => (other.tabIndex = other === button ? 0 : -1)));
    return button;
  });
  const flags = () => Array.from({ length: n }, () => html("span", { class: "flag", role: "img" }));
  [rowFlags, columnFlags] = [flags(), flags()];
  const rows = rowFlags.flatMap((flag, row) => [...cells.slice(n * row, n * (row + 1)), flag]);
  byId("block-grid").replaceChildren(...rows, ...columnFlags);
}

function moveFocus(event, cell) {
  const { n } = block;
  const move = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -n, ArrowDown: n }[event.key];
  if (!move) return;
  event.preventDefault();
  cells[cell + move]?.focus();
}

function goTo(wanted) {
  step = Math.max(0, Math.min(wanted, block.states.length - 1));
  const state = block.states[step];
  cells.forEach((button, cell) => {
    const [bit, isWrong] = [state.bits[cell], state.wrong.includes(cell)];
    const place = `Row ${Math.floor(cell / block.n) + 1}, column ${(cell % block.n) + 1}`;
    setClasses(button, { one: bit, wrong: isWrong, moved: state.flipped?.includes(cell) });
    button.textContent = isWrong ? "✕" : "";
    button.setAttribute("aria-label", `${place}: ${bit}${isWrong ? ", wrong" : ""}`);
  });
  const failing = showFlags("rows", rowFlags, state.rows) + showFlags("columns", columnFlags, state.columns);
  byId("block-wrong").textContent = state.wrong.length;
  byId("block-back").setAttribute("aria-disabled", step === 0);
  byId("block-step").setAttribute("aria-disabled", isAtEnd());
  showVerdict("block", verdictOn(state, failing));
  if (isAtEnd()) stopPlaying();
}

function showFlags(side, flags, verdicts) {
  flags.forEach((flag, index) => {
    const says = verdicts[index];
    flag.dataset.says = says;
    flag.textContent = FLAGS[says];
    flag.setAttribute("aria-label", `${side} ${index + 1}: ${says === "holds" ? says : `${says} wrong`}`);
  });
  const failing = verdicts.filter((says) => says !== "holds").length;
  byId(`block-${side}`).textContent = failing;
  return failing;
}

function verdictOn(state, failing) {
  const [word, other] = state.byRows ? ["row", "column"] : ["column", "row"];
  const done = step ? `${RULES[state.rule](word, other)} ` : "";
  const came = block.states[0].wrong.length;
  if (!came) return ["", "No errors", "Scatter some, or click on bits."];
  if (isAtEnd() && !state.wrong.length) {
    return ["good", `✓ All corrected in ${counted(step, "step")}`, `${done}Every row and column now holds.`];
  }
  if (isAtEnd() && failing) {
    return ["warned", "! Detected, but not correctable",
      "There are too many errors for this code. A link would ask for the block again."];
  }
  if (isAtEnd()) {
    return ["bad", "✕ Missed",
      "Every row and column holds, yet bits are wrong. That is why a link adds a CRC to each frame."];
  }
  if (!step) {
    return ["", `${counted(came, "error")} came`,
      "One word can mend only one error, but rows and columns help each other. Press Step."];
  }
  const harmed = state.flipped.filter((cell) => state.wrong.includes(cell)).length;
  const slip = harmed ? `That spoilt ${counted(harmed, "good bit")}, which a later step may mend.` : "";
  return ["", `Step ${step}: the ${word}s flip ${counted(state.flipped.length, "bit")}`, done + slip];
}

function stopPlaying() {
  clearInterval(player);
  player = null;
  byId("block-play").textContent = "Play";
}

function play() {
  if (player) return stopPlaying();
  player = setInterval(() => goTo(step + 1), PLAY_INTERVAL);
  byId("block-play").textContent = "Stop";
  goTo(isAtEnd() ? 0 : step + 1);
}

function stepBy(steps) {
  stopPlaying();
  goTo(step + steps);
}

const showCount = () => (byId("block-count-shown").textContent = count());
showCount();
byId("block-count").addEventListener("input", showCount);
byId("block-count").addEventListener("change", () => damage({ scatter: count() }));
byId("block-scatter").addEventListener("click", () => damage({ scatter: count() }));
byId("block-burst").addEventListener("click", () => damage({ burst: count() }));
byId("block-clear").addEventListener("click", () => damageJust([]));
byId("block-step").addEventListener("click", () => stepBy(1));
byId("block-back").addEventListener("click", () => stepBy(-1));
byId("block-play").addEventListener("click", play);
