// From and To, in the browser's zone.
import { field } from "./dialog.js";
import { el } from "./dom.js";
import { ZONE } from "./format.js";

function local(time) {
  const offset = new Date(time * 1000).getTimezoneOffset() * 60;
  return new Date((time - offset) * 1000).toISOString().slice(0, 19);
}

/** `read` gives { start, end } in Unix seconds, or { problem }. */
export function periodFields(period, oninput = () => {}) {
  const bounds = { min: "1970-01-02T00:00", max: "2095-12-31T00:00" };
  const inputs = [0, 1].map(() => el("input", { type: "datetime-local", step: 1, required: true, ...bounds, oninput }));
  // A clock time that comes twice in autumn keeps the moment that it was filled with.
  const filled = [];
  const fill = ({ start, end }) =>
    [Math.floor(start), Math.ceil(end)].forEach((time, n) => {
      inputs[n].value = local(time);
      filled[n] = { text: inputs[n].value, time };
    });
  const read = () => {
    const [start, end] = inputs.map(({ value }, n) =>
      value === filled[n].text ? filled[n].time : new Date(value).getTime() / 1000,
    );
    return start < end ? { start, end } : { problem: "From must be before To" };
  };
  fill(period);
  const elements = [field("From", inputs[0]), field("To", inputs[1]), el("small", {}, `In the zone ${ZONE}.`)];
  return { elements, fill, read };
}
