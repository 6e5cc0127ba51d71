// The work of one task of `tss`.

import { Estimates, ROW_WIDTH } from "../../algorithms/tss/estimates.ts";
import { analyseLongSegment, marginRows } from "../../algorithms/tss/long-segment.ts";
import type { TssMethod } from "../../algorithms/tss/settings.ts";
import type { Arena } from "../../kernels/memory.ts";
import type { SegmentPlot } from "../../report/plots/segment.ts";
import { splitKey } from "../../store/genomic/end-reader.ts";
import { formatCount, listNames } from "../../stream/errors.ts";
import { OpenFile, readWhole } from "../../stream/files.ts";
import { defineJob } from "../../stream/registry.ts";
import { rowsPath, type Segment, type SegmentTask } from "./cut-segments.ts";
import { SegmentOutput, TABLES } from "./segment-output.ts";
import { PlotGatherer, segmentName } from "./segment-plots.ts";

interface AnalysisArgs {
  readonly folder: string;
  readonly task: SegmentTask;
  readonly method: TssMethod;
  readonly replicates: readonly string[];
  readonly blockSize: number;
}

export interface Analysed extends ReturnType<SegmentOutput["finish"]> {
  readonly tally: SegmentOutput["tally"];
  readonly plots: readonly SegmentPlot[];
  readonly notices: readonly string[];
}

export const partPath = ({ path }: SegmentTask, table: string) => `${path}-${table}`;

function analyse(
  args: AnalysisArgs,
  [rows, ...tables]: readonly OpenFile[],
  arena: Arena,
  advance: (rows: number) => void,
): Analysed {
  const { task, method, replicates, blockSize: step } = args;
  const { path, firstRow, rowCount, isLong } = task;
  const margin = marginRows(method, replicates.length);
  const estimates = new Estimates(method, Math.min(rowCount, step + 2 * margin), arena);
  const output = new SegmentOutput(estimates, replicates, tables, path, arena);
  const segments: Segment[] = JSON.parse(readWhole(path).toString());
  if (!isLong) rows.read(estimates.rows, 8 * ROW_WIDTH * firstRow);
  const [plots, notices]: [SegmentPlot[], string[]] = [[], []];
  let key = splitKey(segments[0][0]);
  let row = 0;
  for (const segment of segments) {
    const [newKey, number, length, start, end, , plot] = segment;
    if (newKey !== "") key = splitKey(newKey);
    const name = segmentName(key, number);
    const isMinus = key.strand === "-";
    const gatherer = plot < 0 ? undefined : new PlotGatherer({ name, chr: key.chr, start, end, isFit: method.fit });
    output.beginSegment(key, number, name);
    if (isLong) {
      const long = { rows, firstRow, rowCount, isMinus, step, margin, prefix: path };
      const seam = analyseLongSegment(long, estimates, (from, to) => {
        output.addPositions(from, to);
        gatherer?.add(estimates, from, to);
        advance(estimates.firstRows[to] - estimates.firstRows[from]);
      });
      if (seam !== undefined)
        notices.push(
          `Warning: the long segment ${listNames([name])} is searched in windows, which disagree about the sites near position ${formatCount(seam)}; cut it with \`gap\`, or raise \`blockSize\`.`,
        );
    } else {
      estimates.analyse(row, row + length, isMinus);
      output.addPositions(0, estimates.positionCount);
      gatherer?.add(estimates, 0, estimates.positionCount);
    }
    output.endSegment(segment);
    if (gatherer) plots.push(gatherer.plot());
    row += length;
  }
  if (!isLong) advance(rowCount);
  return { ...output.finish(), tally: output.tally, plots, notices };
}

export const analyseSegments = defineJob<AnalysisArgs, Analysed>({
  name: "analyseSegments",
  async run(args, { advance, arena }) {
    const files = [new OpenFile(rowsPath(args.folder))];
    try {
      for (const table of TABLES) files.push(new OpenFile(partPath(args.task, table), "w"));
      return analyse(args, files, arena, advance);
    } finally {
      for (const file of files) file.close();
    }
  },
});
