// How strongly each tempo is heard, with the tracker's marked and the other peaks labelled.

import { prepareCanvas } from "../dom.js";

const MAX_OTHER_PEAKS = 3;
// Strengths are percentages. A peak needs this share of the strongest to get a label.
const MIN_FULL_SCALE = 30;
const MIN_PEAK_SHARE = 0.35;
const MARGIN = 14;
const LABEL_WIDTH = 30;

export function drawTempogram(canvas, { tempi, strengths, music }) {
  const { context, width, height, colour } = prepareCanvas(canvas);
  if (!width) return;
  const [slowest, fastest] = [tempi[0], tempi[tempi.length - 1]];
  const fullScale = Math.max(MIN_FULL_SCALE, ...strengths);
  const x = (bpm) =>
    MARGIN + ((width - 2 * MARGIN) * Math.log(bpm / slowest)) / Math.log(fastest / slowest);
  const y = (strength) => height - ((height - 22) * strength) / fullScale;

  context.fillStyle = "#52719a";
  context.beginPath();
  context.moveTo(x(slowest), height);
  for (const [index, bpm] of tempi.entries()) context.lineTo(x(bpm), y(strengths[index]));
  context.lineTo(x(fastest), height);
  context.fill();

  // Tempi outside the range cannot be chosen.
  context.fillStyle = "#07090c99";
  context.fillRect(0, 0, x(music.range[0]), height);
  context.fillRect(x(music.range[1]), 0, width, height);

  context.textAlign = "center";
  const labelled = [];
  const label = (bpm) => {
    context.fillText(Math.round(bpm), x(bpm), 15);
    labelled.push(x(bpm));
  };
  if (music.bpm) {
    context.fillStyle = colour("state");
    context.fillRect(x(music.bpm) - 1, 20, 2, height);
    label(music.bpm);
  }
  context.fillStyle = colour("faint");
  for (const index of peaks(strengths, MIN_PEAK_SHARE * fullScale)) {
    const hasRoom = labelled.every((each) => Math.abs(each - x(tempi[index])) > LABEL_WIDTH);
    if (hasRoom && labelled.length <= MAX_OTHER_PEAKS) label(tempi[index]);
  }
  if (!labelled.length) music.range.forEach(label);
}

function peaks(strengths, least) {
  const isPeak = (n) => strengths[n] > strengths[n - 1] && strengths[n] >= strengths[n + 1];
  return [...strengths.keys()]
    .filter((n) => strengths[n] >= least && isPeak(n))
    .sort((one, other) => strengths[other] - strengths[one]);
}
