// The events and notes that are marked on the chart.
import { get } from "../api.js";

const COLOURS = { trip: "var(--bad)", step: "var(--accent)", command: "var(--warn)" };
const MOST = 2000;

/** Each is { time, colour, text }. */
export async function loadMarks({ start, end }) {
  const [{ events }, { notes }] = await Promise.all([
    get("events", { from: start, to: end, last: MOST }),
    get("notes", { from: start, to: end }).catch(() => ({ notes: [] })), // which must not cost the trips' marks
  ]);
  const ofNotes = notes.flatMap((note) =>
    [note.start, note.end].filter(Boolean).map((time, isEnd) => ({
      time: Date.parse(time) / 1000,
      colour: "var(--good)",
      text: `${isEnd ? "end of " : ""}note ${note.id}: ${note.text}`,
    })),
  );
  return events
    .filter(({ kind }) => Object.hasOwn(COLOURS, kind))
    .map(({ time, kind, subject, message }) => ({
      time: Date.parse(time) / 1000,
      colour: COLOURS[kind],
      text: `${kind} ${subject}: ${message}`,
    }))
    .concat(ofNotes);
}

/** The text of the mark nearest to a time, if there is one within reach. */
export function markAt(marks, time, reach) {
  const distance = (mark) => Math.abs(mark.time - time);
  return marks.filter((mark) => distance(mark) <= reach).sort((a, b) => distance(a) - distance(b))[0]?.text ?? "";
}
