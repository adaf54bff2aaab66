// An axis: where a value lies along it, and its round ticks.

const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 4 });

function roundStep(rough) {
  const power = 10 ** Math.floor(Math.log10(rough));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
}

/** As short as still tells a tick from the next. */
function tickText(value, step) {
  const size = Math.abs(value);
  const digits = Math.floor(Math.log10(size || step)) - Math.floor(Math.log10(step)) + 1;
  if (size >= 1e4 && size < 1e15 && digits <= 4) return compact.format(value);
  const short = Number(value.toPrecision(Math.min(Math.max(digits, 1), 17)));
  return size >= 1e15 ? short.toExponential() : String(short);
}

/** `margin` is the share of the range left free at each end. `fromZero` pins the lower end. */
export function scale(values, tickCount, { margin = 0, fromZero = false } = {}) {
  let [low, high] = values.reduce(
    ([a, b], value) => [Math.min(a, value), Math.max(b, value)],
    [Infinity, -Infinity],
  );
  if (fromZero) low = 0;
  const room = high > low ? margin * (high - low) : Math.max(Math.abs(high) * 1e-6, 1);
  [low, high] = [fromZero ? 0 : low - room, high + room];
  const step = Math.max(roundStep((high - low) / tickCount), values.every(Number.isInteger) ? 1 : 0);
  const first = Math.ceil(low / step);
  const length = Math.min(Math.floor(high / step) - first + 1, tickCount + 1);
  const ticks = Array.from({ length }, (_, index) => (first + index) * step);
  return {
    share: (value) => (value - low) / (high - low),
    ticks: ticks.map((value) => ({ value, text: tickText(value, step) })),
  };
}
