// This module runs the first view. It holds the problem, and keeps the controls, the address and
// the display in step with it.

import { byId, chosen, showNote, toggled } from "./dom.js";
import { showExercise } from "./exercise.js";
import { SWITCHES, fromQuery, toQuery, toQuestion } from "./problem.js";
import { newestOnly } from "./socket.js";
import { showSolution } from "./solution.js";

const ask = newestOnly();
let problem = fromQuery("");
let word = null; // This is hamnet's latest answer, or null if it refused the problem.
let answered = null; // This is the problem that `word` belongs to.
let isShown = false;

export function setShown(shown, query) {
  isShown = shown;
  if (isShown) change(query ? fromQuery(query) : {});
}

async function change(changes) {
  const asked = (problem = { ...problem, ...changes });
  showControls();
  if (isShown) history.replaceState(null, "", `#word?${toQuery(problem)}`);
  const answer = await ask(toQuestion("word", asked));
  if (!answer) return;
  [word, answered] = [answer.error ? null : answer, asked];
  byId("word-bits").setAttribute("aria-invalid", !word);
  byId("word-solution").hidden = !word || asked.exercise;
  byId("word-exercise-form").hidden = !word || !asked.exercise;
  byId("word-new").disabled = !word;
  byId("word-title").textContent = word?.title ?? "";
  if (!word) return showNote("word", `Not used: ${answer.error}.`, true);
  showNote("word", asked.exercise ? "" : "Click a bit to flip it. Round bits are parity.");
  if (asked.exercise) showExercise(asked, word);
  else showSolution(asked, word, flip);
}

function showControls() {
  byId("word-kind").querySelector(`[value="${problem.received ? "received" : "data"}"]`).checked = true;
  if (byId("word-bits").value !== problem.bits) byId("word-bits").value = problem.bits;
  for (const name of SWITCHES) byId(`word-${name}`).checked = problem[name];
  byId("word-from-zero").parentElement.hidden = !problem.secded;
  byId("word-clear").hidden = problem.received || problem.exercise;
}

// A received word has no original to compare with, so a click edits the word itself.
function flip(position) {
  if (!problem.received) return change({ flips: toggled(problem.flips, position) });
  const isPlain = problem.bits.length === word.bits.length && /^[01]+$/.test(problem.bits);
  const bits = Array.from(isPlain ? problem.bits : word.bits);
  bits[word.positions.indexOf(position)] ^= 1;
  change({ bits: bits.join("") });
}

const isSolved = () => answered === problem && word?.received;
const asReceived = () => ({ received: true, bits: word.received.join(""), flips: [] });

// The code stays the same. A solved word carries over to the other kind, and an exercise is redrawn.
function changeKind() {
  const received = chosen(byId("word-kind")) === "received";
  if (isSolved()) return change(received ? asReceived() : { received, bits: word.decoded });
  if (!word || answered !== problem) return change({ received, flips: [] });
  problem = { ...problem, received, bits: "0".repeat(received ? word.positions.length : word.k) };
  drawExercise();
}

function changeSwitch(name, isOn) {
  const changes = { [name]: isOn };
  if (name === "secded" && !isOn) changes["from-zero"] = false;
  if (name === "exercise") Object.assign(changes, problem.flips.length && isSolved() ? asReceived() : { flips: [] });
  if (name === "secded" || name === "from-zero") {
    const overall = word?.checks?.find((check) => check.isOverall)?.position; // This bit moves or goes.
    changes.flips = problem.flips.filter((position) => position !== overall);
  }
  change(changes);
}

async function drawExercise() {
  const drawn = await ask(toQuestion("exercise", problem));
  if (drawn) change(drawn.error ? {} : { bits: drawn.bits, flips: [], exercise: true });
}

// These buttons vanish once they are pressed, so each passes the focus to the switch that it flips.
function flipsSwitch(button, name) {
  byId(button).addEventListener("click", () => {
    byId(`word-${name}`).click();
    byId(`word-${name}`).focus({ preventScroll: true });
  });
}

byId("word-kind").addEventListener("change", changeKind);
byId("word-bits").addEventListener("input", ({ target }) => change({ bits: target.value, flips: [] }));
byId("word-clear").addEventListener("click", () => change({ flips: [] }));
byId("word-new").addEventListener("click", drawExercise);
for (const name of SWITCHES) {
  byId(`word-${name}`).addEventListener("change", ({ target }) => changeSwitch(name, target.checked));
}
flipsSwitch("word-try-secded", "secded");
flipsSwitch("word-reveal", "exercise");
