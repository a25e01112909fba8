const UNITS = [
  ["d", 86_400],
  ["h", 3600],
  ["m", 60],
] as const;

/** Such as `5m ago` or `in 30s`. */
export function fromNow(time: string): string {
  const difference = (Date.parse(time) - Date.now()) / 1000;
  const seconds = Math.abs(difference);
  const [unit, length] = UNITS.find(([, each]) => seconds >= each) ?? ["s", 1];
  const span = `${Math.floor(seconds / length)}${unit}`;
  return difference > 0 ? `in ${span}` : `${span} ago`;
}
