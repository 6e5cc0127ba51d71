// Merges the sorted reads into one file of rows, cuts that into segments, and deals those out as tasks.

import { join } from "node:path";
import { COUNT, END, REPLICATE, ROW_WIDTH, START } from "../../algorithms/tss/estimates.ts";
import { END_WIDTH, MOST_FILES, splitKey } from "../../store/genomic/end-reader.ts";
import { lineError } from "../../store/text/records.ts";
import { mergeRuns } from "../../stream/disk/merge.ts";
import { formatCount, listNames } from "../../stream/errors.ts";
import { type OpenFile, withFile, writeWhole } from "../../stream/files.ts";
import { defineJob } from "../../stream/registry.ts";
import { PlotChooser } from "./segment-plots.ts";

interface CutArgs {
  readonly folder: string;
  readonly runs: readonly string[];
  readonly paths: readonly string[];
  readonly replicates: readonly string[];
  /** For each file, the places in `replicates` of its own. */
  readonly replicatesOfFiles: readonly (readonly number[])[];
  /** Whether a position may come again in a replicate, as it does where each line is a read. */
  readonly addsUp: boolean;
  readonly gap: number;
  readonly blockSize: number;
  readonly plots: readonly string[];
}

/** The key is empty where it is that of the segment before. `number` counts a key's segments from 1. */
export type Segment = [
  key: string,
  number: number,
  rows: number,
  start: number,
  end: number,
  counts: number,
  plot: number,
];

export interface SegmentTask {
  /** A file of JSON with its segments. The paths of its other files start with this too. */
  readonly path: string;
  readonly firstRow: number;
  readonly rowCount: number;
  /** Whether it is one segment of more than a block. */
  readonly isLong: boolean;
}

interface Cut {
  readonly tasks: readonly SegmentTask[];
  readonly totals: Float64Array;
  /** The wishes for plots that no segment meets. */
  readonly unmet: readonly string[];
}

const ORIGIN = 4;
const MOST_SEGMENTS = 1 << 15;

export const rowsPath = (folder: string) => join(folder, "rows");

class TaskSplitter {
  readonly tasks: SegmentTask[] = [];
  readonly #args: CutArgs;
  #segments: Segment[] = [];
  #lastKey = "";
  #firstRow = 0;
  #rowCount = 0;

  constructor(args: CutArgs) {
    this.#args = args;
  }

  add(segment: Segment): void {
    const [key, , rows] = segment;
    const { blockSize } = this.#args;
    if (this.#rowCount + rows > blockSize || this.#segments.length === MOST_SEGMENTS) this.endTask();
    if (key === this.#lastKey) segment[0] = "";
    this.#lastKey = key;
    this.#segments.push(segment);
    this.#rowCount += rows;
  }

  endTask(): void {
    if (this.#rowCount === 0) return;
    const path = join(this.#args.folder, `task-${this.tasks.length}`);
    writeWhole(path, Buffer.from(JSON.stringify(this.#segments)));
    this.tasks.push({
      path,
      firstRow: this.#firstRow,
      rowCount: this.#rowCount,
      isLong: this.#rowCount > this.#args.blockSize,
    });
    this.#firstRow += this.#rowCount;
    [this.#segments, this.#lastKey, this.#rowCount] = [[], "", 0];
  }
}

function repeatError({ paths, replicates }: CutArgs, key: string, earlier: Float64Array, origin: number): Error {
  const { chr, strand } = splitKey(key);
  const [first, again] = [earlier[ORIGIN], origin].map((at) => ({
    path: paths[at % MOST_FILES],
    line: Math.floor(at / MOST_FILES),
  }));
  const place = `line ${formatCount(first.line)}${first.path === again.path ? "" : ` of ${first.path}`}`;
  const position = `position ${earlier[START]} of ${listNames([chr])}${strand === "*" ? "" : ` (${strand})`}`;
  const problem = `has ${position} in the replicate ${listNames([replicates[earlier[REPLICATE]]])}, as ${place} has`;
  return lineError(again.path, again.line, problem, "add their counts up, or tell their replicates or strands apart");
}

function cut(args: CutArgs, file: OpenFile, advance: (rows: number) => void): Cut {
  const { replicates, replicatesOfFiles, gap } = args;
  const [splitter, chooser] = [new TaskSplitter(args), new PlotChooser(args.plots)];
  const totals = new Float64Array(replicates.length);
  const out = new Float64Array(ROW_WIDTH << 14);
  /** The record of each replicate at this position, and the replicates that have one, by their ends. */
  const held = Array.from(replicates, () => new Float64Array(END_WIDTH));
  const present = new Uint16Array(replicates.length);
  let [written, presentCount, position] = [0, 0, 0];
  let segment: Segment = ["", 0, 0, 0, 0, 0, -1];

  const writeRows = () => {
    file.write(out.subarray(0, written));
    advance(written / ROW_WIDTH);
    written = 0;
  };
  const endPosition = () => {
    for (let i = 0; i < presentCount; i++) {
      const record = held[present[i]];
      for (let field = 0; field < ROW_WIDTH; field++) out[written++] = record[field];
      if (written === out.length) writeRows();
      totals[present[i]] += record[COUNT];
      segment[4] = record[END];
      segment[5] += record[COUNT];
      record[START] = 0;
    }
    segment[2] += presentCount;
    presentCount = 0;
  };
  const endSegment = () => {
    if (segment[2] === 0) return;
    segment[6] = chooser.choose(segment[0], segment[1], segment[3], segment[4]);
    splitter.add(segment);
  };

  let lastKey = "";
  for (const { key, records, from, to } of mergeRuns(args.runs, END_WIDTH)) {
    for (let at = from; at < to; at += END_WIDTH) {
      if (key !== lastKey || records[at] !== position) endPosition();
      if (key !== lastKey || records[at] - position > gap) {
        endSegment();
        segment = [key, key === lastKey ? segment[1] + 1 : 1, 0, records[at], 0, 0, -1];
        lastKey = key;
      }
      position = records[at];
      const origin = records[at + ORIGIN];
      const replicate =
        replicatesOfFiles[origin - Math.floor(origin / MOST_FILES) * MOST_FILES][records[at + REPLICATE]];
      const record = held[replicate];
      if (record[START] === position) {
        if (!args.addsUp) throw repeatError(args, key, record, origin);
        record[COUNT] += records[at + COUNT];
        continue;
      }
      for (let field = 0; field < END_WIDTH; field++) record[field] = records[at + field];
      record[REPLICATE] = replicate;
      let place = presentCount++;
      for (; place > 0 && held[present[place - 1]][END] > record[END]; place--) present[place] = present[place - 1];
      present[place] = replicate;
    }
  }
  endPosition();
  endSegment();
  writeRows();
  splitter.endTask();
  return { tasks: splitter.tasks, totals, unmet: chooser.unmet() };
}

export const cutSegments = defineJob<CutArgs, Cut>({
  name: "cutSegments",
  run: async (args, { advance }) => withFile(rowsPath(args.folder), "w", (file) => cut(args, file, advance)),
});
