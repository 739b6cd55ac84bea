// The chart's view in the page's address, so that it outlasts a reload and can be sent to somebody.

const iso = (time) => new Date(time * 1000).toISOString().replace(".000", "");

/** { keys, span, end }, of which any may be null. What cannot be read is left out. */
export function viewInAddress() {
  const query = new URLSearchParams(location.search);
  const [start, end] = ["from", "to"].map((name) => Date.parse(query.get(name)) / 1000);
  const keys = query.get("channel")?.split(",").filter(Boolean) ?? null;
  if (start < end) return { keys, span: end - start, end };
  return { keys, span: query.get("last") > 0 ? Number(query.get("last")) : null, end: null };
}

export function putInAddress({ keys, span, end }) {
  const period = end === null ? `last=${Number(span.toFixed(3))}` : `from=${iso(end - span)}&to=${iso(end)}`;
  history.replaceState(null, "", `?channel=${keys.map(encodeURIComponent).join()}&${period}`);
}
