// This module runs the third view, which sends the same bytes in three ways. Each question moves the
// line on by one tick.

import { ByNoise, ByTime } from "./charts.js";
import { byId, chosen, html, setClasses, showNote } from "./dom.js";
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

let line = null; // This holds hamnet's description of the line, and the parts that show it.
let levels = null; // These are the settings of the noise slider.
let pictureSize = null;
let pixels = null; // These are the pixels of the visitor's own picture, if there is one.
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
  byId("line-built-in").hidden = isText || !pixels;
  const question = { ask: "line", ...(isText ? { text: byId("line-text").value } : pixels && { pixels }) };
  const answer = await ask(question);
  byId("line-stage").hidden = Boolean(answer.error);
  line = null;
  if (answer.error) return showNote("line", `Not sent: ${answer.error}.`, true);
  showNote("line", `Over and over, at ${number(answer.baud)} baud.`);
  const sent = fromBase64(answer.sent);
  const screens = Array.from(document.querySelectorAll(".screen"), (frame) => {
    const screen = isText ? new Writing(sent) : new Picture(sent, answer.size);
    frame.replaceChildren(screen.element);
    return screen;
  });
  const charts = [new ByTime(byId("line-by-time")), new ByNoise(byId("line-by-noise"), answer.levels)];
  line = { ...answer, question, screens, charts };
  ({ levels, size: pictureSize } = answer);
  showNoise();
}

async function tick() {
  const level = byId("line-noise").valueAsNumber;
  const [bursts, fades, cut] = ["bursts", "fades", "cut"].map((name) => byId(`line-${name}`).checked);
  const answer = await ask({ ask: "tick", ber: levels[level].ber, bursts, fades, cut });
  // After a lost connection the server has no line. It starts one from where the old one stopped.
  if (answer.error) return ask({ ...line.question, bookmark: line.bookmark });
  line.bookmark = answer.bookmark;
  answer.ways.forEach(showWay);
  for (const chart of line.charts) chart.add(answer, level, !(bursts || fades || cut));
  byId("line-clock").textContent = `After ${answer.seconds.toFixed(1)} s`;
  byId("line-state").textContent = stateOfLink(answer, cut);
  byId("line-counts").tBodies[0].replaceChildren(...Object.entries(COUNTS).map(([name, title]) => html(
    "tr",
    { "data-count": name },
    html("th", { scope: "row" }, title),
    ...answer.ways.map((way) => html("td", {}, number(way[name]))),
  )));
}

function showWay(way, index) {
  const [screen, figure] = [line.screens[index], document.querySelectorAll(".way")[index]];
  screen.take(fromBase64(way.arrived), way.end);
  figure.querySelector(".progress").textContent = screen.progress;
  figure.querySelector(".score b").textContent = number(way.wrong + way.lost);
  setClasses(figure.querySelector(".score"), { spoilt: way.wrong + way.lost });
}

function stateOfLink({ link, share, limit }, cut) {
  if (link.error) return "The link received nothing for too long, so it failed with an error. It is connecting again.";
  if (cut) return "The line is cut. The other two lose their bytes for good. The link keeps its data, and waits.";
  if (!link.code) return "The two ends of the link are connecting.";
  const seen = link.ber ? `about 1 bit in ${number(Number((1 / link.ber).toPrecision(2)))} flip` : "no bits flip";
  const action = link.code === "none" ? "sends no parity bits" : "adds parity bits to match";
  if (!share) return `The link sees ${seen}, and ${action}. Its speed is being measured.`;
  return `The link sees ${seen}, and ${action}. ` +
    `The data's share of the line is ${percent(share)}. No code could beat ${percent(limit)}, which is Shannon's limit.`;
}

function showNoise() {
  if (!levels) return;
  byId("line-noise").max = levels.length - 1;
  const { oneIn } = levels[byId("line-noise").valueAsNumber];
  const text = oneIn ? `1 bit in ${number(oneIn)} flips` : "no bit flips";
  byId("line-noise-shown").textContent = text;
  byId("line-noise").setAttribute("aria-valuetext", text);
}

// The browser fits the whole picture into the frame, so hamnet never has to open a visitor's file.
async function usePicture(file) {
  const picture = await createImageBitmap(file).catch(() => null);
  if (!picture) return showNote("line", `Not sent: this browser cannot read ${file.name} as a picture.`, true);
  if (!pictureSize) return showNote("line", "Not sent: there is no connection to hamnet yet.", true);
  const [width, height] = pictureSize;
  const pen = html("canvas", { width, height }).getContext("2d");
  const scale = Math.min(width / picture.width, height / picture.height);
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
byId("line-file").addEventListener("change", ({ target }) => {
  if (target.files[0]) usePicture(target.files[0]);
  target.value = ""; // Otherwise choosing the same file again would not count as a change.
});
byId("line-built-in").addEventListener("click", () => {
  pixels = null;
  byId("line-choose").focus();
  restart();
});
