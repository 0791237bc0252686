// The map of the open work, which is the report's own.
import { byId } from "./parts.js";
import { askWork, look, session } from "./session.js";

export const network = { map: null, shape: null, onPick: null, onTime: null };
let [loaded, assets] = [null, []];

export async function loadNetwork() {
  const key = JSON.stringify([session.id, session.view.network]);
  if (loaded === key) return false;
  const shape = { ...(await askWork("shape")), times: ["00:00"], opening: 0, layers: [], cases: [] };
  [loaded, assets, network.shape] = [key, shape.markers, shape];
  network.map?.play(false);
  byId("find").value = "";
  byId("map").replaceWith(byId("map").cloneNode(true)); // without the last network's listeners
  byId("map-note").textContent = shape.note;
  network.map = networkMap(byId("map"), shape, {
    fills: true,
    onPick: (element) => network.onPick(element),
    onTime: () => network.onTime(),
    onLayer: (layer) => (session.view.frame ? look({ layer }) : null),
  });
  showPlain();
  return true;
}

export function showPlain(markers = []) {
  const changes = { times: ["00:00"], opening: 0, layers: [], markers: assets, plain: false };
  network.map.update(changes, "plain", [{ shown: { markers }, heading: "The network" }]);
}

export function showFindings(found) {
  const [shown = { markers: [] }] = found.cases;
  network.map.update(found, "plain", [{ shown, heading: "As in the file" }]);
}

export function showCases(cases) {
  const { layer } = session.looking;
  const lacksFire = layer === "fire" && !cases[0].values.fire;
  const panes = cases.map((shown) => ({
    shown: lacksFire ? { ...shown, notes: { fire: "Give a fire flow under Model to see this." } } : shown,
    heading: shown.name,
  }));
  network.map.update({ ...session.view.frame, markers: assets, plain: false }, layer, panes);
}

export const timeShown = () => network.shape.times[network.map.time()];

new ResizeObserver(() => byId("map-slot").offsetParent && network.map?.draw()).observe(byId("map-slot"));
