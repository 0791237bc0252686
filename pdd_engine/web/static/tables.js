// A timetable or a flow curve: a graph to drag, over the same rows as numbers.
// A row is [minutes or L/s, metres].
import { graph, roundAxis } from "./graph.js";
import { button, refillFor } from "./parts.js";
import { keep } from "./session.js";
import { numberField, shown, stored, typedField } from "./slider.js";

const [DAY, QUARTER, HEADROOM, LEAST_FLOW_GAP] = [1440, 15, 1.4, 0.01];
const unfolded = new Set(); // the valves whose numbers are shown
const twoDigits = (number) => String(Math.floor(number)).padStart(2, "0");
const clock = (minutes) => `${twoDigits(minutes / 60)}:${twoDigits(minutes % 60)}`;
const minutesOf = (text) => text.split(":").slice(0, 2).reduce((hours, minutes) => 60 * hours + Number(minutes));

function timeField(label, onChange) {
  const parse = (text) => {
    const typed = text.match(/^([01]?\d|2[0-3])(?:[:.]([0-5]\d))?$/);
    return typed && 60 * typed[1] + Number(typed[2] ?? 0);
  };
  return typedField(label, clock, parse, onChange);
}

export const timetable = (units) => ({
  noun: "period",
  heading: "From",
  unit: { size: 1 },
  read: (setting) => Object.entries(setting).map(([time, value]) => [minutesOf(time), value]).sort(([a], [b]) => a - b),
  write: (rows) => Object.fromEntries(rows.map(([time, value]) => [clock(time), value])),
  axis: () => ({ top: DAY, tick: 360, step: QUARTER, label: (minutes) => `${minutes / 60} h` }),
  field: timeField,
  words: ([time, value]) => `${shown(value, units.pressure)} ${units.pressure.label} from ${clock(time)}`,
  corners: (points) => [[0, points.at(-1)[1]], ...points.flatMap(([x, y], n) => [[x, points.at(n - 1)[1]], [x, y]]), [DAY, points.at(-1)[1]]],
  // A dragged time stops at its neighbours. A typed one may pass them.
  moved(rows, n, [time, value], isDragged) {
    const [low, high] = [n ? rows[n - 1][0] + QUARTER : 0, (rows[n + 1]?.[0] ?? DAY) - QUARTER];
    const start = isDragged && time !== rows[n][0] ? clamp(time, low, high) : time;
    const isTaken = rows.some(([other], m) => m !== n && other === start);
    return rows.with(n, [isTaken ? rows[n][0] : start, value]).sort(([a], [b]) => a - b);
  },
  // In the middle of the longest period.
  longer(rows) {
    const lengths = rows.map(([time], n) => (rows[n + 1]?.[0] ?? rows[0][0] + DAY) - time);
    const n = lengths.indexOf(Math.max(...lengths));
    const time = (rows[n][0] + Math.round(lengths[n] / 2 / QUARTER) * QUARTER) % DAY;
    return lengths[n] < 2 * QUARTER ? rows : [...rows, [time, rows[n][1]]].sort(([a], [b]) => a - b);
  },
});

export const flowCurve = (units) => ({
  noun: "point",
  heading: `Flow (${units.flow.label})`,
  unit: units.flow,
  read: (setting) => setting,
  write: (rows) => rows,
  axis: (rows, flows) => roundAxis((1.15 * Math.max(rows.at(-1)[0], flows?.[1] ?? 0, 1)) / units.flow.size),
  field: (label, onChange) => numberField(label, units.flow, onChange),
  words: ([flow, value]) => `${shown(value, units.pressure)} ${units.pressure.label} at ${shown(flow, units.flow)} ${units.flow.label}`,
  corners: (points, top) => [[0, points[0][1]], ...points, [top, points.at(-1)[1]]],
  // A controller's curve never falls, so a point takes its neighbours along.
  moved(rows, n, [flow, value]) {
    const [low, high] = [n ? rows[n - 1][0] + LEAST_FLOW_GAP : 0, (rows[n + 1]?.[0] ?? Infinity) - LEAST_FLOW_GAP];
    const own = [flow === rows[n][0] ? flow : clamp(flow, low, high), value];
    return rows.map(([q, p], m) => (m === n ? own : [q, m < n ? Math.min(p, value) : Math.max(p, value)]));
  },
  longer(rows) {
    if (rows.length < 2) return [...rows, [rows[0][0] + 1, rows[0][1]]];
    const gaps = rows.slice(1).map(([flow], n) => flow - rows[n][0]);
    const n = gaps.indexOf(Math.max(...gaps));
    return rows.toSpliced(n + 1, 0, rows[n].map((value, axis) => Number(((value + rows[n + 1][axis]) / 2).toFixed(4))));
  },
});

// `kind` is one of the two above.
export function tableEditor(name, kind, reach, unit, onChange) {
  const [body, plot] = [make("div", { className: "rows" }), graph(name, dragged)];
  let [rows, fields, flows] = [[], [], null];
  const points = () => rows.map(([x, y]) => [shown(x, kind.unit), shown(y, unit)]);

  function dragged(n, place) {
    const units = [kind.unit, unit];
    const row = place.map((value, axis) => (value === points()[n][axis] ? rows[n][axis] : stored(value, units[axis])));
    change(kind.moved(rows, n, row, true));
  }

  function change(next) {
    rows = next;
    draw();
    onChange(kind.write(rows));
  }

  function changeAndKeep(next) {
    change(next);
    keep();
  }

  function build() {
    const label = (n) => `${name}, ${kind.noun} ${n + 1}`;
    fields = rows.map((_, n) => [
      kind.field(`${label(n)}, ${kind.heading}`, (x) => change(kind.moved(rows, n, [x, rows[n][1]]))),
      numberField(`${label(n)}, ${unit.label}`, unit, (y) => change(kind.moved(rows, n, [rows[n][0], y]))),
    ]);
    const remove = (n) =>
      button("×", () => changeAndKeep(rows.toSpliced(n, 1)), { className: "plain", ariaLabel: `Remove ${label(n)}`, disabled: rows.length < 2 });
    return [
      make("small", {}, kind.heading),
      make("small", {}, `Setting (${unit.label})`),
      button(`Add a ${kind.noun}`, () => changeAndKeep(kind.longer(rows)), { className: "plain" }),
      ...fields.flatMap(([x, y], n) => [x.input, y.input, remove(n)]),
    ];
  }

  function draw() {
    refillFor(body, rows.length, build);
    fields.forEach((pair, n) => pair.forEach((field, axis) => field.set(rows[n][axis])));
    plot.draw(points(), kind.corners(points(), plot.xTop()), rows.map(kind.words));
    if (flows && kind.noun === "point") plot.shade(flows.map((flow) => flow / kind.unit.size));
  }

  function set(setting, duty) {
    [rows, flows] = [kind.read(setting), duty?.flows];
    const highest = Math.min(HEADROOM * Math.max(...rows.map(([, value]) => value), 10), Math.max(reach, 10));
    plot.setAxes([kind.axis(rows, flows), roundAxis(highest / unit.size)]);
    draw();
  }

  const numbers = make("details", { className: "numbers", open: unfolded.has(name) }, make("summary", { ariaLabel: `${name}, as numbers` }, "As numbers"), body);
  numbers.ontoggle = () => void unfolded[numbers.open ? "add" : "delete"](name);
  return { element: make("div", {}, plot.element, numbers), set };
}
