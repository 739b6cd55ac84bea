// The simulated world: weather, plants' free inputs, and faults on links.
import { select, toast } from "../dialog.js";
import { el, setText } from "../dom.js";
import { capital, words } from "../format.js";
import { numberField } from "../number-field.js";
import { operate } from "../operate.js";
import { commandButton } from "../steady.js";
import { card, choice, elements } from "../widgets.js";

const FAULTS = [
  ["Working", ""],
  ["Link cut", "silence"],
  ["Late replies", "late"],
  ["Partial replies", "partial"],
  ["Corrupt replies", "corrupt"],
  ["Busy", "busy"],
  ["Echo", "echo"],
  ["Rebooting", "reboot"],
  ["Stuck values", "stuck"],
];

export function simulation(rig) {
  if (!rig.simulation) return null;
  const { knobs, devices } = rig.simulation;
  const plants = [...new Set(Object.keys(knobs).map((key) => key.split(".")[0]))];
  const knobsOf = (plant) => Object.entries(knobs).filter(([key]) => key.startsWith(`${plant}.`));
  const groups = plants.map((plant) =>
    fold(plant === "weather" ? "Weather" : `Plant ${plant}`, plant === "weather", () =>
      knobsOf(plant).map(([key, knob]) => (knob.switch ? switchKnob : numberKnob)(key, knob)),
    ),
  );
  if (devices.length) groups.push(fold("Faults on devices", false, () => devices.map(fault)));
  const element = card("Simulation", null, elements(groups));
  element.classList.add("simulation");
  return { element, update: (state) => groups.forEach((group) => group.update(state.simulation)) };
}

/** Its parts are made when it is first open. */
function fold(title, open, make) {
  const list = el("ul.knobs");
  const element = el("details", { open }, el("summary", {}, title), list);
  let parts = null;
  const update = (world) => {
    if (!element.open) return;
    if (!parts) list.append(...elements((parts = make())));
    parts.forEach((part) => part.update(world));
  };
  return { element, update };
}

function labelOf(key, { description }) {
  return el("span", { title: description }, capital(words(key.split(".")[1])));
}

function switchKnob(key, knob) {
  const options = [
    ["As rig", null],
    ["Off", 0],
    ["On", 1],
  ];
  const { element, show } = choice(key, options, (value) => operate("knob", { knob: key, value }));
  const update = ({ knobs }) => show(knobs[key].set === false ? null : (knobs[key].value ?? "unknown"));
  return { element: el("li.line", {}, labelOf(key, knob), element), update };
}

/** A field follows the world, except from when it is touched until the service has answered. */
function editable(input, send) {
  let editing = false;
  input.addEventListener("input", () => (editing = true));
  input.addEventListener("blur", () => (editing = false));
  input.addEventListener("change", async () => {
    await send(input.value);
    editing = false;
  });
  return (value) => {
    if (!editing && input.value !== String(value)) input.value = value;
  };
}

function numberKnob(key, knob) {
  const { min, max, unit } = knob;
  const turn = (value) => operate("knob", { knob: key, value });
  const step = 10 ** Math.floor(Math.log10((max - min) / 50));
  const { input: box, echo, read } = numberField(knob, { placeholder: "as rig", "aria-label": key });
  const enter = (text) => {
    const { value, problem } = text.trim() ? read() : { value: null };
    return problem ? toast(`Nothing was sent. ${problem}`) : turn(value);
  };
  box.addEventListener("blur", () => {
    setText(echo, "");
    box.removeAttribute("aria-invalid");
  });
  const slider = el("input", {
    type: "range",
    step,
    min,
    max,
    hidden: max - min >= 1e6,
    "aria-label": `${key} slider`,
  });
  const undo = commandButton("button.small.quiet", { "aria-label": `Put back ${key}` }, "Put back", () => turn(null));
  const [showInBox, showOnSlider] = [editable(box, enter), editable(slider, (text) => turn(Number(text)))];
  const update = ({ knobs }) => {
    const { value, set } = knobs[key];
    if (document.activeElement !== box) showInBox(value === null ? "" : Number(value.toPrecision(4)));
    showOnSlider(value ?? min);
    undo.offer(Boolean(set));
  };
  const line = el(".line", {}, labelOf(key, knob), undo.element, box, el("small.unit", {}, unit));
  return { element: el("li", {}, line, echo, slider), update };
}

/** Choosing a fault does nothing until it is applied, since the arrow keys choose each one on the way. */
function fault(device) {
  const [input, present] = [select(FAULTS, { "aria-label": `Fault on ${device}` }), el("small")];
  const act = () => operate("fault", { device, kind: input.value || null });
  const apply = el("button.small", { onclick: act, "aria-label": `Apply to ${device}` }, "Apply");
  const update = ({ faults }) => {
    const kind = faults && (faults[device] ?? "");
    setText(present, FAULTS.find(([, each]) => each === kind)?.[0] ?? kind ?? "Unknown");
  };
  return { element: el("li.line", {}, el("span", {}, device, el("br"), present), input, apply), update };
}
