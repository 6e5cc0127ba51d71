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

/** Groups consecutive items until each group holds at least `cells` cells. */
export function groupByCells<Item extends { readonly cellCount: number }>(
  items: readonly Item[],
  cells: number,
): Item[][] {
  const groups: Item[][] = [];
  let room = 0;
  for (const item of items) {
    if (room <= 0) {
      groups.push([]);
      room = cells;
    }
    groups[groups.length - 1].push(item);
    room -= item.cellCount;
  }
  return groups;
}
