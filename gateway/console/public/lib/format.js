const CLOCK = new Intl.DateTimeFormat(undefined, { timeStyle: "medium", hourCycle: "h23" });
const DAY = new Intl.DateTimeFormat(undefined, { month: "short", day: "numeric" });
const UNITS = /** @type {const} */ ([
  ["d", 86_400],
  ["h", 3600],
  ["min", 60],
]);

/**
 * Locales use unusual spaces and direction marks, which would be shown as hidden characters.
 * @param {string} text
 */
function plain(text) {
  return text.replace(/\p{Z}/gu, " ").replace(/\p{Cf}/gu, "");
}

/** @param {string} time */
export function isToday(time) {
  return new Date(time).toDateString() === new Date().toDateString();
}

/**
 * The time of day, after the date unless that is today.
 * @param {string} time
 */
export function moment(time) {
  const date = new Date(time);
  return plain(isToday(time) ? CLOCK.format(date) : `${DAY.format(date)} ${CLOCK.format(date)}`);
}

/** @param {number} milliseconds */
export function span(milliseconds) {
  const seconds = Math.abs(milliseconds) / 1000;
  const [unit, length] = UNITS.find(([, each]) => seconds >= each) ?? ["s", 1];
  return `${Math.floor(seconds / length)} ${unit}`;
}

/** @param {string} time */
export function ago(time) {
  const elapsed = Date.now() - Date.parse(time);
  return elapsed < 5000 ? "just now" : `${span(elapsed)} ago`;
}

/** @param {number} milliseconds */
export function duration(milliseconds) {
  if (milliseconds >= 1000) return `${(milliseconds / 1000).toFixed(1)} s`;
  return `${milliseconds.toFixed(milliseconds < 10 ? 1 : 0)} ms`;
}

/** @param {number} amount */
export function number(amount) {
  return plain(amount.toLocaleString());
}

/**
 * @param {number} amount
 * @param {string} noun
 */
export function counted(amount, noun) {
  return `${number(amount)} ${noun}${amount === 1 ? "" : "s"}`;
}

/** @param {string} hash */
export function shortHash(hash) {
  return hash.slice(0, 8);
}

/**
 * `policy_loaded` as `Policy loaded`.
 * @param {string} code
 */
export function words(code) {
  return code.charAt(0).toUpperCase() + code.slice(1).replaceAll("_", " ");
}
