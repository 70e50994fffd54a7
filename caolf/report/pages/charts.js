// The charts are described in the page, and drawn by plotly.js.
{
  const charts = JSON.parse(document.getElementById("charts").textContent);
  const places = [...document.querySelectorAll("[data-chart]")];
  for (const place of places) {
    const { data, layout } = charts[place.dataset.chart];
    window.Plotly.newPlot(place, data, layout, { responsive: true, displayModeBar: false });
  }

  // A sheet of paper is narrower than the window, and plotly is not told of it.
  for (const [event, width] of Object.entries({ beforeprint: 680, afterprint: null })) {
    window.addEventListener(event, () => {
      for (const place of places) window.Plotly.relayout(place, { width, autosize: !width });
    });
  }
}
