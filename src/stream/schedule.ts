import pLimit from "p-limit";

/**
 * Runs `concurrency` items at a time and yields their results in order. At most `lookahead` more are begun or wait
 * to be taken, which bounds the memory in finished results.
 */
export async function* mapInOrder<Item, Result>(
  items: readonly Item[],
  { concurrency, lookahead }: { concurrency: number; lookahead: number },
  work: (item: Item) => Promise<Result>,
): AsyncGenerator<[Item, Result]> {
  const limit = pLimit(concurrency);
  const begun: Promise<Result>[] = [];
  let next = 0;
  const topUp = () => {
    while (next < items.length && begun.length < concurrency + lookahead) {
      const result = limit(work, items[next++]);
      result.catch(() => undefined); // Seen when its turn comes.
      begun.push(result);
    }
  };
  try {
    topUp();
    for (const item of items) {
      const result = await begun[0];
      begun.shift();
      topUp();
      yield [item, result];
    }
  } finally {
    limit.clearQueue();
  }
}

/** Groups consecutive items into even groups of about `cells` cells, as far as the items allow. */
export function groupByCells<Item extends { readonly cellCount: number }>(
  items: readonly Item[],
  cells: number,
): Item[][] {
  const total = items.reduce((sum, { cellCount }) => sum + cellCount, 0);
  const groupCount = Math.ceil(total / cells);
  const groups = new Map<number, Item[]>();
  let before = 0;
  for (const item of items) {
    const group = Math.floor(((before + item.cellCount / 2) * groupCount) / total);
    groups.set(group, [...(groups.get(group) ?? []), item]);
    before += item.cellCount;
  }
  return [...groups.values()];
}
