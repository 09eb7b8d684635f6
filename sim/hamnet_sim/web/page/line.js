// The third view: the same bytes sent three ways. Each question moves the line on by one tick.

import { ByNoise, ByTime } from "./charts.js";
import { byId, chosen, html, showNote } from "./dom.js";
import { Picture, Writing } from "./screens.js";
import { ask } from "./socket.js";

const COUNTS = {
  flipped: "Bits flipped",
  corrected: "Bits corrected",
  detected: "Words detected",
  missed: "Words missed",
  resent: "Frames resent",
  right: "Bytes right",
  lost: "Bytes lost",
  wrong: "Bytes wrong",
};
const CODES = { none: "no code", rateless: "the rateless code" };

let line = null; // hamnet's description of it, and the parts of the page that show it
let pixels = null; // of the visitor's own picture
let isShown = false;
let isPaused = false;
let isRunning = false;
let mustStart = true;

const fromBase64 = (text) => Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
const percent = (share) => `${Math.round(100 * share)}%`;
const number = (count) => count.toLocaleString("en");

export function setShown(shown) {
  isShown = shown;
  run();
}

function restart() {
  mustStart = true;
  setPaused(false);
}

function setPaused(paused) {
  isPaused = paused;
  byId("line-pause").textContent = paused ? "Go on" : "Pause";
  run();
}

async function run() {
  if (isRunning) return;
  isRunning = true;
  while (isShown && !isPaused && (mustStart || line)) {
    const began = performance.now();
    if (mustStart) await start();
    if (!line) continue;
    await tick();
    await new Promise((resolve) => setTimeout(resolve, began + 1000 * line.tick - performance.now()));
  }
  isRunning = false;
}

async function start() {
  mustStart = false;
  const isText = chosen(byId("line-subject")) === "text";
  byId("line-text").hidden = !isText;
  byId("line-choose").hidden = isText;
  const subject = isText ? { text: byId("line-text").value } : pixels && { pixels };
  const answer = await ask({ ask: "line", ...subject });
  if (answer.error) return showNote("line", `Not sent: ${answer.error}.`, true);
  showNote("line", `Over and over, at ${number(answer.baud)} baud.`);
  const sent = fromBase64(answer.sent);
  const screens = Array.from(document.querySelectorAll(".screen"), (frame) => {
    const screen = isText ? new Writing(sent) : new Picture(sent, answer.size);
    frame.replaceChildren(screen.element);
    return screen;
  });
  const charts = [new ByTime(byId("line-by-time")), new ByNoise(byId("line-by-noise"), answer.levels)];
  line = { ...answer, screens, charts };
  showNoise();
}

async function tick() {
  const level = byId("line-noise").valueAsNumber;
  const [bursts, cut] = [byId("line-bursts").checked, byId("line-cut").checked];
  const answer = await ask({ ask: "tick", ber: line.levels[level].ber, bursts, cut });
  line.screens.forEach((screen, way) => screen.take(fromBase64(answer.ways[way].arrived), answer.ways[way].end));
  for (const chart of line.charts) chart.add(answer, level, !(bursts || cut));
  byId("line-clock").textContent = `After ${answer.seconds.toFixed(1)} s`;
  byId("line-state").textContent = stateOfLink(answer, cut);
  byId("line-counts").tBodies[0].replaceChildren(...Object.entries(COUNTS).map(([name, title]) => html(
    "tr",
    { "data-count": name },
    html("th", { scope: "row" }, title),
    ...answer.ways.map((way) => html("td", {}, number(way[name]))),
  )));
}

function stateOfLink({ link, share, limit }, cut) {
  if (link.error) return `The link gave up, and said why: “${link.error}”. A new one is trying to connect.`;
  if (cut) return "The line is cut. The other two lose their bytes for good. The link keeps its data, and waits.";
  if (!link.code) return "The link is connecting.";
  const seen = link.ber ? `about 1 flip in ${number(Number((1 / link.ber).toPrecision(2)))} bits` : "no flips";
  const result = share ? `It delivers ${percent(share)} of the line` : "It is still adapting";
  return `The link sees ${seen}, and sends under ${CODES[link.code] ?? `the code ${link.code}`}. ` +
    `${result}, where Shannon's limit is ${percent(limit)}.`;
}

function showNoise() {
  if (!line) return;
  byId("line-noise").max = line.levels.length - 1;
  const { oneIn } = line.levels[byId("line-noise").valueAsNumber];
  const text = oneIn ? `1 bit in ${number(oneIn)} flips` : "no bit flips";
  byId("line-noise-shown").textContent = text;
  byId("line-noise").setAttribute("aria-valuetext", text);
}

// The browser shrinks the picture, so hamnet never has to open a visitor's file.
async function usePicture(file) {
  const [width, height] = line.size;
  const picture = await createImageBitmap(file).catch(() => null);
  if (!picture) return showNote("line", `Not sent: this browser cannot read ${file.name} as a picture.`, true);
  const pen = html("canvas", { width, height }).getContext("2d");
  const scale = Math.max(width / picture.width, height / picture.height);
  const [wide, high] = [scale * picture.width, scale * picture.height];
  Object.assign(pen, { fillStyle: "white", imageSmoothingQuality: "high" });
  pen.fillRect(0, 0, width, height);
  pen.drawImage(picture, (width - wide) / 2, (height - high) / 2, wide, high);
  const colours = pen.getImageData(0, 0, width, height).data.filter((_, index) => index % 4 < 3);
  pixels = btoa(Array.from(colours, (byte) => String.fromCharCode(byte)).join(""));
  restart();
}

byId("line-noise").addEventListener("input", showNoise);
byId("line-pause").addEventListener("click", () => setPaused(!isPaused));
byId("line-restart").addEventListener("click", restart);
byId("line-subject").addEventListener("change", restart);
byId("line-text").addEventListener("input", restart);
byId("line-choose").addEventListener("click", () => byId("line-file").click());
byId("line-file").addEventListener("change", ({ target }) => target.files[0] && usePicture(target.files[0]));
