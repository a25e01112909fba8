export const median = (numbers) => numbers.toSorted((a, b) => a - b)[Math.floor(numbers.length / 2)];

/** The median time of `work`, in milliseconds. */
export async function medianTime(runs, work) {
  const times = [];
  for (let run = 0; run < runs; run++) {
    const start = performance.now();
    await work(run);
    times.push(performance.now() - start);
  }
  return median(times);
}

/** Prints one figure. With a target, `{ atMost }` or `{ atLeast }`, a miss is marked and fails the run. */
export function report(measure, value, unit = "", { atMost, atLeast } = {}) {
  const figure = `${value >= 100 ? Math.round(value) : Number(value.toPrecision(3))} ${unit}`;
  const met = value <= (atMost ?? Infinity) && value >= (atLeast ?? -Infinity);
  const target = atMost === undefined ? atLeast !== undefined && `at least ${atLeast}` : `at most ${atMost}`;
  if (!met) process.exitCode = 1;
  console.log(
    `  ${measure.padEnd(64)} ${figure.padEnd(16)} ${target ? `${met ? "met" : "MISSED"}: ${target}` : ""}`.trimEnd(),
  );
}
