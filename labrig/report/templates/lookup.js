// Fills each "lookup" with the values at the frequency that the reader types.
"use strict";

const UNITS = { "": 1e9, hz: 1, khz: 1e3, mhz: 1e6, ghz: 1e9, thz: 1e12 };

function parseFrequency(text) {
  const match = /^\s*((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?)\s*([kmgt]?hz)?\s*$/i.exec(text);
  return match ? Number(match[1]) * UNITS[(match[2] || "").toLowerCase()] : NaN;
}

function inWords(hertz) {
  const [unit, size] = hertz >= 1e9 ? ["GHz", 1e9] : hertz >= 1e6 ? ["MHz", 1e6] : ["kHz", 1e3];
  return `${Number((hertz / size).toPrecision(9))} ${unit}`;
}

// The interval to two digits, and the value to the same place.
function withInterval(value, width) {
  if (!(width > 0)) return `${Number(value.toPrecision(6))} (uncertainty unknown)`;
  const places = Math.min(1 - Math.floor(Math.log10(width.toPrecision(2))), 15);
  // Rounding first gives tens where the interval is that wide, and no "-0.00".
  const text = (x) => (Math.round(x * 10 ** places) / 10 ** places).toFixed(Math.max(places, 0));
  return `${text(value)} ± ${text(width)}`;
}

// The points on either side, and the share of the way from the first to the second.
function neighbours(frequency, hertz) {
  const above = frequency.findIndex((each) => each >= hertz * (1 - 1e-9));
  if (above >= 0 && frequency[above] <= hertz * (1 + 1e-9)) return [above, above, 0];
  if (above < 1) return null;
  const below = above - 1;
  return [below, above, (hertz - frequency[below]) / (frequency[above] - frequency[below])];
}

function update(box, data) {
  const { frequency, flags } = data;
  const hertz = parseFrequency(box.querySelector("input").value);
  const found = neighbours(frequency, hertz);
  let remark = `Give a frequency from ${inWords(frequency[0])} to ${inWords(frequency.at(-1))}.`;
  let texts = [];
  if (found) {
    const [below, above, share] = found;
    const flagged = [...new Set(`${flags[below]} ${flags[above]}`.split(" ").filter(Boolean))];
    remark = below === above
      ? `${data.kind} at ${inWords(hertz)}.`
      : `Interpolated between ${inWords(frequency[below])} and ${inWords(frequency[above])}.`;
    if (flagged.length) {
      remark = `There is no sound value at ${inWords(hertz)}. It is flagged: ${flagged.join(", ")}.`;
    } else {
      texts = data.columns.map(({ value, u95, wraps }) => {
        if (value[below] === null || value[above] === null) return "";
        const wrapped = (x) => (wraps ? x - 360 * Math.round(x / 360) : x);
        const between = wrapped(value[below] + share * wrapped(value[above] - value[below]));
        return withInterval(between, Math.max(u95[below], u95[above]));
      });
    }
  }
  box.querySelectorAll("dd").forEach((cell, at) => { cell.textContent = texts[at] || "–"; });
  box.querySelector("output").textContent = remark;
}

document.addEventListener("DOMContentLoaded", () => {
  for (const box of document.querySelectorAll(".lookup")) {
    const data = JSON.parse(box.dataset.points);
    box.querySelector("input").addEventListener("input", () => update(box, data));
    update(box, data);
    box.hidden = false;
  }
});
