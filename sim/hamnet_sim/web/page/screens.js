// This module draws the bytes that arrive. The same bytes are sent over and over, and each pass is
// drawn over the last.

import { html } from "./dom.js";

const MISSING = -1;
const MISSING_GREYS = [205, 230]; // Lost bytes show as a chequer of these greys.
const CHEQUER = 4; // A square of the chequer is this many pixels wide.

class Screen {
  constructor(sent) {
    this.sent = sent;
    this.bytes = new Int16Array(sent.length).fill(MISSING);
    this.end = 0;
  }

  // The bytes that `arrived` stop at `end`. Any between the previous end and their start were lost.
  take(arrived, end) {
    const start = end - arrived.length;
    for (; this.end < end; this.end++) {
      this.bytes[this.end % this.bytes.length] = this.end < start ? MISSING : arrived[this.end - start];
    }
    this.draw();
  }

  get progress() {
    const size = this.bytes.length;
    return `Pass ${Math.floor(this.end / size) + 1}: ${Math.floor((100 * (this.end % size)) / size)}%`;
  }
}

export class Picture extends Screen {
  constructor(sent, [width, height]) {
    super(sent);
    this.element = html("canvas", { width, height, role: "img", "aria-label": "The picture as it arrives" });
    this.image = new ImageData(width, height);
  }

  draw() {
    const { width, height, data } = this.image;
    for (let pixel = 0; pixel < width * height; pixel++) {
      const square = Math.floor((pixel % width) / CHEQUER) + Math.floor(pixel / width / CHEQUER);
      for (let colour = 0; colour < 3; colour++) {
        const byte = this.bytes[3 * pixel + colour];
        data[4 * pixel + colour] = byte === MISSING ? MISSING_GREYS[square % 2] : byte;
      }
      data[4 * pixel + 3] = 255;
    }
    const pen = this.element.getContext("2d");
    pen.putImageData(this.image, 0, 0);
    const row = Math.floor((this.end % this.bytes.length) / 3 / width); // This row is arriving.
    pen.fillStyle = "white";
    pen.fill(new Path2D(`M0 ${row - 3}l5 3l-5 3z`));
  }
}

export class Writing extends Screen {
  constructor(sent) {
    super(sent);
    this.element = html("div", { class: "writing" });
    const encoder = new TextEncoder();
    const text = new TextDecoder("utf-8", { ignoreBOM: true }).decode(sent);
    this.characters = Array.from(text, (character) => [character, encoder.encode(character).length]);
  }

  // A character stays in its place, whatever has become of its bytes. A cursor follows the newest
  // one, and the text after it is left from the pass before.
  draw() {
    const [newer, older] = [[""], [""]];
    let start = 0;
    for (const [character, size] of this.characters) {
      const pieces = start + size <= this.end % this.bytes.length ? newer : older;
      const [came, sent] = [this.bytes, this.sent].map((bytes) => bytes.subarray(start, start + size));
      start += size;
      if (came.includes(MISSING)) pieces[pieces.length - 1] += character === " " ? " " : "·";
      else if (came.every((byte, index) => byte === sent[index])) pieces[pieces.length - 1] += character;
      else pieces.push(html("mark", {}, readable(came)), character === " " ? html("wbr") : "", "");
    }
    const cursor = html("span", { class: "cursor" });
    this.element.replaceChildren(...newer, cursor, html("span", { class: "older" }, ...older));
    this.element.scrollTop = cursor.offsetTop - this.element.clientHeight / 2;
  }
}

function readable(bytes) {
  const text = new TextDecoder().decode(Uint8Array.from(bytes));
  return /^[^\p{C}\p{M}\ufffd]$/u.test(text) ? text.replace(" ", "\u00a0") : "?";
}
