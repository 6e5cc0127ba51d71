// What can be measured before the libraries that draw are loaded.

/** The width that fills a page. */
export const FULL_WIDTH = 1080;

export type Extent = readonly [low: number, high: number];

export function extentOf(values: ArrayLike<number>): Extent {
  let low = Infinity;
  let high = -Infinity;
  for (let i = 0; i < values.length; i++) {
    if (!Number.isFinite(values[i])) continue;
    low = Math.min(low, values[i]);
    high = Math.max(high, values[i]);
  }
  return low <= high ? [low, high] : [0, 1];
}

export function padded([low, high]: Extent, share = 0.03): Extent {
  const margin = share * (high - low) || 0.5;
  return [low - margin, high + margin];
}
