// The service's alarms, as alerts.
import { sentence } from "../format.js";
import { send, unlock } from "../operate.js";
import { toast } from "../dialog.js";

/** While one of these is active, another alert already tells of its cause. */
const TOLD_ELSEWHERE = /\.(tripped|offline|unconfirmed|failed|asks)$/;

export function* alarms(rig, state) {
  const told = [];
  for (const [subject, now] of Object.entries(state.alarms)) {
    if (now.shelved) {
      const text = `Until ${now.shelved_until.slice(0, 16).replace("T", " ")} UTC, by ${now.shelved_by}.`;
      const action = { label: "Unshelve", act: () => post("shelve", [subject], { for: null }) };
      yield { kind: "shelved alarm", id: `alarm ${subject}`, tone: "warn", title: `${subject} is shelved`, text, action };
    } else if (now.active && TOLD_ELSEWHERE.test(subject)) {
      if (!now.acknowledged) told.push(subject);
    } else {
      const tone = now.severity === "critical" && now.active ? "bad" : "warn";
      const title = `${subject} ${now.active ? "is active" : "was raised"}`;
      const text = sentence(now.message) + (now.acknowledged ? ` Acknowledged by ${now.acknowledged_by}.` : "");
      yield { kind: "alarm", subject, tone, title, text, action: !now.acknowledged && acknowledging([subject]) };
    }
  }
  if (!told.length) return;
  const [title, text] = ["Not acknowledged", told.join(", ")];
  yield { kind: "alarm", id: "unacknowledged", tone: "warn", title, text, action: acknowledging(told) };
}

const acknowledging = (names) => ({ label: "Acknowledge", act: () => post("ack", names), meaning: names.join() });

async function post(path, names, more = {}) {
  if (!(await unlock())) return;
  for (const alarm of names) {
    const problem = await send(path, { alarm, ...more });
    if (problem) toast(problem);
  }
}
