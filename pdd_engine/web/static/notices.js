// Errors, notes and "please wait", above the page.
import { button, byId } from "./parts.js";

export function notify(text, kind = "failure") {
  const box = byId("notices");
  if ([...box.children].some((each) => each.firstChild.textContent === text)) return;
  if (kind === "failure") for (const earlier of box.querySelectorAll(".failure")) earlier.remove();
  const notice = make("div", { className: `alert ${kind}` }, make("p", {}, text));
  notice.append(button("×", () => notice.remove(), { ariaLabel: "Dismiss", className: "plain" }));
  box.append(notice);
}

export const clearNotices = () => byId("notices").replaceChildren();

export function showActivity(text) {
  Object.assign(byId("activity"), { hidden: !text, textContent: text ? `${text}…` : "" });
}

export function showLost(isLost) {
  byId("lost").hidden = !isLost;
  byId("start").inert = byId("work").inert = isLost;
  if (isLost) showActivity("");
}
