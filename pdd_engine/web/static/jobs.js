// Long jobs: starting them, their progress, and asking the server whether anything is new.
import { clearNotices, notify, showActivity } from "./notices.js";
import { button, byId, note, refillFor } from "./parts.js";
import { report } from "./server.js";
import { act, askWork, inTurn, isIdle, keep, refresh, session } from "./session.js";

const [QUICK_MS, SLOW_MS] = [250, 1500];
const TITLES = {
  optimise: "Optimising",
  suggest: "Looking for valves",
  calibrate: "Calibrating",
  report: "Making the report",
  sheet: "Making the commissioning sheet",
  model: "Making the EPANET file",
  results: "Making the results",
};
const SEARCHES = ["optimise", "suggest"];
const progress = note();
let [timer, delivered, running] = [null, null, false];

export function download(kind) {
  make("a", { href: `works/${session.id}/downloads/${kind}`, download: "" }).click();
}

export function startJob(order) {
  keep();
  if (running) return notify("Another job is running. Wait for it, or cancel it.");
  clearNotices();
  inTurn("edit", async () => follow(await askWork("start", { order })), { keepsFields: true });
}

const tell = (action) => askWork(action).then(follow, report);

function heading({ kind, state }) {
  if (state === "running") return TITLES[kind];
  if (state === "cancelled") return "Cancelled. Your work is as it was.";
  if (state === "failed") return `${TITLES[kind]} did not succeed`;
  return { optimise: "Optimised", suggest: "Added as alternatives" }[kind] ?? "Done";
}

function card(job) {
  const { state, told, best } = job;
  const [isRunning, hasBest] = [state === "running", Boolean(best) && state !== "done"];
  const take = () => {
    act("take-best");
    watchSoon();
  };
  return [
    make("h3", { role: "status" }, heading(job)),
    isRunning && make("progress", { ariaLabel: heading(job) }),
    isRunning && progress,
    ...told.map((text) => make("p", {}, text)),
    hasBest && make("p", { className: "best" }, "Best so far: ", make("b", {}, best.saving), " less leakage", note(best.valves.join(", "))),
    make(
      "div",
      { className: "buttons" },
      isRunning ? button("Cancel", () => tell("cancel")) : button("Dismiss", () => tell("dismiss"), { className: hasBest ? "" : "plain" }),
      hasBest && button("Use the best so far", take),
    ),
  ];
}

// A file is handed over, and a calibration shown, once. Then the job has no more to say.
function deliver(job) {
  if (job?.state !== "done" || SEARCHES.includes(job.kind)) return false;
  if (delivered === job.id) return true;
  delivered = job.id;
  if (job.kind !== "calibrate") download(job.kind);
  for (const text of job.told) notify(text, "info");
  tell("dismiss");
  return true;
}

function follow({ job, stamp, checking, activity }) {
  running = job?.state === "running";
  byId("job").hidden = !job || deliver(job);
  if (job) {
    const { seconds, activity: doing, ...lasting } = job;
    progress.textContent = `${doing} · ${seconds} s`;
    byId("job").dataset.state = job.state;
    refillFor(byId("job"), lasting, () => card(job));
  }
  if (activity || byId("activity").dataset.polled) showActivity(activity);
  byId("activity").dataset.polled = activity;
  if (session.view && stamp !== session.view.stamp && isIdle()) refresh();
  watchSoon(running || checking || !isIdle() ? QUICK_MS : SLOW_MS);
}

async function watch() {
  const { id } = session;
  if (!id) return;
  try {
    const status = await askWork("status", { is_idle: isIdle() });
    if (id === session.id) follow(status);
  } catch (error) {
    watchSoon(SLOW_MS);
    if (id === session.id) report(error);
  }
}

export function watchSoon(delay = QUICK_MS) {
  clearTimeout(timer);
  timer = setTimeout(watch, delay);
}
