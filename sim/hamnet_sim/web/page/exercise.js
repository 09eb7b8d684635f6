// This module shows a problem as an exercise, and asks hamnet to mark the student's answer.

import { byId, html, showVerdict } from "./dom.js";
import { toQuery, toQuestion } from "./problem.js";
import { newestOnly } from "./socket.js";

const ask = newestOnly();
let problem = null;
let edits = 0; // A mark is shown only if nothing has been edited since it was asked for.

export function showExercise(asked, word) {
  if (problem && toQuery(problem) === toQuery(asked)) return;
  problem = asked;
  const option = (value, text) => html("option", { value }, text);
  byId("exercise-question").textContent = word.question;
  byId("exercise-error").replaceChildren(
    option("", "Choose…"),
    option("none", "No error"),
    ...[...word.positions].sort((a, b) => a - b).map((position) => option(position, `At position ${position}`)),
    option("detected", "Detected, but not correctable"),
  );
  byId("exercise-error").parentElement.hidden = !problem.received;
  byId("exercise-asked").textContent = problem.received ? "Data" : "Codeword";
  byId("exercise-answer").value = "";
  clearMark();
}

function clearMark() {
  edits++;
  byId("exercise-verdict").hidden = true;
  byId("exercise-answer").disabled = byId("exercise-error").value === "detected";
}

async function mark(event) {
  event.preventDefault();
  const [error, editsThen] = [byId("exercise-error").value, edits];
  if (problem.received && !error) return showMark(["warned", "Not marked", "First choose where the error is."]);
  const question = toQuestion("mark", problem);
  question.answer = error === "detected" ? "" : byId("exercise-answer").value;
  if (error !== "detected") question.blamed = error === "none" ? [] : [Number(error)];
  const answer = await ask(question);
  if (!answer || edits !== editsThen) return;
  if (answer.error) showMark(["warned", "Not marked", `${answer.error}.`]);
  else showMark(answer.isRight ? ["good", "✓ Right", answer.comment] : ["bad", "✕ Not yet", answer.comment]);
}

function showMark(verdict) {
  showVerdict("exercise", verdict);
  byId("exercise-verdict").hidden = false;
}

byId("word-exercise-form").addEventListener("input", clearMark);
byId("word-exercise-form").addEventListener("submit", mark);
