// Text reaches the page only through these, as text. Nothing is ever parsed as HTML.

export const byId = (id) => document.getElementById(id);

export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

export function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

export const capitalize = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export function setMeter(meter, share) {
  meter.style.setProperty("--share", Math.min(Math.max(share, 0), 1));
}

const METER_RANGE_DB = 60;
const HOT_DB = -6;
const SILENT_DB = -80;

export function setLevel(meter, text, decibels) {
  setMeter(meter, 1 + decibels / METER_RANGE_DB);
  meter.classList.toggle("hot", decibels > HOT_DB);
  write(text, decibels > SILENT_DB ? `${decibels} dB` : "–");
}

/** A canvas's context, cleared and scaled to CSS pixels, with its size and the page's colours. */
export function prepareCanvas(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  const scale = window.devicePixelRatio;
  const [columns, rows] = [width, height].map((each) => Math.round(each * scale));
  if (canvas.width !== columns || canvas.height !== rows) {
    Object.assign(canvas, { width: columns, height: rows });
  }
  const context = canvas.getContext("2d");
  const style = getComputedStyle(canvas);
  context.setTransform(scale, 0, 0, scale, 0, 0);
  context.clearRect(0, 0, width, height);
  context.font = `600 ${height > 70 ? 13 : 11}px ${style.fontFamily}`;
  return { context, width, height, colour: (name) => style.getPropertyValue(`--${name}`) };
}
