// One valve of an alternative, with the editor that its control needs.
import { network } from "./network.js";
import { button, idField, note, row } from "./parts.js";
import { edit, preview } from "./session.js";
import { slider } from "./slider.js";
import { flowCurve, tableEditor, timetable } from "./tables.js";

const TABLES = { time: timetable, flow: flowCurve };

// Under "pressure" control, a valve with no sensor has a setting for each step, or just one.
export const formOf = ({ setting }, control) =>
  control === "pressure" && typeof setting === "object" ? Math.min(Object.keys(setting).length, 2) : control;

function editorOf(valve, control, units) {
  const { name, reach, sensor } = valve;
  const change = (setting) => preview({ kind: "set", name, setting });
  if (control in TABLES) return tableEditor(name, TABLES[control](units), reach, units.pressure, change);
  const form = formOf(valve, control);
  if (form === 2) return { element: note("The scenario sets it anew at every step. Give it a sensor instead."), set() {} };
  if (form !== 1) return slider(sensor ? `Target of ${name}` : `Setting of ${name}`, reach, units.pressure, change);
  const { element, set } = slider(`Setting of ${name}`, reach, units.pressure, (value) => change({ "00:00": value }));
  return { element, set: (setting) => set(Object.values(setting)[0]) };
}

function sensorField({ name, sensor }) {
  const junctions = network.shape.nodes.slice(0, network.shape.junctions);
  const { input, element } = idField(`Sensor of ${name}`, junctions, sensor ?? "", (typed) => edit({ kind: "sensor", name, sensor: typed }));
  input.placeholder = "its own outlet";
  return make("label", { className: "sensor" }, "Holds", element);
}

export function linkButton({ id, link, name = id }) {
  return button(name, () => network.map.goTo({ link }), { className: "plain name", title: "Show it on the map", disabled: link === null });
}

export function valveCard(valve, control, units) {
  const { id, name, kind, isNew } = valve;
  const [editor, duty] = [editorOf(valve, control, units), note()];
  const turn = isNew && button("Turn", () => edit({ kind: "turn", name }), { className: "plain", ariaLabel: `Turn ${name}`, title: "Make it face the other way" });
  const remove = button("Remove", () => edit({ kind: "restore", name: id }), { className: "plain", ariaLabel: `Remove ${name}` });
  const heading = row(linkButton(valve), make("small", {}, kind), turn, remove);
  return {
    element: make("li", { className: "valve" }, heading, control === "pressure" && sensorField(valve), editor.element, duty),
    set: editor.set,
    tell(state) {
      duty.textContent = state?.note ?? "";
      duty.classList.toggle("idle", Boolean(state?.isIdle));
    },
  };
}
