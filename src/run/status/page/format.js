// Numbers and dates as people read them, and round values for the ticks of an axis. Dates are UTC.

/** @typedef {{value: number, label: string}} Tick */

const DAY = 86400;
const MONTH = 30.44 * DAY;
const CLOCK_STEPS = [1, 5, 15, 30, 60, 300, 900, 1800, 3600, 10800, 21600, 43200];
const DAY_STEPS = [DAY, 2 * DAY, 7 * DAY, 14 * DAY];
/** The years 1 to 9999. Other times are shown as plain numbers. */
const [FIRST_TIME, LAST_TIME] = [-62135596800, 253402300799];

const count = new Intl.NumberFormat("en", { maximumFractionDigits: 0 }).format;
const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 })
  .format;

/** @param {number} number */
const brief = (number) => (number >= 100 && number < 1e5 ? count(number) : compact(number));

/** @param {number} share */
const score = (share) => (Math.abs(share) < 0.0005 ? 0 : share).toFixed(3).replace("-", "−");

/** @type {(number: number, one: string, many?: string) => string} */
const counted = (number, one, many = `${one}s`) => `${brief(number)} ${number === 1 ? one : many}`;

/** @param {string} text */
const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** @type {(when: {rows: number, time: ?number}) => string} */
const moment = ({ rows, time }) => (time === null ? `row ${count(rows)}` : dateTime(time));

/** @param {string} text */
const sentence = (text) =>
  `${capitalised(text).replace(/\b\d{4,}\b/g, (digits) => count(+digits))}.`;

/** @param {number} seconds */
function dateTime(seconds) {
  if (seconds < FIRST_TIME || seconds > LAST_TIME) return seconds.toExponential(3);
  return new Date(seconds * 1000).toISOString().slice(0, 19).replace("T", " ");
}

/**
 * The least of 1, 2, 5, 10, 20, ... and of their tenths that is no less than `rough`.
 * @param {number} rough
 */
function roundStep(rough) {
  const power = 10 ** Math.floor(Math.log10(rough));
  return power * ([1, 2, 5].find((digit) => digit * power >= rough) ?? 10);
}

/** @type {(step: number, min: number, max: number) => number[]} */
function multiples(step, min, max) {
  const first = Math.ceil(min / step);
  const length = Math.floor(max / step + 1e-9) - first + 1;
  return Array.from({ length }, (_, nth) => (first + nth) * step);
}

/** @type {(min: number, max: number, most: number) => Tick[]} */
function numberTicks(min, max, most) {
  const step = roundStep((max - min) / most);
  const largest = Math.max(Math.abs(min), Math.abs(max));
  const digits = Math.floor(Math.log10(largest)) - Math.floor(Math.log10(step)) + 1;
  const extreme = largest >= 1e15 || largest < 1e-4;
  const { format } = new Intl.NumberFormat("en", {
    notation: extreme ? "scientific" : step >= 1000 && digits <= 4 ? "compact" : "standard",
    maximumSignificantDigits: Math.min(Math.max(digits, 1), 17),
    useGrouping: largest >= 1e4,
  });
  return multiples(step, min, max).map((value) => ({
    value,
    label: format(value).replace("-", "−"),
  }));
}

/** @type {(min: number, max: number, most: number) => Tick[]} */
function timeTicks(min, max, most) {
  if (min < FIRST_TIME || max > LAST_TIME) return numberTicks(min, max, most);
  const rough = (max - min) / most;
  /** @type {(from: number, to: number) => (value: number) => Tick} */
  const showing = (from, to) => (value) => ({ value, label: dateTime(value).slice(from, to) });
  const step = [...CLOCK_STEPS, ...DAY_STEPS].find((step) => step >= rough);
  if (step) {
    const clock = showing(11, step < 60 ? 19 : 16);
    return multiples(step, min, max).map((value) => (value % DAY ? clock : showing(0, 10))(value));
  }
  // Months and years are of uneven length, so they are counted on the calendar.
  const months =
    [1, 3, 6].find((each) => each * MONTH >= rough) ??
    12 * Math.ceil(roundStep(rough / MONTH / 12));
  const [first, last] = [min, max]
    .map((seconds) => new Date(seconds * 1000))
    .map((date) => 12 * date.getUTCFullYear() + date.getUTCMonth());
  return multiples(months, first, last)
    .map((month) => new Date(0).setUTCFullYear(0, month) / 1000)
    .filter((value) => value >= min)
    .map(showing(0, months < 12 ? 7 : 4));
}
