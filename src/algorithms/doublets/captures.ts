// A capture is the cells that went through one droplet run, and so could share a droplet. Usually it is a sample.

import { asText, type ColumnSchema, composed } from "../../stream/columns.ts";
import { dataError, formatCount, listNames } from "../../stream/errors.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { defineBlockCollector } from "../../stream/registry.ts";
import { addAt } from "../numerics/sums.ts";
import { type CellValues, CellValueWriter, cellNumbers } from "./cell-values.ts";
import { type DoubletSettings, FEWEST_CELLS, SCORE } from "./settings.ts";

export interface Capture {
  readonly name: string;
  cells: number;
  /** The cells that have a score, and those of them that are called. */
  scored: number;
  called: number;
  /** The share of its simulated doublets that are called. */
  visible?: number;
  /** The inputs of each of its samples. */
  readonly samples: Map<string | null, Set<number>>;
  /** For each of the `clues`, the cells that have each value. */
  readonly parts: Map<string, number>[];
}

export interface Survey {
  readonly captures: readonly Capture[];
  /** Each cell's place among them. */
  readonly places: CellValues;
  /** The columns that may show that a sample is several captures. */
  readonly clues: readonly string[];
}

const MOST_CAPTURES = 100_000;
/** A clue with more values in one sample is followed for its first ones. */
const MOST_PARTS = 500;

const wordsOf = (name: string) => name.replace(/(?<=[a-z])(?=[A-Z])/g, " ").toLowerCase();
const hasWord = (words: string) => (name: string) =>
  new RegExp(`(?<![a-z])(${words})(id)?(?![a-z])`).test(wordsOf(name));

export const namesCaptures = hasWord("lane|channel|batch|run|(sub)?library|lib|pool|capture|gem|reaction|sample|orig");
const namesDonors = hasWord("donor|patient|subject|individual|mouse|animal|replicate");

const isClue = ({ name, type }: ColumnSchema) =>
  type !== "number" && type !== "boolean" && name !== "sample" && (namesCaptures(name) || namesDonors(name));

/** What merging has put around the bases, such as the "-2" of `cellranger aggr`. */
function affixOf(barcode: string | null): string | null {
  const affix = barcode?.replace(/[ACGTN]{8,}/g, "");
  return affix === barcode ? null : (affix ?? null);
}

interface Wanted {
  readonly starts: readonly number[];
  readonly by: readonly ColumnSchema[];
  readonly clues: readonly ColumnSchema[];
  readonly keepsScores: boolean;
}

const describeCells = defineBlockCollector({
  name: "describeCaptures",
  needs: ({ by, clues, keepsScores }: Wanted) => [
    ...new Set(["sample", ...[...by, ...clues].map(({ name }) => name), ...(keepsScores ? [SCORE] : [])]),
  ],
  ignoresValues: () => true,
  map(block, { starts, by, clues, keepsScores }: Wanted) {
    const textOf = ({ name, type }: Pick<ColumnSchema, "name" | "type">) => asText(block.columns.get(name) ?? [], type);
    return {
      input: block.range.input,
      cells: cellNumbers(block, starts),
      samples: textOf({ name: "sample", type: "category" }),
      keys: by.map(textOf),
      clues: clues.map((clue) => (clue.name === "barcode" ? textOf(clue).map(affixOf) : textOf(clue))),
      scores: keepsScores ? (block.columns.get(SCORE) as Float64Array).slice() : undefined,
    };
  },
});

/** Makes a pass that reads no counts. A cell that lacks a value of `by` goes by its sample. `kept` takes the scores that cells have. */
export async function surveyCaptures(
  pipeline: Pipeline,
  { by: names, threshold }: DoubletSettings,
  kept?: CellValueWriter,
): Promise<Survey> {
  const { chain, label } = pipeline;
  const by = (names ?? ["sample"]).map((name) => chain.findColumn(name));
  const clues = names ? [] : [...chain.columns().filter(isClue), chain.column("barcode")];
  const writer = new CellValueWriter(pipeline, "captures");
  const [captures, places] = [[] as Capture[], new Map<string, number>()];

  function placeOf(values: readonly (string | null)[], sample: string | null): number {
    const isWhole = values.length > 0 && !values.includes(null);
    const key = composed(JSON.stringify(isWhole ? values : [...values, sample]));
    const known = places.get(key);
    if (known !== undefined) return known;
    if (places.size === MOST_CAPTURES) {
      const problem = `${listNames(by.map(({ name }) => name))} divides its cells into over ${formatCount(MOST_CAPTURES)} groups`;
      throw dataError(label, problem, "give `by` the column that names each cell's droplet run");
    }
    const words = [...(isWhole ? [] : [sample ?? "no sample"]), ...values.filter((value) => value !== null)];
    const parts = clues.map(() => new Map<string, number>());
    places.set(key, captures.length);
    return captures.push({ name: words.join(", "), cells: 0, scored: 0, called: 0, samples: new Map(), parts }) - 1;
  }

  const wanted = { starts: writer.starts, by, clues, keepsScores: kept !== undefined };
  pipeline.collect(describeCells, wanted, ({ input, cells, samples, keys, clues: found, scores }) => {
    const own = new Float64Array(cells.length);
    for (let cell = 0; cell < cells.length; cell++) {
      const sample = samples[cell];
      if (cell > 0 && sample === samples[cell - 1] && keys.every((key) => key[cell] === key[cell - 1]))
        own[cell] = own[cell - 1];
      else {
        own[cell] = placeOf(
          keys.map((key) => key[cell]),
          sample,
        );
        const { samples: sources } = captures[own[cell]];
        sources.set(sample, (sources.get(sample) ?? new Set<number>()).add(input));
      }
      const capture = captures[own[cell]];
      capture.cells++;
      if (scores && scores[cell] >= 0) capture.scored++;
      if (scores && scores[cell] > threshold) capture.called++;
      for (const [i, parts] of capture.parts.entries()) {
        const value = found[i][cell];
        if (value !== null && (parts.size < MOST_PARTS || parts.has(value))) addAt(parts, value, 1);
      }
    }
    writer.add(cells, own);
    if (scores) kept?.add(cells, scores);
  });
  await pipeline.flush(chain.end > 0 ? "Reading and QC" : "Finding samples");
  return { captures, places: writer.finish(), clues: clues.map(({ name }) => name) };
}

/** Whether the values of a clue cut the capture into parts that could each be scored. */
export function isDividedBy({ parts }: Capture, clue: number): boolean {
  return [...parts[clue].values()].filter((cells) => cells >= FEWEST_CELLS).length > 1;
}
