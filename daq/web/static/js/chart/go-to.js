// Finds a place in the record: by date, or by run.
import { get } from "../api.js";
import { dialog, field, select } from "../dialog.js";
import { duration, moment } from "../format.js";
import { periodFields } from "../period-fields.js";

const MOST_RUNS = 200;

/** Each is { id, start, end }, oldest first. */
export async function recordedRuns() {
  const { runs } = await get("runs");
  return runs.map(({ id, first, last }) => ({ id, start: first, end: Math.max(last, first + 1) }));
}

export function nearestRun(runs, { start, end }) {
  const distance = (run) => Math.max(run.start - end, start - run.end, 0);
  return runs.reduce((best, run) => (distance(run) < distance(best) ? run : best), runs[0]);
}

export function goTo(selection) {
  let runs = [];
  const run = select([["Any", ""]], { onchange: () => run.value && period.fill(runs[run.value]) });
  const offer = (found) => {
    runs = found.slice(-MOST_RUNS).reverse();
    runs.forEach(({ id, start, end }, n) =>
      run.add(new Option(`${id}: ${moment(start)}, ${duration(end - start)}`, n)),
    );
  };
  recordedRuns().then(offer, () => {}); // the chart reports a journal that cannot be read, and dates still work
  const period = periodFields(selection.window(), () => (run.value = ""));
  const show = () => {
    const { start, end, problem } = period.read();
    if (problem) return problem;
    if (start >= selection.now) return "From is in the future";
    selection.showPeriod({ start, end });
  };
  dialog("Go to", [field("Run", run), ...period.elements], [["Show", show]]);
}
