// Draws the plots one by one, so that the page can be read meanwhile. `data-drawn` on the body marks the end.
(async () => {
  const { figures, times } = JSON.parse(document.getElementById("figures").textContent);
  const noteWidth = () => document.body.style.setProperty("--drawn-px", document.body.offsetWidth);
  noteWidth();
  addEventListener("resize", noteWidth);
  for (const plot of document.querySelectorAll(".plot")) {
    const { data, layout } = figures[plot.dataset.name];
    for (const trace of data) {
      if (trace.x?.times !== undefined) trace.x = times[trace.x.times];
    }
    await Plotly.newPlot(plot, data, layout, {
      responsive: !layout.width,
      displaylogo: false,
      // Named one by one, since Plotly's own set has a button that uploads the data.
      modeBarButtons: [layout.xaxis?.type === "date" ? ["zoom2d", "pan2d", "resetScale2d", "toImage"] : ["toImage"]],
      toImageButtonOptions: { filename: plot.dataset.name, scale: 2 },
    });
    await new Promise((next) => setTimeout(next));
  }
  document.body.dataset.drawn = "all";
})();
