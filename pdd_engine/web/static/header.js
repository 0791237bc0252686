// The bar above the work: tabs, undo and redo, units, and downloads.
import { download, startJob } from "./jobs.js";
import { byId } from "./parts.js";
import { act, inTurn, keep, look, session } from "./session.js";

const AT_ONCE = ["scenario", "bundle"];
const buttonsOf = (id) => [...byId(id).querySelectorAll("button")];

export function showHeader({ title, tab, ready, canUndo, canRedo }) {
  byId("title").textContent = title;
  document.title = `${title} · pdd`;
  for (const each of buttonsOf("tabs")) {
    each.ariaCurrent = each.value === tab ? "page" : null;
    each.disabled = !ready && ["valves", "compare"].includes(each.value);
  }
  for (const each of buttonsOf("units")) each.ariaPressed = each.value === session.looking.units;
  for (const each of buttonsOf("downloads")) each.disabled = !ready && !AT_ONCE.includes(each.value);
  [byId("undo").disabled, byId("redo").disabled] = [!canUndo, !canRedo];
}

function take(kind) {
  byId("downloads").open = false;
  byId("downloads").firstElementChild.focus();
  keep();
  if (AT_ONCE.includes(kind)) inTurn("edit", async () => download(kind));
  else startJob({ kind });
}

function onKey(event) {
  if (event.key === "Escape") byId("downloads").open = false;
  const key = event.key?.toLowerCase();
  const isTyping = event.target.matches("input[type=text]");
  if (!(event.ctrlKey || event.metaKey) || !["z", "y"].includes(key) || isTyping || !session.view) return;
  event.preventDefault();
  act(key === "y" || event.shiftKey ? "redo" : "undo");
}

export function wireHeader() {
  for (const each of buttonsOf("tabs")) each.onclick = () => look({ tab: each.value });
  for (const each of buttonsOf("downloads")) each.onclick = () => take(each.value);
  for (const each of buttonsOf("units")) {
    each.onclick = () => {
      localStorage.setItem("units", each.value);
      look({ units: each.value });
    };
  }
  for (const action of ["undo", "redo"]) byId(action).onclick = () => act(action);
  addEventListener("keydown", onKey);
  const closeIfOutside = ({ target }) => (byId("downloads").open &&= byId("downloads").contains(target));
  for (const kind of ["pointerdown", "focusin", "drop"]) addEventListener(kind, closeIfOutside);
}
