// Draws each .chart from the Plotly JSON inside it, in the colours of the current theme.
"use strict";

const charts = [...document.querySelectorAll(".chart")].map((element) => ({
  element,
  figure: JSON.parse(element.querySelector("script").textContent),
}));

function drawCharts() {
  const style = getComputedStyle(document.body);
  const colour = (name) => style.getPropertyValue(name).trim();
  for (const { element, figure } of charts) {
    const layout = {
      ...figure.layout,
      paper_bgcolor: colour("--surface"),
      plot_bgcolor: colour("--surface"),
      font: { family: style.fontFamily, color: colour("--text"), size: 12 },
      // Dragging must scroll the page on a phone.
      dragmode: matchMedia("(pointer: coarse)").matches ? false : figure.layout.scene ? "turntable" : "zoom",
    };
    for (const axis of ["xaxis", "yaxis", "yaxis2"].filter((name) => name in layout)) {
      layout[axis] = { ...layout[axis], gridcolor: colour("--line"), zerolinecolor: colour("--muted") };
    }
    Plotly.react(element, figure.data, layout, { responsive: true, displayModeBar: false });
  }
}

drawCharts();
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", drawCharts);
