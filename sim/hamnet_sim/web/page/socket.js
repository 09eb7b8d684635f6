// Questions to hamnet, which answers them in order. The page does no coding of its own.

import { byId } from "./dom.js";

const TRY_AGAIN_LATER = 1013;
const socket = new WebSocket(new URL("socket", location).href.replace(/^http/, "ws"));
const opened = new Promise((resolve) => socket.addEventListener("open", resolve));
const waiting = [];

socket.addEventListener("message", (event) => waiting.shift()(JSON.parse(event.data)));
socket.addEventListener("close", (event) => {
  const cause = event.code === TRY_AGAIN_LATER
    ? "Too many pages are open on this server."
    : "The connection to hamnet has ended.";
  byId("trouble").textContent = `${cause} Reload this page to try again.`;
  byId("trouble").hidden = false;
});

export async function ask(question) {
  await opened;
  if (socket.readyState === WebSocket.OPEN) socket.send(JSON.stringify(question));
  return new Promise((resolve) => waiting.push(resolve));
}
