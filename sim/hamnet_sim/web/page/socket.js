// This module sends questions to hamnet, which answers them in order. If the connection is lost, it
// connects again and repeats the questions that have no answer yet.

import { byId, setClasses } from "./dom.js";

const TRY_AGAIN_LATER = 1013; // A full server closes the socket with this code.
// These waits are in milliseconds.
const RETRY_WAIT = 1000;
const FULL_SERVER_WAIT = 15_000;
const ANSWER_TIMEOUT = 15_000; // A connection can die without closing.

const waiting = []; // These questions have no answer yet. The oldest is first.
let socket = null;
let watchdog = null;

function connect() {
  socket = new WebSocket(new URL("socket", location).href.replace(/^http/, "ws"));
  socket.onopen = () => {
    for (const { text } of waiting) socket.send(text);
    restartWatchdog();
  };
  socket.onmessage = (event) => {
    showTrouble("");
    waiting.shift().resolve(JSON.parse(event.data));
    restartWatchdog();
  };
  socket.onclose = (event) => reconnect(event.code === TRY_AGAIN_LATER);
  restartWatchdog();
}

function restartWatchdog() {
  clearTimeout(watchdog);
  const isWaiting = waiting.length || socket.readyState === WebSocket.CONNECTING;
  if (isWaiting) watchdog = setTimeout(() => reconnect(false), ANSWER_TIMEOUT);
}

function reconnect(isFull) {
  clearTimeout(watchdog);
  socket.onopen = socket.onmessage = socket.onclose = null;
  socket.close();
  showTrouble(isFull
    ? "Too many pages are open on this server. Waiting for a turn…"
    : "The connection to hamnet is lost. Trying again…");
  // A full server also opens the socket, so only an answer shows that the trouble is over.
  if (!waiting.length) ask({ ask: "ping" });
  setTimeout(connect, isFull ? FULL_SERVER_WAIT : RETRY_WAIT);
}

function showTrouble(text) {
  byId("trouble").textContent = text;
  byId("trouble").hidden = !text;
  setClasses(document.body, { offline: text });
}

export function ask(question) {
  return new Promise((resolve) => {
    const text = JSON.stringify(question);
    waiting.push({ text, resolve });
    if (socket.readyState !== WebSocket.OPEN) return;
    socket.send(text);
    if (waiting.length === 1) restartWatchdog();
  });
}

// This returns a function like `ask`, for questions of which only the newest matters. A question
// that a newer one has replaced gets the answer null, and is not even sent if it had to wait.
export function newestOnly() {
  let newest = null;
  let underWay = null;
  return async (question) => {
    newest = question;
    await underWay;
    if (question !== newest) return null;
    underWay = ask(question);
    const answer = await underWay;
    return question === newest ? answer : null;
  };
}

addEventListener("offline", () => socket.readyState === WebSocket.OPEN && reconnect(false));
connect();
