// Numbers, times and enums as text for people.

const plain = new Intl.NumberFormat("en");

export const count = (number) => plain.format(number);

export const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;

/** A double, which is approximate anyway. Exact numbers arrive as text and are shown as they are. */
export function rounded(number, digits = 6) {
  return Number.isSafeInteger(number) ? String(number) : String(Number(number.toPrecision(digits)));
}

/** The double nearest to an exact number, which may be a fraction. */
export function approximate(text) {
  const [numerator, denominator = 1] = text.split("/");
  return numerator / denominator;
}

export const percent = (share) => `${rounded(100 * share, 3)}%`;

export function duration(seconds) {
  if (seconds < 1) return `${rounded(1000 * seconds, 2)} ms`;
  if (seconds < 59.5) return `${rounded(seconds, 2)} s`;
  const whole = Math.round(seconds);
  const minutes = Math.floor(whole / 60);
  return minutes < 60
    ? `${minutes} min ${whole % 60} s`
    : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

/** In the user's own zone, without the date if it is today. */
export function moment(stamp) {
  const time = new Date(stamp);
  const today = time.toDateString() === new Date().toDateString();
  return time.toLocaleString(
    [],
    today ? { timeStyle: "medium" } : { dateStyle: "medium", timeStyle: "short" },
  );
}

export const capitalized = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export const sentence = (text) => capitalized(text) + (/[.?!]$/.test(text) ? "" : ".");

/** A field's name as words. */
export const words = (name) => capitalized(name.replaceAll(/[-_]/g, " ")).replace(/^Qpu/, "QPU");

export const placed = ({ place, message }) => (place ? `${place}: ${message}` : sentence(message));

export const EXECUTIONS = {
  classical: "Classical, not quantum",
  simulated: "Simulated, not quantum hardware",
  quantum: "Quantum hardware",
  hybrid: "Hybrid of classical and quantum",
  external: "The user's own sampler",
};

export const STOP_REASONS = {
  completed: "Completed",
  "time-limit": "Reached the time limit",
  "target-reached": "Reached the target",
  proved: "Proved its answer",
  cancelled: "Cancelled",
  budget: "Ran out of QPU budget",
  "sampler-failed": "Stopped when the sampler failed",
};
