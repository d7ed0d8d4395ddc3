// The scrolling waveform, with the past beats drawn on it and the predicted ones ahead of it.

import { prepareCanvas } from "../dom.js";

// In seconds. A narrow picture shows fewer, so that a beat can still be told from its kick.
const MAX_SPAN = 8;
const MIN_SPAN = 4;
const PIXELS_PER_SECOND = 130;
const SHARE_AHEAD = 0.27;
// Points come every 10 ms. A longer gap is audio that was lost.
const MAX_STEP = 0.08;
// The picture grows to fill its height, but not so far that hiss looks like music.
const MIN_FULL_SCALE = 0.003;

export class Scope {
  #canvas;
  #points = [];
  #fullScale = MIN_FULL_SCALE;

  constructor(canvas) {
    this.#canvas = canvas;
  }

  clear() {
    this.#points = [];
  }

  /** Each point is a time and a peak. */
  addPeaks(points) {
    if (!points.length) return;
    const oldest = points[points.length - 1][0] - MAX_SPAN;
    this.#points = [...this.#points, ...points].filter(([at]) => at > oldest);
    const loudest = Math.max(MIN_FULL_SCALE, ...this.#points.map(([, peak]) => peak));
    this.#fullScale = Math.max(loudest, 0.9 * this.#fullScale);
  }

  draw(beats, now) {
    const { context, width, height, colour } = prepareCanvas(this.#canvas);
    const span = Math.min(Math.max(width / PIXELS_PER_SECOND, MIN_SPAN), MAX_SPAN);
    const present = width * (1 - SHARE_AHEAD);
    const x = (at) => present + ((at - now) * width) / span;
    const top = 20;

    context.fillStyle = "#00000066";
    context.fillRect(present, 0, width - present, height);
    context.fillStyle = colour("faint");
    context.fillRect(present - 0.5, 0, 1, height);
    context.fillStyle = "#52719a";
    this.#drawSound(context, x, (top + height) / 2, (height - top) / 2 - 3);

    context.textAlign = "center";
    for (const [at, beat] of beats) {
      context.strokeStyle = context.fillStyle = colour(beat === 1 ? "text" : "state");
      context.lineWidth = beat === 1 ? 2.5 : 1.5;
      context.setLineDash(at > now ? [4, 4] : []);
      context.beginPath();
      context.moveTo(x(at), top);
      context.lineTo(x(at), height);
      context.stroke();
      context.fillText(beat, x(at), top - 5);
    }
  }

  #drawSound(context, x, middle, halfHeight) {
    let start = 0;
    const points = this.#points.filter(([at]) => x(at) > -10);
    for (let end = 1; end <= points.length; end++) {
      if (end < points.length && points[end][0] - points[end - 1][0] < MAX_STEP) continue;
      const run = points.slice(start, end);
      const size = (peak) => Math.max((halfHeight * peak) / this.#fullScale, 0.5);
      context.beginPath();
      for (const [at, peak] of run) context.lineTo(x(at), middle - size(peak));
      for (const [at, peak] of run.reverse()) context.lineTo(x(at), middle + size(peak));
      context.fill();
      start = end;
    }
  }
}
