// The result of a calibration: its answer, and measured against modelled.
import { showCharts } from "./charts.js";
import { tile } from "./figures.js";
import { alertBox, button, byId, note, refillFor } from "./parts.js";
import { act } from "./session.js";

const [words, charts] = [make("div"), make("div", { className: "charts" })];
const STATES = {
  "in use": "This calibration is in use. Undo takes it back.",
  stale: "The model or the matches have changed since this calibration.",
};

function answer({ state, tiles, answer: sentences, caveats, warnings }) {
  const use = button("Use the calibrated model", () => act("use-calibration", {}, { then: { tab: "valves" } }), { className: "primary" });
  return [
    make(
      "div",
      { className: "card answer" },
      make("div", { className: "row" }, make("h2", {}, "Calibration"), state in STATES ? note(STATES[state]) : use),
      ...sentences.map((sentence) => make("p", {}, sentence)),
      alertBox("Caution", caveats, "alert failure"),
      warnings.length > 0 && make("details", {}, make("summary", {}, `Warnings (${warnings.length})`), alertBox("", warnings, "remarks")),
    ),
    make("dl", { className: "tiles" }, ...tiles.map(tile)),
  ];
}

export async function showCalibration(calibration) {
  const box = byId("calibration");
  box.hidden = !calibration;
  if (!calibration) return;
  if (!words.parentNode) box.append(words, charts);
  const { charts: figures, ...rest } = calibration;
  refillFor(words, rest, () => answer(calibration));
  await showCharts(charts, figures);
}
