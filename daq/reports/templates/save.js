// Saves a plot as SVG or PNG on white, or its data as CSV.

const SAVED = { width: 605, height: 400 }; // CSS pixels, of which an inch has 96: the width of the text on A4
const DPI = 300;

async function save(plot, format) {
  const href = URL.createObjectURL(new Blob([format === "csv" ? `\ufeff${plot.csv}` : await image(plot, format)]));
  Object.assign(document.createElement("a"), { href, download: `${plot.name}.${format}` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60e3);
}

async function image(plot, format) {
  const { data, layout } = themed(plot, PAPER);
  const subtitle = { text: [plot.subject, plot.origin].filter(Boolean).join("<br>"), font: { size: 10 } };
  layout.title = { text: plot.title, subtitle, font: { size: 14, color: PAPER.ink }, y: 0.95, yanchor: "top" };
  layout.margin = { t: plot.figure.layout.polar ? 98 : 74 };
  const scale = format === "png" ? DPI / 96 : 1;
  const text = await Plotly.toImage({ data, layout }, { ...SAVED, format, scale, imageDataOnly: true });
  return format === "svg" ? text : withResolution(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)));
}

/** A canvas states no resolution, so a word processor would print its PNG three times too large. */
function withResolution(png) {
  const AFTER_HEADER = 33;
  const chunk = new Uint8Array(21);
  const view = new DataView(chunk.buffer);
  view.setUint32(0, 9);
  chunk.set(new TextEncoder().encode("pHYs"), 4);
  for (const place of [8, 12]) view.setUint32(place, Math.round(DPI / 0.0254));
  view.setUint8(16, 1); // in pixels a metre
  view.setUint32(17, crc32(chunk.subarray(4, 17)));
  return new Blob([png.subarray(0, AFTER_HEADER), chunk, png.subarray(AFTER_HEADER)]);
}

function crc32(bytes) {
  let crc = ~0;
  for (const byte of bytes) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
  }
  return ~crc >>> 0;
}
