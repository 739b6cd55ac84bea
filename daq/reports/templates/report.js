const figures = JSON.parse(document.getElementById("figures").textContent);
const frames = [...document.querySelectorAll("figure")];

function theme() {
  const style = getComputedStyle(document.documentElement);
  const colour = (name) => style.getPropertyValue(name).trim();
  const lines = { gridcolor: colour("--rule"), linecolor: colour("--rule") };
  const axis = { ...lines, zerolinecolor: colour("--rule"), automargin: true, title: { standoff: 8 } };
  return {
    data: { scatter: [{ line: { width: 1.6 } }] },
    layout: {
      colorway: colour("--series").split(" "),
      font: { family: "system-ui, sans-serif", size: 12, color: colour("--muted") },
      paper_bgcolor: colour("--card"),
      plot_bgcolor: colour("--card"),
      margin: { t: 30, r: 12, b: 40, l: 52 },
      legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
      bargap: 0.12,
      xaxis: axis,
      yaxis: axis,
      polar: { bgcolor: colour("--card"), radialaxis: lines, angularaxis: lines },
    },
  };
}

function draw() {
  frames.forEach((frame, index) => {
    const { data, layout = {} } = figures[index];
    const plot = frame.lastElementChild;
    if (layout.height) plot.style.height = `${layout.height}px`;
    const config = { responsive: true, displaylogo: false, showSendToCloud: false };
    Plotly.react(plot, data, { ...layout, title: undefined, template: theme() }, config);
  });
}

frames.forEach((frame, index) => {
  const title = figures[index].layout?.title;
  frame.firstElementChild.textContent = (title?.text ?? "").replaceAll("&lt;", "<").replaceAll("&amp;", "&");
  frame.classList.toggle("wide", Boolean(figures[index].wide));
});
draw();
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", draw);
