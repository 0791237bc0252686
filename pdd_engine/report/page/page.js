// Draws the charts, and keeps tiles, charts and map on the scheme or zone that is chosen.
(() => {
  "use strict";
  const data = JSON.parse(document.getElementById("data").textContent);
  const all = (selector, root = document) => [...root.querySelectorAll(selector)];
  const map = data.map && networkMap(document.getElementById("map"), data.map);

  function plot(root, figures) {
    all(".plot", root).forEach((element, n) => drawPlot(element, figures[n]));
  }

  function choose(number) {
    const slot = document.getElementById("panel");
    for (const tiles of all(".tiles")) tiles.hidden = tiles.dataset.panel !== number;
    for (const button of all("#switch button")) {
      button.setAttribute("aria-pressed", button.value === number);
    }
    for (const element of all(".plot", slot)) Plotly.purge(element);
    const template = document.querySelector(`template[data-panel="${number}"]`);
    slot.replaceChildren(template.content.cloneNode(true));
    plot(slot, data.panels[number].figures);
    map?.show(data.panels[number].name);
  }

  function fit() {
    for (const element of all(".plot")) {
      const width = element.clientWidth;
      if (element.layout.width !== width) Plotly.relayout(element, { width });
    }
    map?.draw();
  }

  function layOutForPaper(printing) {
    document.body.classList.toggle("printing", printing);
    for (const rest of all("#answer details")) rest.open ||= printing;
    fit();
  }

  for (const button of all("#switch button")) button.onclick = () => choose(button.value);
  for (const list of all("#switch select")) list.onchange = () => choose(list.value);
  addEventListener("resize", fit);
  addEventListener("beforeprint", () => layOutForPaper(true));
  addEventListener("afterprint", () => layOutForPaper(false));

  for (const tiles of all(".tiles:not([hidden])")) choose(tiles.dataset.panel);
  for (const common of all("#common")) plot(common, data.figures);
  document.body.dataset.ready = "true";
})();
