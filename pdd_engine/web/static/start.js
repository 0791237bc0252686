// The start page: a new network, earlier work, or an example.
import { chooseFiles } from "./dropping.js";
import { network } from "./network.js";
import { clearNotices, showActivity } from "./notices.js";
import { button, byId, note, refill } from "./parts.js";
import { ask, checkSize, report, upload } from "./server.js";
import { inTurn } from "./session.js";

const FIRST_TIME = "The first time, the solver takes up to a minute to compile";
const PATIENCE_MS = 6000;

async function opening(title, work) {
  clearNotices();
  showActivity(`Opening ${title}`);
  const explanation = setTimeout(() => showActivity(`Opening ${title}. ${FIRST_TIME}`), PATIENCE_MS);
  try {
    history.pushState(null, "", `#${await work()}`);
    dispatchEvent(new Event("hashchange")); // at once, so that the page is never idle in between
  } finally {
    clearTimeout(explanation);
    showActivity("");
  }
}

export async function openFiles(files) {
  files.forEach(checkSize);
  const { id } = await ask("start/new");
  try {
    const names = [];
    for (const file of files) names.push(await upload(id, file));
    await opening(files[0].name, () => ask(`works/${id}/open`, { names }).then(() => id));
  } catch (error) {
    await ask("start/discard", { names: [id] });
    throw error;
  }
}

function exampleCard({ name, title, about }) {
  const copy = async () => (await ask("start/example", { names: [name] })).id;
  const open = () => inTurn("example", () => opening(title, copy));
  return make("button", { type: "button", className: "card", onclick: open }, make("b", {}, title), note(about));
}

function recentLine({ id, title, changed }) {
  const when = new Date(1000 * changed).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "short" });
  const remove = () =>
    confirm(`Delete the work on "${title}"? Your own files stay as they are.`) &&
    ask("start/discard", { names: [id] }).then(showStart, report);
  const link = make("a", { href: `#${id}` }, title);
  return make("li", {}, link, note(when), button("Delete", remove, { className: "plain", ariaLabel: `Delete ${title}` }));
}

export async function showStart() {
  network.map?.play(false);
  const { recent, examples } = await ask("start/list");
  refill(byId("examples"), ...examples.map(exampleCard));
  refill(byId("recent"), ...recent.map(recentLine));
  byId("recent-work").hidden = !recent.length;
  byId("choose").onclick = chooseFiles;
  [byId("start").hidden, byId("work").hidden, document.title] = [false, true, "pdd"];
}
