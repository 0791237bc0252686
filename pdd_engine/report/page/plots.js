"use strict";

// Draws a figure of report/charts/ into an element, or brings the one there up to date.
function drawPlot(element, figure) {
  const config = {
    displaylogo: false,
    typesetMath: false,
    modeBarButtons: [["resetScale2d", "toImage"]],
    toImageButtonOptions: { scale: 3 },
  };
  const { data, layout } = structuredClone(figure); // plotly writes to what it is given
  return Plotly.react(element, data, { ...layout, width: element.clientWidth }, config);
}
