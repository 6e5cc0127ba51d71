// A segment that memory is not to hold. The fit is exact, through disk. Sites are sought in windows with wide margins.
import { type OpenFile, withFile } from "../../stream/files.ts";
import { type Estimates, ROW_WIDTH } from "./estimates.ts";
import type { TssMethod } from "./settings.ts";

/** In decay lengths. A site reaches over a few dozen, but can displace another, which displaces a third. */
const MARGIN = 400;
const MOST_MARGIN_ROWS = 1 << 17;

export interface LongSegment {
  readonly rows: OpenFile;
  readonly firstRow: number;
  readonly rowCount: number;
  readonly isMinus: boolean;
  /** The rows of a window, without its margins, and those of one margin. */
  readonly step: number;
  readonly margin: number;
  /** The paths of its temporary files start with this. */
  readonly prefix: string;
}

export function marginRows({ tau }: TssMethod, replicates: number): number {
  return Math.min(MOST_MARGIN_ROWS, Math.ceil(MARGIN * Math.max(1, ...tau)) * replicates);
}

function readRows({ rows, firstRow }: LongSegment, from: number, to: number, estimates: Estimates): void {
  rows.read(estimates.rows.subarray(0, ROW_WIDTH * (to - from)), 8 * ROW_WIDTH * (firstRow + from));
}

function fitThroughDisk(segment: LongSegment, estimates: Estimates): void {
  const { rowCount, step, prefix } = segment;
  const { solver, bounds, fits } = estimates;
  solver.begin();
  withFile(`${prefix}-bounds`, "w", (file) => {
    for (let from = 0; from < rowCount; from += step) {
      const count = Math.min(step, rowCount - from);
      readRows(segment, from, from + count, estimates);
      estimates.forward(0, count);
      file.write(bounds.subarray(0, 2 * count));
    }
  });
  withFile(`${prefix}-bounds`, "r", (file) =>
    withFile(`${prefix}-fits`, "w", (out) => {
      for (let to = rowCount; to > 0; to -= step) {
        const count = Math.min(step, to);
        solver.backward(file.read(bounds.subarray(0, 2 * count), 16 * (to - count)), 0, count, fits);
        out.write(fits.subarray(0, count), 8 * (to - count));
      }
    }),
  );
}

/** Gathers each window, and yields which of its positions are not in the margins. */
function* windowsOf(segment: LongSegment, estimates: Estimates): Generator<[from: number, to: number]> {
  const { rowCount, step, margin, prefix } = segment;
  for (let core = 0; core < rowCount; core += step) {
    const [from, to] = [Math.max(0, core - margin), Math.min(rowCount, core + step + margin)];
    readRows(segment, from, to, estimates);
    if (estimates.method.fit)
      withFile(`${prefix}-fits`, "r", (file) => file.read(estimates.fits.subarray(0, to - from), 8 * from));
    estimates.gather(0, to - from);
    const positionAt = (row: number) => estimates.firstRows.findIndex((first) => first >= Math.min(row, to) - from);
    yield [positionAt(core), positionAt(core + step)];
  }
}

/**
 * Hands `take` the positions of `estimates` that are settled, window by window. Returns the first position at which two
 * windows do not agree, if there is one.
 */
export function analyseLongSegment(
  segment: LongSegment,
  estimates: Estimates,
  take: (from: number, to: number) => void,
): number | undefined {
  const { sites } = estimates;
  if (estimates.method.fit) fitThroughDisk(segment, estimates);
  let top = 0;
  for (const [from, to] of windowsOf(segment, estimates)) top = Math.max(top, estimates.highest(from, to));
  let foreseen: number | undefined;
  let seam: number | undefined;
  for (const [from, to] of windowsOf(segment, estimates)) {
    if (from === to) continue;
    sites.find(estimates.positionCount, top, segment.isMinus);
    if (foreseen !== undefined && Math.abs(sites.expected(from) / foreseen - 1) > 1e-9) seam ??= sites.positions[from];
    foreseen = to < estimates.positionCount ? sites.expected(to) : undefined;
    take(from, to);
  }
  return seam;
}
