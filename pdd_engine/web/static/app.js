// Puts the page together. The address ends in the id of the open work, so a reload comes back to it.
import { showCalibration } from "./calibration.js";
import { showCompare } from "./compare_tab.js";
import { takeFiles } from "./dropping.js";
import { showHeader, wireHeader } from "./header.js";
import { watchSoon } from "./jobs.js";
import { placeColumn, showLoggers } from "./loggers_tab.js";
import { showModel } from "./model_tab.js";
import { loadNetwork, network } from "./network.js";
import { clearNotices, notify, showActivity } from "./notices.js";
import { byId } from "./parts.js";
import { pick, refreshPicked } from "./picked.js";
import { Refusal, upload } from "./server.js";
import { askWork, edit, inTurn, open, refresh, session } from "./session.js";
import { openFiles, showStart } from "./start.js";
import { showTrial, showValves } from "./valves_tab.js";

const TABS = { model: showModel, valves: showValves, compare: showCompare, loggers: showLoggers };
let [place, told] = [null, null];

async function showView(view, isReset) {
  [byId("start").hidden, byId("work").hidden] = [true, false];
  byId("work").dataset.tab = view.tab;
  sessionStorage.setItem(session.id, view.tab);
  showHeader(view);
  const isNewNetwork = await loadNetwork();
  const here = JSON.stringify([session.id, view.tab]);
  if (isNewNetwork || here !== place) {
    network.map.select(null);
    pick(null);
    showCalibration(null);
    byId("side-panel").scrollTop = 0;
  }
  if (isNewNetwork || here !== place || isReset) byId("side-panel").filledFor = null;
  const notes = JSON.stringify([session.id, view.notes]);
  if (notes !== told) for (const text of view.notes) notify(text, "info");
  [place, told] = [here, notes];
  await TABS[view.tab](view);
  refreshPicked();
  watchSoon();
}

// A network or a scenario starts new work. In open work, any other file is a logger's.
async function addFiles(files) {
  if (!session.id || files.some(({ name }) => /\.(inp|toml)$/i.test(name))) return openFiles(files);
  for (const file of files) edit({ kind: "logger", file: await upload(session.id, file) }, { then: { tab: "loggers" } });
}

async function enter() {
  if (!session.id) return showStart();
  watchSoon();
  showActivity("Opening");
  try {
    const { units, tab } = await askWork("entry");
    session.looking.units = localStorage.getItem("units") ?? units;
    session.looking.tab = sessionStorage.getItem(session.id) ?? tab;
    await askWork("view"); // which solves the baseline, while the page says so
    refresh();
  } catch (error) {
    if (error instanceof Refusal) {
      session.id = null;
      history.replaceState(null, "", "#");
      await showStart();
    }
    throw error;
  } finally {
    showActivity("");
  }
}

function route() {
  clearNotices();
  open(location.hash.match(/^#(\w+)$/)?.[1] ?? null);
  inTurn("enter", enter);
}

session.onView = showView;
session.onPreview = (trial) => {
  showTrial(trial);
  refreshPicked();
};
network.onPick = (element) => placeColumn(element) || pick(element);
network.onTime = refreshPicked;
wireHeader();
takeFiles(addFiles);
addEventListener("hashchange", route);
route();
