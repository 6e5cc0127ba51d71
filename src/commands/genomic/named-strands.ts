// The strands that files without a column of strands have in their names.

import type { Strand } from "../../store/genomic/end-layout.ts";
import { dataError } from "../../stream/errors.ts";
import { absolutePath, baseName, joinPath, parentPath } from "../../stream/paths.ts";

/** For the plus and the minus strand. These count by themselves. */
const PLAIN = [["plus", "minus"]];
/** These count if files with both are given. */
const PAIRED = [
  ["forward", "reverse"],
  ["fwd", "rev"],
  ["for", "rev"],
  ["fw", "rv"],
  ["fw", "rev"],
  ["watson", "crick"],
  ["+", "-"],
];
/** These may as well name two kinds of cells, or leave open which strand is which. */
const DOUBTFUL = [
  ["pos", "neg"],
  ["positive", "negative"],
  ["sense", "antisense"],
  ["top", "bottom"],
  ["str1", "str2"],
  ["pl", "mn"],
  ["p", "m"],
  ["f", "r"],
];

const REMEDY = 'give each file its strand, as in `strands: ["+", "-"]`, or "*" if it has none';

/** Those of its folder and of its name. A dash is a word only where it joins no others. */
function wordsOf(path: string): string[][] {
  return [parentPath(absolutePath(path)), path].map(
    (part) =>
      baseName(part)
        .replace(/([a-z])([A-Z])/g, "$1 $2")
        .toLowerCase()
        .replace(/(plus|minus)strand/g, "$1 strand")
        .match(/str[12](?!\d)|\p{L}+|\d+|\+|-(?=[._]|$)/gu) ?? [],
  );
}

export interface NamedStrand {
  readonly strand: Strand;
  /** The same for the two files of a replicate. */
  readonly stem: string;
  readonly isBySign?: boolean;
}

/** Undefined for a name without either word. Of several, the last counts. */
function strandBy(pair: readonly string[], words: readonly string[][], part: number): NamedStrand | undefined {
  const at = words[part].findLastIndex((word) => pair.includes(word));
  if (at < 0) return undefined;
  const stem = words
    .slice(part)
    .map((own, i) => own.filter((_, place) => i > 0 || place !== at))
    .join("/");
  return { strand: words[part][at] === pair[0] ? "+" : "-", stem };
}

/** The strand that a file's own name plainly states. */
export function statedStrand(path: string): Strand | undefined {
  return strandBy(PLAIN[0], wordsOf(path), 1)?.strand;
}

/** Negative values mark the minus strand. One file beside one such is its plus strand; among more, the pairs are open. */
function strandsBySign(paths: readonly string[], areNegative: readonly boolean[]): NamedStrand[] | undefined {
  if (!areNegative.includes(true)) return undefined;
  if (paths.length > 2 && areNegative.includes(false))
    throw dataError(
      paths[areNegative.indexOf(true)],
      "it has the negative values of a minus strand, but no name shows its plus strand",
      REMEDY,
    );
  return paths.map((stem, file) => ({ strand: areNegative[file] ? "-" : "+", stem, isBySign: true }));
}

/** Undefined if names and signs tell nothing. Refuses names that hint at strands, but do not settle them. */
export function namedStrands(paths: readonly string[], areNegative: readonly boolean[]): NamedStrand[] | undefined {
  const words = paths.map(wordsOf);
  for (const part of [1, 0]) {
    for (const pair of [...PLAIN, ...PAIRED, ...DOUBTFUL]) {
      const found = words.map((own) => strandBy(pair, own, part));
      const hasTwin = (one?: NamedStrand) =>
        found.some((other) => other?.stem === one?.stem && other?.strand !== one?.strand);
      const isPlain = part === 1 && PLAIN.includes(pair);
      const hasBoth = new Set(found.flatMap((each) => each?.strand ?? [])).size === 2;
      const hinted = found.findIndex(
        (each) => each && (isPlain || hasTwin(each) || (hasBoth && PAIRED.includes(pair))),
      );
      if (hinted < 0) continue;
      const fitsSigns = found.every((each, file) => each?.strand === (areNegative[file] ? "-" : "+"));
      if (DOUBTFUL.includes(pair) && !fitsSigns)
        throw dataError(
          paths[hinted],
          `the files' names differ by "${pair[0]}" and "${pair[1]}", which may be strands`,
          REMEDY,
        );
      const lacking = found.indexOf(undefined);
      if (lacking >= 0)
        throw dataError(paths[lacking], `its name has no strand, as that of ${paths[hinted]} has`, REMEDY);
      // Files of one name are told apart by their folders.
      if (new Set(found.map((each) => `${each?.strand}${each?.stem}`)).size < paths.length)
        for (const [file, each] of found.entries())
          found[file] = each && { ...each, stem: joinPath(parentPath(absolutePath(paths[file])), each.stem) };
      if (hasBoth && paths.length > 2 && !found.every(hasTwin))
        throw dataError(
          paths[found.findIndex((each) => !hasTwin(each))],
          "its name has a strand, but no file is named as its other strand",
          REMEDY,
        );
      return found as NamedStrand[];
    }
  }
  return strandsBySign(paths, areNegative);
}
