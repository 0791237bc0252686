"use strict";

// Finds a node or a link by its id. A node and a link may have the same one.
function idsLike(ids, text, most = 12) {
  const [sought, exact, starting, holding] = [text.trim().toLowerCase(), [], [], []];
  for (let index = 0; index < ids.length && sought; index++) {
    const id = ids[index].toLowerCase();
    if (id === sought) exact[ids[index] === text.trim() ? "unshift" : "push"](index);
    else if (id.startsWith(sought)) starting.push(index);
    else if (id.includes(sought)) holding.push(index);
  }
  return [...exact, ...starting, ...holding].slice(0, most);
}

function mapSearch(input, map, found) {
  const ids = [...map.nodes, ...map.links];
  const elementOf = (index) => (index < map.nodes.length ? { node: index } : { link: index - map.nodes.length });
  const labelOf = (index) => `${ids[index]} (${index < map.nodes.length ? "node" : "link"})`;
  let offered = new Map();

  function go(index) {
    input.value = ids[index];
    found(elementOf(index));
  }

  input.oninput = () => {
    input.setCustomValidity("");
    if (offered.has(input.value)) return go(offered.get(input.value));
    offered = new Map(idsLike(ids, input.value).map((index) => [labelOf(index), index]));
    input.list.replaceChildren(...[...offered.keys()].map((value) => make("option", { value })));
  };
  input.onkeydown = (event) => {
    if (event.key !== "Enter" || !input.value.trim()) return;
    event.preventDefault();
    const [best] = idsLike(ids, input.value);
    if (best !== undefined) return go(best);
    input.setCustomValidity("No node or link has such an id.");
    input.reportValidity();
  };
}
