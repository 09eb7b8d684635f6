// This module runs the second view: a block of a product code, and each step of its decoder.

import { byId, counted, html, setClasses, showVerdict, toggled } from "./dom.js";
import { newestOnly } from "./socket.js";

const PLAY_INTERVAL = 1800; // A step can be read in this many milliseconds.
const FLAGS = { holds: "✓", one: "1", several: "2" };
// These are the decoder's rules, in the order in which it tries them.
const RULES = {
  singles: (word) => `No ${word} has more than one error, so each flips the bit that it names.`,
  crossed: (word, other) => `Each ${word} that names a bit flips it, if the ${other} there fails too.`,
  last: (word, other) => `Only one ${word} still fails, and the failing ${other}s show where.`,
  pairs: (word, other) => `A ${word} with two errors finds the only two failing ${other}s that explain it.`,
  alone: (word) => `Nothing surer is left, so each ${word} that names a bit is trusted.`,
};

const ask = newestOnly();
let block = null; // This is hamnet's latest answer.
let step = 0;
let errors = []; // These cells are wrong in the step on show, with any clicks since then.
let cells, rowFlags, columnFlags;
let player = null;

export function setShown(isShown) {
  if (isShown && !block) damage({ scatter: count() });
  stopPlaying();
}

const count = () => byId("block-count").valueAsNumber;
const lastStep = () => block.states.length - 1;
const isAtEnd = () => step === lastStep();

async function damage(how) {
  stopPlaying();
  const answer = await ask({ ask: "block", ...how });
  if (!answer) return;
  block = answer;
  if (!cells) layOut();
  goTo(0);
}

// The repair starts again from this block. So a click in mid-repair changes only the clicked bit.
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
  step = Math.max(0, Math.min(wanted, lastStep()));
  const state = block.states[step];
  errors = state.wrong;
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
  for (const id of ["block-step", "block-end"]) byId(id).setAttribute("aria-disabled", isAtEnd());
  byId("block-progress").textContent = `Step ${step} of ${lastStep()}`;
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
    const cause = state.repeats === undefined
      ? "There are too many errors for this code."
      : `The block is again as it was at step ${state.repeats}, so the search would only go back and forth.`;
    return ["warned", "! Detected, but not correctable", `${cause} A link would ask for the block again.`];
  }
  if (isAtEnd()) {
    return ["bad", "✕ Missed",
      "Every row and column holds, yet bits are wrong. That is why a link adds a CRC to each frame."];
  }
  if (!step) {
    return ["", counted(came, "error"),
      "One codeword can correct only one error, but rows and columns help each other. Press Step."];
  }
  const harmed = state.flipped.filter((cell) => state.wrong.includes(cell)).length;
  const slip = harmed ? `That spoilt ${counted(harmed, "good bit")}, which a later step may correct.` : "";
  return ["", `The ${word}s flip ${counted(state.flipped.length, "bit")}`, done + slip];
}

function stopPlaying() {
  clearInterval(player);
  player = null;
  byId("block-play").textContent = "Play";
}

function play() {
  if (!block) return;
  if (player) return stopPlaying();
  player = setInterval(() => goTo(step + 1), PLAY_INTERVAL);
  byId("block-play").textContent = "Stop";
  goTo(isAtEnd() ? 0 : step + 1);
}

function stepBy(steps) {
  stopPlaying();
  if (block) goTo(step + steps);
}

const showCount = () => (byId("block-count-shown").textContent = count());
showCount();
byId("block-count").addEventListener("input", showCount);
byId("block-count").addEventListener("change", () => damage({ scatter: count() }));
byId("block-scatter").addEventListener("click", () => damage({ scatter: count() }));
byId("block-burst").addEventListener("click", () => damage({ burst: count() }));
byId("block-clear").addEventListener("click", () => damageJust([]));
byId("block-step").addEventListener("click", () => stepBy(1));
byId("block-end").addEventListener("click", () => stepBy(Infinity));
byId("block-back").addEventListener("click", () => stepBy(-1));
byId("block-play").addEventListener("click", play);
