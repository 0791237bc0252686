// The open work. The server holds it; this asks, one request at a time, and passes on the answers.
import { clearNotices } from "./notices.js";
import { afterClick } from "./parts.js";
import { ask, Refusal, report } from "./server.js";

const KEY_PAUSE_MS = 400;

export const session = {
  id: null,
  looking: { units: "si", tab: "valves", layer: "pressure", pair: null },
  view: null,
  held: null, // the edit of a slider that has not been let go
  onView: null,
  onPreview: null,
};
let [waiting, running, keeping] = [[], null, null];

export const isIdle = () => !running && !session.held;
export const isEditing = () => Boolean(session.held) || waiting.some(({ kind }) => kind === "edit");
export const askWork = (action, body = {}) => ask(`works/${session.id}/${action}`, { looking: session.looking, ...body });

async function drain() {
  document.body.ariaBusy = true;
  while ((running = waiting.shift())) {
    try {
      await running.work();
    } catch (error) {
      // An edit that was refused must not go on showing in its field.
      if (running.kind === "edit" && error instanceof Refusal && !running.keepsFields) refresh(true);
      if (running.kind !== "preview" || !(error instanceof Refusal)) Promise.reject(error).catch(report);
      else session.onPreview({ error: error.message });
    }
  }
  document.body.ariaBusy = Boolean(session.held);
}

// A request that only looks replaces one of its kind that is still waiting.
export function inTurn(kind, work, more = {}) {
  waiting = waiting.filter((each) => each.kind === "edit" || (each.kind !== kind && !(kind === "edit" && each.kind === "preview")));
  waiting.push({ kind, work, ...more });
  if (!running) drain();
}

async function show(request, isReset = false) {
  const { id } = session;
  const view = await request;
  await afterClick();
  if (id !== session.id) return;
  [session.view, session.looking.tab] = [view, view.tab];
  await session.onView(view, isReset);
}

export function refresh(isReset = false) {
  inTurn(isReset ? "reset" : "view", () => show(askWork("view"), isReset));
}

export function look(changes) {
  keep();
  clearNotices();
  inTurn("edit", async () => Object.assign(session.looking, changes));
  refresh();
}

// `then` is what to look at, if the action succeeds.
export function act(action, body = {}, { then = {}, keepsFields = false } = {}) {
  keep();
  const work = async () => {
    const view = await askWork(action, { ...body, looking: { ...session.looking, ...then } });
    clearNotices();
    await show(view);
  };
  inTurn("edit", work, { keepsFields });
}

export const edit = (change, options) => act("edit", { edit: change }, options);

export function preview(change) {
  if (session.held && session.held.name !== change.name) keep();
  clearTimeout(keeping);
  clearNotices();
  session.held = change;
  inTurn("preview", async () => session.onPreview(await askWork("preview", { edit: change })));
}

// Make an edit of what the slider has. A run of key presses makes one step to undo.
export function keep(afterPause = false) {
  clearTimeout(keeping);
  if (afterPause) {
    keeping = setTimeout(keep, KEY_PAUSE_MS);
  } else if (session.held) {
    const change = session.held;
    session.held = null;
    edit(change);
  }
}

export function open(id) {
  keep();
  inTurn("edit", async () => {
    Object.assign(session, { id, view: null });
    Object.assign(session.looking, { layer: "pressure", pair: null });
  });
}
