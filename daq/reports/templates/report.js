// Draws the plots in the screen's colours, or in those for paper.

const plots = JSON.parse(document.getElementById("figures").textContent);
const frames = [...document.querySelectorAll("figure")];
const PRINTED_WIDTH = 640;

function palette(element) {
  const colour = (name) => getComputedStyle(element).getPropertyValue(`--${name}`).trim();
  const named = Object.fromEntries(["card", "ink", "muted", "rule"].map((name) => [name, colour(name)]));
  return { ...named, series: colour("series").split(" ") };
}

const PAPER = palette(document.getElementById("paper"));

function template({ card, muted, rule, series }) {
  const lines = { gridcolor: rule, linecolor: rule };
  const axis = { ...lines, zerolinecolor: rule, automargin: true, title: { standoff: 8 } };
  return {
    data: { scatter: [{ line: { width: 1.6 } }] },
    layout: {
      colorway: series,
      font: { family: "system-ui, sans-serif", size: 12, color: muted },
      paper_bgcolor: card,
      plot_bgcolor: card,
      margin: { t: 30, r: 12, b: 40, l: 52 },
      bargap: 0.12,
      xaxis: axis,
      yaxis: axis,
      // The room for its labels, which plotly does not make by itself.
      polar: { domain: { x: [0, 0.9], y: [0.08, 1] }, bgcolor: card, radialaxis: lines, angularaxis: lines },
    },
  };
}

/** The area from a line's least to its greatest values, in one piece between each two gaps. */
function band({ x, band: { least, greatest }, yaxis }, colour, legendgroup) {
  const pieces = [[]];
  least.forEach((value, n) => (value === null ? pieces.push([]) : pieces.at(-1).push(n)));
  const around = (out, back) =>
    pieces.flatMap((p) => [...p.map((n) => out[n]), ...p.map((n) => back[n]).reverse(), null]);
  const style = { fill: "toself", fillcolor: colour, opacity: 0.25, line: { width: 0.7, color: colour } };
  const quiet = { showlegend: false, hoverinfo: "skip", legendgroup };
  return { type: "scatter", mode: "lines", x: around(x, x), y: around(greatest, least), yaxis, ...style, ...quiet };
}

function themed(plot, colours) {
  const { data, layout } = structuredClone(plot.figure);
  const bands = data.flatMap((trace, n) => {
    if (!trace.band) return [];
    trace.legendgroup = `band ${n}`;
    return [band(trace, trace.line?.color ?? colours.series[n % colours.series.length], trace.legendgroup)];
  });
  // Its own strip of the frame, whatever the figure asks for, so that it covers no data.
  const legend = { orientation: "h", x: 0, yref: "container", y: 0, yanchor: "bottom", traceorder: "normal" };
  const showlegend = data.filter((trace) => trace.name && trace.showlegend !== false).length > 1;
  return {
    data: [...data, ...bands],
    layout: { ...layout, title: undefined, legend, showlegend, template: template(colours) },
  };
}

function draw(forPaper) {
  const config = { responsive: true, displaylogo: false, showSendToCloud: false, modeBarButtonsToRemove: ["toImage"] };
  frames.forEach((frame, index) => {
    const { data, layout } = themed(plots[index], forPaper ? PAPER : palette(frame));
    const area = frame.querySelector(".plot");
    if (layout.height) area.style.height = `${layout.height}px`;
    const width = forPaper ? PRINTED_WIDTH : undefined;
    Plotly.react(area, data, { ...layout, width, autosize: !forPaper }, config);
  });
}

frames.forEach((frame, index) =>
  frame.querySelectorAll("button").forEach((button) => (button.onclick = () => save(plots[index], button.value))),
);
draw(false);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => draw(matchMedia("print").matches));
matchMedia("print").addEventListener("change", (event) => draw(event.matches));
addEventListener("beforeprint", () => draw(true));
addEventListener("afterprint", () => draw(false));
