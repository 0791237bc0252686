// The node or link that was clicked: what it is, what can be done with it, and a junction's charts.
import { showCharts } from "./charts.js";
import { network, timeShown } from "./network.js";
import { button, byId, note, refillFor, row } from "./parts.js";
import { askWork, edit, inTurn, session } from "./session.js";

const CATCH_UP_MS = 120; // charts are slower than the map, so they follow a drag at this pace
const [heading, charts] = [make("div", { className: "heading" }), make("div", { className: "charts" })];
let [picked, catchingUp] = [null, null];

export const placeLink = ({ id, ...element }) =>
  button(id, () => network.map.goTo("node" in element ? { node: element.node } : { link: element.link }), { className: "plain" });

function close() {
  network.map.select(null);
  pick(null);
  byId("map").querySelector("canvas").focus();
}

function description({ id, noun, facts, more = [], neighbours, actions = [] }) {
  const doing = ([kind, text], n) => {
    const onclick = () => {
      edit({ kind, name: id });
      close();
    };
    return button(text, onclick, { className: n ? "" : "primary" });
  };
  return [
    row(make("h3", {}, `${noun} ${id}`), button("×", close, { className: "plain", ariaLabel: "Close" })),
    note([...facts, ...more].join(" · ")),
    note("node" in picked ? "Links: " : "Between: ", ...neighbours.map(placeLink)),
    actions.length && make("div", { className: "buttons" }, ...actions.map(doing)),
  ];
}

async function show(element, takesFocus) {
  const shown = await askWork("element", { picked: { ...element, time: timeShown(), edit: session.held } });
  if (element !== picked) return;
  const { charts: figures, trail, ...words } = shown;
  [byId("picked").hidden, byId("junction").hidden] = [Boolean(figures), !figures];
  const box = figures ? heading : byId("picked");
  refillFor(box, words, () => description(shown));
  if (takesFocus && !figures) box.querySelector(".primary")?.focus();
  if (!figures) return;
  if (!heading.parentNode) byId("junction").append(heading, charts);
  network.map.select(element, trail);
  await showCharts(charts, figures);
}

export function pick(element) {
  picked = element;
  if (element) inTurn("element", () => show(element, true));
  else byId("picked").hidden = byId("junction").hidden = true;
}

export function refreshPicked() {
  if (!picked || catchingUp) return;
  catchingUp = setTimeout(() => {
    catchingUp = null;
    if (picked) inTurn("element", () => picked && show(picked, false));
  }, CATCH_UP_MS);
}

addEventListener("keydown", (event) => event.key === "Escape" && picked && close());
