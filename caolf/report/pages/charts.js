// The charts are described in the page, and drawn by plotly.js in the page's own colours.
{
  const charts = JSON.parse(document.getElementById("charts").textContent);
  const places = [...document.querySelectorAll("[data-chart]")];
  const dark = window.matchMedia("(prefers-color-scheme: dark)");
  const PAPER_WIDTH = 640;

  function look(isPrinted) {
    const [ink, line] = dark.matches && !isPrinted ? ["#e4e6e8", "#3a3f45"] : ["#222", "#e4e4e4"];
    return {
      "font.color": ink,
      "xaxis.gridcolor": line,
      "yaxis.gridcolor": line,
      "yaxis.zerolinecolor": ink,
      // A sheet of paper is narrower than the window, and plotly is not told of it.
      width: isPrinted ? PAPER_WIDTH : null,
      autosize: !isPrinted,
    };
  }

  function restyle(isPrinted) {
    for (const place of places) window.Plotly.relayout(place, look(isPrinted));
  }

  for (const place of places) {
    const { data, layout } = charts[place.dataset.chart];
    const clear = { paper_bgcolor: "transparent", plot_bgcolor: "transparent", dragmode: false };
    const config = { responsive: true, displayModeBar: false };
    window.Plotly.newPlot(place, data, { ...layout, ...clear }, config);
  }
  restyle(false);
  dark.addEventListener("change", () => restyle(window.matchMedia("print").matches));
  window.addEventListener("beforeprint", () => restyle(true));
  window.addEventListener("afterprint", () => restyle(false));
}
