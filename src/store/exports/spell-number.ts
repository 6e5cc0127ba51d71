// Numbers as text with 15 significant digits, as R writes them. Several times as fast as String(), and makes no garbage.

export const MOST_NUMBER_BYTES = 24;
const DIGITS = 15;
const LEAST_POWER = -294;
const POWERS = Float64Array.from({ length: 603 }, (_, i) => Number(`1e${i + LEAST_POWER}`));
const [ZERO, POINT, MINUS, EXPONENT] = Buffer.from("0.-e");
const digits = new Uint8Array(DIGITS);

function putDigits(whole: number, from: number, to: number): void {
  for (let at = to - 1, rest = whole | 0; at >= from; at--) {
    const tenth = (rest / 10) | 0;
    digits[at] = ZERO + rest - 10 * tenth;
    rest = tenth;
  }
}

/** Returns where the text ends. NaN gives none, and infinity is Inf, which R and pandas both read. The last digit may be off by one. */
export function spellNumber(value: number, out: Buffer, start: number): number {
  if (Number.isNaN(value)) return start;
  let at = start;
  if (value < 0) out[at++] = MINUS;
  const size = Math.abs(value);
  if (size === 0) {
    out[at] = ZERO;
    return at + 1;
  }
  if (size < 1e-290 || size > 1e290) return at + out.write(size === Infinity ? "Inf" : String(size), at, "latin1");
  let power = Math.floor(Math.log10(size));
  if (size < POWERS[power - LEAST_POWER]) power--;
  let scaled = Math.round(size * POWERS[DIGITS - 1 - power - LEAST_POWER]);
  if (scaled >= 1e15) {
    scaled = Math.round(scaled / 10);
    power++;
  }
  const high = Math.floor(scaled / 1e8);
  putDigits(high, 0, DIGITS - 8);
  putDigits(scaled - high * 1e8, DIGITS - 8, DIGITS);
  const isPlain = power >= -5 && power < DIGITS;
  const beforePoint = isPlain ? power + 1 : 1;
  let length = DIGITS;
  while (length > beforePoint && digits[length - 1] === ZERO) length--;
  if (beforePoint <= 0) {
    out[at++] = ZERO;
    out[at++] = POINT;
    for (let i = beforePoint; i < 0; i++) out[at++] = ZERO;
  }
  for (let i = 0; i < length; i++) {
    if (i === beforePoint && i > 0) out[at++] = POINT;
    out[at++] = digits[i];
  }
  if (isPlain) return at;
  out[at++] = EXPONENT;
  return spellNumber(power, out, at);
}
