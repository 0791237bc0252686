// One pressure, as a slider and a number. Settings are in metres, and `unit` says how they show.
import { keep } from "./session.js";

export const shown = (value, unit) => Number((value / unit.size).toFixed(2));
export const stored = (value, unit) => Number((value * unit.size).toFixed(4));

// `parse` gives null for what cannot be read, which is put back. What is being typed is left alone.
export function typedField(label, format, parse, onChange) {
  const input = make("input", { type: "text", ariaLabel: label, className: "number" });
  let [value, isTyping] = [0, false];

  function set(next) {
    value = next;
    if (!isTyping) input.value = format(value);
  }

  input.addEventListener("input", () => (isTyping = true));
  input.addEventListener("blur", () => (isTyping = false));
  input.onchange = () => {
    const typed = parse(input.value.trim());
    isTyping = false;
    if (typed === null) return set(value);
    onChange(typed);
    keep();
  };
  return { input, set };
}

export function numberField(label, unit, onChange) {
  const parse = (text) => {
    const typed = Number(text.replace(/,(?=\d\d?$)/, ".").replace("−", "-")); // 1,500 could be either
    return text && Number.isFinite(typed) ? stored(typed, unit) : null;
  };
  const field = typedField(label, (value) => shown(value, unit), parse, onChange);
  field.input.inputMode = "decimal";
  return field;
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
