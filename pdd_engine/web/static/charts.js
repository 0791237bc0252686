// The report's charts. Plotly is large, so it is fetched when the first one is needed.
import { note, refillFor } from "./parts.js";
import { Lost } from "./server.js";

let loading = null;

function loadPlotly() {
  loading ??= new Promise((onload, fail) => {
    const onerror = () => {
      loading = null;
      fail(new Lost());
    };
    document.head.append(make("script", { src: "static/plotly.min.js", onload, onerror }));
  });
  return loading;
}

function frame({ name, wide, figure }) {
  const plot = make("div", { className: "plot" });
  plot.style.height = `${figure.layout.height}px`;
  const element = make("figure", { className: wide ? "wide" : "" }, make("figcaption"), plot);
  element.dataset.chart = name;
  return element;
}

export async function showCharts(box, charts) {
  refillFor(box, charts.map(({ name, figure }) => [name, figure.layout.height]), () => {
    for (const plot of box.querySelectorAll(".js-plotly-plot")) Plotly.purge(plot);
    return charts.map(frame);
  });
  const frames = [...box.children];
  charts.forEach((chart, n) => frames[n].firstChild.replaceChildren(make("h3", {}, chart.title), chart.note ? note(chart.note) : ""));
  await loadPlotly();
  await Promise.all(charts.map(({ figure }, n) => frames[n].offsetParent && drawPlot(frames[n].lastChild, figure)));
}

addEventListener("resize", () => {
  for (const plot of document.querySelectorAll(".js-plotly-plot")) {
    if (plot.clientWidth) Plotly.relayout(plot, { width: plot.clientWidth });
  }
});
