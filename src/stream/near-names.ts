// The names that someone may have meant by one that does not exist.

const MOST_NAMES = 4;

const plain = (name: string) => name.toUpperCase().replace(/[\s_.-]/g, "");

/** The letters to add, drop, change or swap with the next, or more than `most`. */
function editsBetween(a: string, b: string, most: number): number {
  if (Math.abs(a.length - b.length) > most) return Infinity;
  let same = 0;
  while (same < a.length && a[same] === b[same]) same++;
  if (same === a.length || same === b.length) return Math.abs(a.length - b.length);
  const after = (i: number, j: number) => 1 + editsBetween(a.slice(same + i), b.slice(same + j), most - 1);
  const isSwap = a[same] === b[same + 1] && a[same + 1] === b[same];
  return Math.min(after(1, 1), after(1, 0), after(0, 1), isSwap ? after(2, 2) : Infinity);
}

/** The nearest first. A name that goes on from it, as CD8A does from CD8, is nearer than one with a slip; CD80 is not. */
export function nearNames(wrong: string, names: Iterable<string>): string[] {
  const sought = plain(wrong);
  const most = sought.length > 5 ? 2 : 1;
  let nearest: { name: string; distance: number }[] = [];
  for (const name of names) {
    const own = plain(name);
    const goesOn = sought.length > 2 && own.startsWith(sought) && /^(?!\d\d)../.test(own.slice(sought.length - 1));
    const distance = goesOn ? 1 - 0.5 / (own.length - sought.length) : editsBetween(sought, own, most);
    if (distance > most || nearest.some((known) => known.name === name)) continue;
    nearest = [...nearest, { name, distance }].sort((a, b) => a.distance - b.distance).slice(0, MOST_NAMES);
  }
  return nearest.filter(({ distance }) => distance < nearest[0].distance + 0.5).map(({ name }) => name);
}
