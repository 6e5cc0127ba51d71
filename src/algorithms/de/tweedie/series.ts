// The part of Tweedie's log density that does not depend on the mean: log(Σⱼ exp(Tⱼ) / y), after Dunn and Smyth.

import type { Special } from "../../numerics/special.ts";

/** The positive values of a feature. */
export interface LogHistogram {
  readonly logs: Float64Array;
  readonly counts: Float64Array;
}

/** A sum over a histogram, with its derivatives in r = log φ and in p. */
export interface SeriesSum {
  value: number;
  r: number;
  p: number;
  rr: number;
  rp: number;
  pp: number;
}

/** Below this ξ = φ·y^(p−2) the series is long, and its expansion in ξ is good to 1e-10. */
const LOG_SMALL_XI = Math.log(2e-3);
const NEGLIGIBLE = 1e-16;
/** A row of the table: Gⱼ = lnΓ(j+1) + lnΓ(js), exp(−Δ²G) about j − 1, j·ψ(js) and j²·ψ′(js). */
const ROW = 4;

export class Series {
  readonly #special: Special;
  #table = new Float64Array(ROW * 256);
  #rows = 1;
  #index = Number.NaN;

  constructor(special: Special) {
    this.#special = special;
  }

  sum({ logs, counts }: LogHistogram, logPhi: number, p: number): SeriesSum {
    if (p !== this.#index) [this.#index, this.#rows] = [p, 1];
    const sum = { value: 0, r: 0, p: 0, rr: 0, rp: 0, pp: 0 };
    const [logLow, logHigh] = [Math.log(p - 1), Math.log(2 - p)];
    for (let i = 0; i < logs.length; i++) {
      const logXi = logPhi + (p - 2) * logs[i];
      if (logXi < LOG_SMALL_XI) addExpansion(sum, counts[i], logs[i], logXi, p);
      else this.#addTerms(sum, counts[i], logs[i], logs[i] - logLow - logPhi, logPhi + logHigh);
    }
    return sum;
  }

  #extend(last: number): Float64Array {
    if (ROW * (last + 1) > this.#table.length) {
      const longer = new Float64Array(2 * ROW * last);
      longer.set(this.#table);
      this.#table = longer;
    }
    const [table, { logGamma, digamma, trigamma }] = [this.#table, this.#special];
    const shape = (2 - this.#index) / (this.#index - 1);
    for (let j = this.#rows; j <= last; j++) {
      table[ROW * j] = logGamma(j + 1) + logGamma(j * shape);
      table[ROW * j + 1] = j < 3 ? 0 : Math.exp(2 * table[ROW * (j - 1)] - table[ROW * j] - table[ROW * (j - 2)]);
      table[ROW * j + 2] = j * digamma(j * shape);
      table[ROW * j + 3] = j * j * trigamma(j * shape);
    }
    this.#rows = last + 1;
    return table;
  }

  /** Tⱼ = j·z − Gⱼ, where z = s·inner − outer. Derivatives are moments of j and j·ψ(js), taken about the peak. */
  #addTerms(sum: SeriesSum, count: number, logY: number, inner: number, outer: number): void {
    const high = 2 - this.#index;
    const overLow = 1 / (this.#index - 1);
    const shape = high * overLow;
    const square = overLow * overLow;
    const z = shape * inner - outer;
    const zP = 1 / high - square * inner - shape * overLow;
    const zPP = square * (2 * overLow * (inner + 1) + shape) + 1 / (high * high);
    const peak = Math.max(1, Math.round(Math.exp(high * logY - outer)));
    let table = peak + 1 < this.#rows ? this.#table : this.#extend(peak + 1);
    const peakPsi = table[ROW * peak + 2];
    const rise = Math.exp(z + table[ROW * peak] - table[ROW * (peak + 1)]);
    let total = 1;
    let byJ = 0;
    let byJJ = 0;
    let byP = 0;
    let byJP = 0;
    let byPP = 0;
    let byPsi = 0;
    let byTrigamma = table[ROW * peak + 3];
    for (let way = 1; way >= -1; way -= 2) {
      let ratio = way > 0 ? rise : table[ROW * (peak + 1) + 1] / rise;
      for (let j = peak + way, term = ratio; j > 0 && term > NEGLIGIBLE * total; j += way, term *= ratio) {
        if (j + 1 >= this.#rows) table = this.#extend(j + 1);
        const away = j - peak;
        const psi = table[ROW * j + 2] - peakPsi;
        const slope = away * zP + square * psi;
        total += term;
        byJ += term * away;
        byJJ += term * away * away;
        byP += term * slope;
        byJP += term * away * slope;
        byPP += term * slope * slope;
        byPsi += term * psi;
        byTrigamma += term * table[ROW * j + 3];
        ratio *= table[ROW * (j + 1) + 1];
      }
    }
    const meanAway = byJ / total;
    const meanSlope = byP / total;
    const meanJ = peak + meanAway;
    const curve = meanJ * zPP - square * (2 * overLow * (peakPsi + byPsi / total) + (square * byTrigamma) / total);
    sum.value += count * (peak * z - table[ROW * peak] + Math.log(total) - logY);
    sum.r -= count * overLow * meanJ;
    sum.p += count * (peak * zP + square * peakPsi + meanSlope);
    sum.rr += count * square * (byJJ / total - meanAway * meanAway);
    sum.rp += count * (square * meanJ - overLow * (byJP / total - meanAway * meanSlope));
    sum.pp += count * (curve + byPP / total - meanSlope * meanSlope);
  }
}

/** The saddle-point density at y = μ, and terms f(p)·ξⁿ for n = −1, 1 and 2. */
function addExpansion(sum: SeriesSum, count: number, logY: number, logXi: number, p: number): void {
  const addPower = (n: number, f: number, slope: number, curve: number) => {
    const weight = count * Math.exp(n * logXi);
    const byP = slope + n * logY * f;
    sum.value += weight * f;
    sum.r += weight * n * f;
    sum.p += weight * byP;
    sum.rr += weight * n * n * f;
    sum.rp += weight * n * byP;
    sum.pp += weight * (curve + n * logY * (slope + byP));
  };
  sum.value -= count * ((Math.log(2 * Math.PI) + logXi) / 2 + logY);
  sum.r -= count / 2;
  sum.p -= (count * logY) / 2;
  const t = p * (p - 3);
  const tP = 2 * p - 3;
  const k = 1 / ((2 - p) * (p - 1));
  addPower(-1, k, k * k * tP, 2 * k * k * (1 + k * tP * tP));
  addPower(1, t / 24, tP / 24, 1 / 12);
  addPower(2, (-t * (t + 2)) / 48, (-(t + 1) * tP) / 24, -(tP * tP + 2 * (t + 1)) / 24);
}
