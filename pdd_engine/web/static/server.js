// Requests to `pdd serve`. Paths are relative, so they carry the secret that the address has.
import { notify, showActivity, showLost } from "./notices.js";

const MEGABYTE = 1e6;
const largestMb = JSON.parse(document.body.dataset.largestMb);

// What the user can mend. Any other error is a fault of the page.
export class Refusal extends Error {}
export class Lost extends Error {}

async function answerTo(request) {
  const response = await request.catch(() => null);
  const text = await response?.text().catch(() => null);
  // A server that was started anew on this port has another secret.
  if (typeof text !== "string" || response.status === 403) throw new Lost();
  const answer = response.ok ? JSON.parse(text) : { error: text };
  if (answer.error) throw new Refusal(answer.error);
  return answer;
}

export async function ask(path, body = {}) {
  const headers = { "Content-Type": "application/json" };
  const answer = await answerTo(fetch(path, { method: "POST", headers, body: JSON.stringify(body) }));
  showLost(false);
  return answer;
}

export function report(error) {
  if (error instanceof Lost) showLost(true);
  else if (error instanceof Refusal) notify(error.message);
  else throw error;
}

export function checkSize(file) {
  const limit = largestMb[file.name.toLowerCase().match(/\.[^.]*$/)?.[0]] ?? largestMb[""];
  if (file.size > limit * MEGABYTE) throw new Refusal(`${file.name} is over the limit of ${limit} MB.`);
}

// Returns the name under which the work keeps it.
export async function upload(id, file) {
  checkSize(file);
  showActivity(`Reading ${file.name}`);
  try {
    const path = `works/${id}/files?name=${encodeURIComponent(file.name)}`;
    return (await answerTo(fetch(path, { method: "PUT", body: file }))).name;
  } catch (error) {
    if (!(error instanceof Lost)) throw error;
    await ask("start/list"); // which tells a stopped server from a broken upload
    throw new Refusal(`${file.name} did not arrive whole, so it was not used. Nothing has changed. Drop it again.`);
  } finally {
    showActivity("");
  }
}
