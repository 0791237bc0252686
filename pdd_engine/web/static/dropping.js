// Files that are dropped anywhere on the page, or chosen in a dialog.
import { byId } from "./parts.js";
import { inTurn } from "./session.js";

let usualTaker = null;
const give = ([...files], taker) => files.length && inTurn("edit", () => taker(files), { keepsFields: true });

export function takeFiles(taker) {
  usualTaker = taker;
  const mark = (isOver) => document.body.classList.toggle("dropping", isOver);
  addEventListener("dragover", (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    mark(true);
  });
  addEventListener("dragleave", (event) => event.relatedTarget || mark(false));
  addEventListener("drop", (event) => {
    mark(false);
    if (!event.dataTransfer.files.length) return;
    event.preventDefault();
    give(event.dataTransfer.files, taker);
  });
}

function choose(taker, options) {
  const onchange = ({ target }) => give(target.files, taker);
  Object.assign(byId("chooser"), { value: "", onchange, ...options }).click();
}

export const chooseFiles = () => choose(usualTaker, { multiple: true, accept: "" });
export const chooseNetwork = (taker) => choose(([file]) => taker(file), { multiple: false, accept: ".inp" });
