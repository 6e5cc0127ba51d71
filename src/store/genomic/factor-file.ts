// Saved factors: a table with a row for each chromosome and sample. docs/genome.md describes it.
import { withArena } from "../../kernels/memory.ts";
import { mergeRuns } from "../../stream/disk/merge.ts";
import { Sorter } from "../../stream/disk/sorter.ts";
import { dataError, listNames } from "../../stream/errors.ts";
import { withFile } from "../../stream/files.ts";
import { parsePlain } from "../text/numbers.ts";
import { excerpt, lineError } from "../text/records.ts";
import { checkName, WHOLE_GENOME } from "./chromosomes.ts";
import { readHead } from "./head.ts";
import { type FieldKind, textReader } from "./rows.ts";
import { rowLayout, scanRows } from "./scanner.ts";
import { keptField, RowWriter } from "./writer.ts";

const HEADINGS = ["chromosome", "sample", "ploidy", "factor", "size", "regions", "active_regions", "size_factor"];
const KINDS = HEADINGS.map((_, field): FieldKind => (field < 2 || field === 7 ? "text" : "number"));

/** A record holds the sample's number, the five numbers of its row, and a code for how its size was measured. */
export const FACTOR_WIDTH = 7;
const MEASURES = ["mean", "mode", "total"] as const;

/** A number stands for that quantile. */
type Measure = (typeof MEASURES)[number] | number;

export const codeOfMeasure = (measure: Measure) =>
  typeof measure === "number" ? measure : 2 + MEASURES.indexOf(measure);
export const measureOfCode = (code: number): Measure => (code <= 1 ? code : MEASURES[code - 2]);

function parseMeasure(text: string): Measure | undefined {
  const share = text === "median" ? 0.5 : text.startsWith("quant:") ? parsePlain(text.slice(6)) : undefined;
  return share !== undefined && share >= 0 && share <= 1 ? share : MEASURES.find((name) => name === text);
}

/** `runs` hold the records, whose factors are yet to be multiplied by each sample's scale. */
export function writeFactorFile(
  path: string,
  runs: readonly string[],
  samples: readonly string[],
  scales: Float64Array,
): void {
  const names = samples.map((name) => keptField(name));
  withArena((arena) =>
    withFile(path, "w", (file) => {
      file.write(Buffer.from(`${HEADINGS.join("\t")}\n`));
      const rows = new RowWriter(file, KINDS, arena);
      for (const { key, records, from, to } of mergeRuns(runs, FACTOR_WIDTH)) {
        rows.texts[0] = keptField(key);
        for (let at = from; at < to; at += FACTOR_WIDTH) {
          const measure = measureOfCode(records[at + 6]);
          rows.texts[1] = names[records[at]];
          rows.texts[2] = typeof measure === "string" ? measure : measure === 0.5 ? "median" : `quant:${measure}`;
          const row = rows.add();
          for (let i = 0; i < 5; i++) rows.numbers[row + i] = records[at + 1 + i];
          rows.numbers[row + 1] *= scales[records[at]];
        }
      }
      rows.flush();
    }),
  );
}

export interface SavedFactors {
  readonly path: string;
  readonly runs: readonly string[];
  readonly samples: readonly string[];
  readonly ploidy: readonly number[];
  readonly regionCount: number;
  readonly isByChromosome: boolean;
}

/** Sorts the rows into runs whose paths start with `prefix`. */
export async function readFactorFile(path: string, prefix: string): Promise<SavedFactors> {
  const head = await readHead({ path });
  const remedy = "give a file that `saveFactors` wrote";
  if (head.headings?.join() !== HEADINGS.join() || head.sample.length === 0)
    throw dataError(path, `it is no table of ${listNames(HEADINGS)}`, remedy);
  const [chromosomeOf, sampleOf, measureOf] = [0, 1, 7].map((field) => textReader(KINDS, field));
  const sorter = new Sorter(prefix, FACTOR_WIDTH, 1 << 17);
  const samples = new Map<string, number>();
  const ploidy: number[] = [];
  let [regionCount, isByChromosome] = [0, false];
  const layout = rowLayout({ ...head, dialect: { ...head.dialect, isPlain: false } }, KINDS);
  for await (const rows of scanRows({ ...layout, mark: layout.mark ?? "." }, { mostRows: 1 << 13 })) {
    for (let row = 0; row < rows.count; row++) {
      const [name, line, measure] = [sampleOf(rows, row), rows.lines[row], parseMeasure(measureOf(rows, row))];
      const chromosome = checkName(path, line, "chromosome", chromosomeOf(rows, row));
      const numbers = rows.numbers.subarray(5 * row, 5 * row + 5);
      if (measure === undefined)
        throw lineError(path, line, `has the size factor ${excerpt(measureOf(rows, row))}`, remedy);
      if (numbers[1] === 0) throw lineError(path, line, "has a factor of 0", remedy);
      const sample = samples.get(name) ?? ploidy.push(numbers[0]) - 1;
      samples.set(name, sample);
      if (sample === 0) regionCount += numbers[3];
      isByChromosome ||= chromosome !== WHOLE_GENOME;
      sorter.records.set([sample, ...numbers, codeOfMeasure(measure)], sorter.add(chromosome));
    }
  }
  return { path, runs: sorter.finish(), samples: [...samples.keys()], ploidy, regionCount, isByChromosome };
}
