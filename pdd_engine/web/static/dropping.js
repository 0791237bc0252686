// Files that are dropped anywhere on the page, or chosen in a dialog.
import { byId } from "./parts.js";
import { inTurn } from "./session.js";

export function takeFiles(onFiles) {
  const take = ([...files]) => files.length && inTurn("edit", () => onFiles(files), { keepsFields: true });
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
    take(event.dataTransfer.files);
  });
  byId("chooser").onchange = ({ target }) => {
    take(target.files);
    target.value = "";
  };
}

export const chooseFiles = () => byId("chooser").click();
