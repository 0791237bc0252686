// The Loggers tab: each file's columns, and what they measure.
import { showCalibration } from "./calibration.js";
import { chooseFiles } from "./dropping.js";
import { showFigures } from "./figures.js";
import { startJob } from "./jobs.js";
import { network, showPlain } from "./network.js";
import { alertBox, button, byId, field, idField, note, refillFor, row, select, tick } from "./parts.js";
import { edit } from "./session.js";

const QUANTITIES = [
  ["", "Not used"],
  ["inflow", "Inflow of the network"],
  ["flow", "Flow in a link"],
  ["pressure", "Pressure"],
  ["level", "Tank level"],
  ["head", "Head"],
  ["setting", "Setting of a valve"],
];
const FITS = {
  unit_loss: "How much leaks",
  n1: "How it follows pressure (N1)",
  pattern: "The day's consumption",
  demand: "Total consumption",
  roughness: "Pipe roughness",
  valves: "Shut valves",
  areas: "Where it leaks",
};
const isAtLink = (quantity) => quantity === "flow" || quantity === "setting";
let awaiting = null; // the column whose place a click on the map gives

// Returns whether the click was used.
export function placeColumn(element) {
  const isLink = element && "link" in element;
  if (!awaiting?.input.isConnected || !element || isLink !== isAtLink(awaiting.quantity)) return false;
  awaiting.match({ at: isLink ? network.shape.links[element.link] : network.shape.nodes[element.node] });
  awaiting = null;
  return true;
}

function columnLine(file, { name, spread, hasUnit, placed, quantity, at, unit }) {
  const match = (changes) => edit({ kind: "match", file, column: name, values: { quantity, at, unit, ...changes } });
  const ids = isAtLink(quantity) ? network.shape.links : network.shape.nodes;
  const { input, element } = idField(`Place of ${name}`, ids, at, (typed) => match({ at: typed }));
  input.placeholder = "id, or click the map";
  input.onfocus = () => (awaiting = { input, quantity, match });
  const unitField = make("input", { type: "text", value: unit, placeholder: "unit", ariaLabel: `Unit of ${name}`, className: "number" });
  unitField.onchange = () => match({ unit: unitField.value });
  return make(
    "li",
    { className: quantity && !placed ? "unplaced" : "" },
    row(make("b", {}, name), make("small", {}, quantity && !placed ? "needs its place" : spread)),
    make(
      "div",
      { className: "buttons" },
      select(`What ${name} measures`, QUANTITIES, quantity, (chosen) => match({ quantity: chosen })),
      quantity && quantity !== "inflow" && element,
      quantity && !hasUnit && unitField,
    ),
  );
}

function answerField(file, [key, value], choices) {
  const answer = (text) => edit({ kind: "answer", file, values: { [key]: text } });
  const typed = () => make("input", { type: "text", value, ariaLabel: key, onchange: ({ target }) => answer(target.value) });
  const input = choices[key] ? select(key, ["", ...choices[key]].map((each) => [each, each]), value, answer) : typed();
  return make("label", { className: "sensor" }, key, input);
}

function fileSection({ name, span, error, notes = [], answers, columns }, choices) {
  const remove = button("Remove", () => edit({ kind: "forget", file: name }), { className: "plain", ariaLabel: `Remove ${name}` });
  return make(
    "section",
    { className: "logger" },
    row(make("h3", {}, name), remove),
    span && note(span),
    error && alertBox("", [error], "alert failure"),
    ...Object.entries(answers).map((answer) => answerField(name, answer, choices)),
    notes.length > 0 && make("details", {}, make("summary", {}, `How it was read (${notes.length})`), alertBox("", notes, "remarks")),
    make("ul", { className: "columns" }, ...columns.map((column) => columnLine(name, column))),
  );
}

function fitting({ fit, usable, totals }) {
  const choice = ([key, text]) => tick(text, fit.includes(key), (isOn) => edit({ kind: "fit", fit: isOn ? [...fit, key] : fit.filter((other) => other !== key) }));
  const total = (each) => field(each, each.value, ({ target }) => edit({ kind: "total", values: { [each.key]: target.value } }));
  return [
    make("h3", {}, "If you know them"),
    ...totals.fields.map(total),
    totals.others.length && note(`Also from the scenario: ${totals.others.join("; ")}.`),
    make("fieldset", {}, make("legend", {}, "What to fit"), ...Object.entries(FITS).map(choice)),
    make("div", { className: "searches" }, button("Calibrate", () => startJob({ kind: "calibrate" }), { className: "primary", disabled: !usable })),
  ];
}

function panel(loggers) {
  const drop = make(
    "div",
    { className: loggers.files.length ? "dropzone small" : "dropzone" },
    make("h2", {}, loggers.files.length ? "Drop another logger file" : "Drop a logger file here"),
    !loggers.files.length && note("CSV or Excel, with a column of times. Readings of inflow and pressure tell how much leaks."),
    button("Choose a file", chooseFiles),
  );
  if (!loggers.files.length) return [drop];
  return [note("Check each match: some are guessed from the headings."), ...loggers.files.map((file) => fileSection(file, loggers.choices)), drop, ...fitting(loggers)];
}

export async function showLoggers({ loggers, calibration }) {
  refillFor(byId("side-panel"), loggers, () => panel(loggers));
  showFigures(null);
  showPlain(loggers.markers);
  await showCalibration(calibration);
}
