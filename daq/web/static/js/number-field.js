// The one field for numbers. A browser's own drops the keys that it does not expect, which makes 75 of "7,5".
import { el, setText } from "./dom.js";

const NUMBER = /^[+-]?(\d+|\d{1,3}(\s\d{3})+|(?=[.,]\d))([.,]\d*)?(e[+-]?\d+)?$/i;
const LIKE_THOUSANDS = /^[+-]?[1-9]\d{0,2}([.,])\d{3}$/;
const POINT_PARTS_THOUSANDS = (1e6).toLocaleString(navigator.language).includes(".");

/** { value } or { problem }. A point or a comma is the decimal mark, unless it might as well part thousands. */
export function readNumber(typed, { min, max, unit }) {
  const whole = typed.trim().replace("−", "-");
  const text = unit && whole.endsWith(unit) ? whole.slice(0, -unit.length).trim() : whole;
  if (!NUMBER.test(text)) return { problem: `Type a number${unit && ` in ${unit}`}, such as 7.5 or 7,5.` };
  const value = Number(text.replace(",", ".").replace(/\s/g, ""));
  const mark = LIKE_THOUSANDS.exec(text)?.[1];
  if (mark === "," || (mark === "." && POINT_PARTS_THOUSANDS)) {
    const [fraction, thousands] = [text.endsWith("0") ? value : `${text}0`, text.replace(mark, "")];
    return { problem: `${text} has two readings. Type ${fraction} or ${thousands}.` };
  }
  if (value < min || value > max) return { problem: `${value} is outside ${min} to ${`${max} ${unit}`.trim()}.` };
  return { value };
}

let fields = 0;

/** An input, and an echo of how its text is understood. `range` is { min, max, unit }. */
export function numberField(range, attributes = {}) {
  const echo = el("small.echo", { id: `echo-${++fields}`, "aria-live": "polite" });
  const input = el("input.number", {
    type: "text",
    inputmode: range.min < 0 ? "text" : "decimal", // a phone's number pad may have no minus
    autocomplete: "off",
    spellcheck: "false",
    "aria-describedby": echo.id,
    ...attributes,
  });
  const read = () => readNumber(input.value, range);
  const explain = () => {
    const { value, problem } = input.value.trim() ? read() : {};
    setText(echo, problem ?? (value === undefined ? "" : `Read as ${value} ${range.unit}`.trim()));
    input.setAttribute("aria-invalid", Boolean(problem));
    echo.classList.toggle("wrong", Boolean(problem));
  };
  input.addEventListener("input", explain);
  const fill = (text) => {
    input.value = POINT_PARTS_THOUSANDS && LIKE_THOUSANDS.test(text) ? `${text}0` : text;
    explain();
  };
  return { input, echo, read, fill };
}
