// One pressure, as a slider and a number. Settings are in metres, and `unit` says how they show.
import { keep } from "./session.js";

export const shown = (value, unit) => Number((value / unit.size).toFixed(2));
export const stored = (value, unit) => Number((value * unit.size).toFixed(4));

// `onChange` gets a number that was typed in full; anything else is put back.
export function numberField(label, unit, onChange) {
  const input = make("input", { type: "text", inputMode: "decimal", ariaLabel: label, className: "number" });
  let value = 0;
  const set = (next) => (input.value = shown((value = next), unit));
  input.onchange = () => {
    const typed = Number(input.value.replace(",", ".").replace("−", "-"));
    if (!input.value.trim() || !Number.isFinite(typed)) return set(value);
    onChange(stored(typed, unit));
    keep();
  };
  return { input, set };
}

export function slider(label, reach, unit, onChange) {
  const range = make("input", { type: "range", ariaLabel: label, min: 0, max: Math.ceil(reach / unit.size), step: 0.1 });
  const number = numberField(`${label}, ${unit.label}`, unit, change);
  let byKey = false;

  function set(value) {
    number.set(value);
    range.value = shown(value, unit);
    range.ariaValueText = `${shown(value, unit)} ${unit.label}`;
  }

  function change(value) {
    set(value);
    onChange(value);
  }

  range.oninput = () => change(stored(range.valueAsNumber, unit));
  // As `onpointerdown`, a handler that returned false would stop the drag.
  range.addEventListener("keydown", () => (byKey = true));
  range.addEventListener("pointerdown", () => (byKey = false));
  range.onchange = () => keep(byKey);
  range.onpointerup = range.onpointercancel = () => keep(); // one that comes back to its start has no change
  return { element: make("div", { className: "slider" }, range, number.input, make("span", {}, unit.label)), set };
}
