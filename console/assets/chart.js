// A chart of values over time.

import { colour, html, key, quiet, svg } from "./elements.js";

const HEIGHT = 150;
const MARGIN = { left: 54, right: 6, top: 8, bottom: 22 };
const SPANS = [30, 60, 120, 300]; // seconds
export const LONGEST_SPAN = SPANS.at(-1) * 1000;

// A scale gives round marks that span some values, and the height of a value from 0 to 1.

export function linear(values) {
  const greatest = Math.max(1, ...values);
  const magnitude = 10 ** Math.floor(Math.log10(greatest));
  const top = magnitude * [1, 1.2, 1.6, 2, 3, 4, 5, 6, 8, 10].find((step) => step * magnitude >= greatest);
  return { marks: [0, top / 2, top], height: (value) => value / top };
}

export function logarithmic(values) {
  const power = (value) => Math.log10(Math.max(value, 0.001));
  const powers = values.length ? values.map(power) : [0];
  const low = Math.floor(Math.min(...powers));
  const decades = Math.max(Math.ceil(Math.max(...powers)) - low, 1);
  return { marks: Array.from({ length: decades + 1 }, (_, i) => 10 ** (low + i)), height: (value) => (power(value) - low) / decades };
}

// runs splits a line where it has no value, or where readings were missed.
function runs(points, values) {
  const all = [];
  values.forEach((value, i) => {
    if (!Number.isFinite(value)) return;
    if (!Number.isFinite(values[i - 1]) || points[i].afterGap) all.push([]);
    all.at(-1).push(i);
  });
  return all;
}

// chart draws series of {label, colour, value(point)}, as lines or else stacked.
export function chart({ points, series, spell, width, scale, stacked }) {
  const end = points.at(-1).time;
  const span = SPANS.find((seconds) => seconds * 1000 >= end - points[0].time) ?? SPANS.at(-1);
  let below = points.map(() => 0);
  const lines = series.map((s) => {
    const line = { ...s, below, values: points.map((point, i) => below[i] + s.value(point)) };
    if (stacked) below = line.values;
    return line;
  });
  const { marks, height } = scale(lines.flatMap((line) => line.values.filter(Number.isFinite)));
  const [left, right, floor] = [MARGIN.left, width - MARGIN.right, HEIGHT - MARGIN.bottom];
  const x = (time) => right - ((end - time) / (span * 1000)) * (right - left);
  const y = (value) => floor - height(value) * (floor - MARGIN.top);
  const path = (run, values) => run.map((i) => `${x(points[i].time).toFixed(1)},${y(values[i]).toFixed(1)}`);

  const grid = marks.flatMap((value) => [
    svg("line", { x1: left, x2: right, y1: y(value), y2: y(value) }),
    svg("text", { x: left - 8, y: y(value) + 4, "text-anchor": "end" }, spell(value)),
  ]);
  const ages = [[span, "start"], [span / 2, "middle"], [0, "end"]].map(([age, anchor]) =>
    svg("text", { x: x(end - age * 1000), y: HEIGHT - 6, "text-anchor": anchor }, age ? `−${age} s` : "latest"));
  const shapes = lines.flatMap((line) => runs(points, line.values).map((run) => {
    const edge = path(run, line.values);
    return svg("g", { style: colour(line.colour) },
      stacked ? svg("polygon", { points: [...edge, ...path(run, line.below).reverse()].join(" ") }) : null,
      svg("polyline", { points: [edge[0], ...edge].join(" ") })); // the repeat makes a dot of a lone point
  }));
  const cursor = svg("line", { class: "cursor", y1: MARGIN.top, y2: floor });
  const legend = html("ul", { class: "legend" });
  // tell gives the legend the values of a point, or else the latest.
  const tell = (point) => {
    cursor.style.transform = `translateX(${point ? x(point.time) : -1}px)`;
    const values = series.map((s) => html("li", {}, key(s.colour, `${s.label}: `, html("b", {}, spell(s.value(point ?? points.at(-1)))))));
    legend.replaceChildren(...values, point ? html("li", {}, quiet(new Date(point.time).toLocaleTimeString())) : "");
  };
  const nearest = (to) => points.reduce((a, b) => (Math.abs(x(a.time) - to) < Math.abs(x(b.time) - to) ? a : b));
  // The lower lines go on top, so that a series with nothing to add does not take their credit.
  const picture = svg("svg", { class: "chart", width, height: HEIGHT, "aria-hidden": true }, grid, ages, shapes.reverse(), cursor);
  picture.onpointerenter = picture.onpointermove = (event) => tell(nearest(event.clientX - picture.getBoundingClientRect().left));
  picture.onpointerleave = () => tell();
  tell();
  return [picture, legend];
}
