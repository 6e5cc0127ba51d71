// What one task writes of its segments: its part of each table, and sorted runs for the tracks.
import { COUNT, END, type Estimates, REPLICATE, ROW_WIDTH } from "../../algorithms/tss/estimates.ts";
import type { Arena } from "../../kernels/memory.ts";
import { STRANDS } from "../../store/genomic/end-layout.ts";
import type { splitKey } from "../../store/genomic/end-reader.ts";
import type { FieldKind } from "../../store/genomic/rows.ts";
import { SITE_WIDTH, TRACK_WIDTH } from "../../store/genomic/tracks.ts";
import { keptField, RowWriter } from "../../store/genomic/writer.ts";
import { Sorter } from "../../stream/disk/sorter.ts";
import type { OpenFile } from "../../stream/files.ts";
import type { Segment } from "./cut-segments.ts";

export const TABLES = ["positions", "sites", "segments"] as const;
const TEXTS = ["segment", "chr", "strand", "region", "replicate"];

export function headingsOf(table: (typeof TABLES)[number], hasFit: boolean): string[] {
  const place = ["chr", "strand", "region", "start"];
  if (table === "sites") return ["segment", ...place, "reads", "estimate"];
  if (table === "segments") return ["segment", ...place, "end", "positions", "counts", "sites"];
  return [...place, "end", "replicate", "counts", "ratio", ...(hasFit ? ["fit"] : []), "expect", "delta", "site"];
}

export class SegmentOutput {
  readonly tally = { segments: 0, positions: 0, sites: 0 };
  readonly #estimates: Estimates;
  readonly #replicates: readonly string[];
  readonly #positions: RowWriter;
  readonly #sites: RowWriter;
  readonly #segments: RowWriter;
  readonly #tracks: readonly Sorter[];
  readonly #bed: Sorter;
  #chr?: string;
  #chrField = "";
  #strand = 0;
  #positionsBefore = 0;
  #sitesBefore = 0;

  /** `files` are for the TABLES. The paths of the runs start with `prefix`. */
  constructor(
    estimates: Estimates,
    replicates: readonly string[],
    files: readonly OpenFile[],
    prefix: string,
    arena: Arena,
  ) {
    const kindOf = (heading: string): FieldKind => (TEXTS.includes(heading) ? "text" : "number");
    this.#estimates = estimates;
    this.#replicates = replicates.map((name) => keptField(name));
    [this.#positions, this.#sites, this.#segments] = TABLES.map(
      (table, i) => new RowWriter(files[i], headingsOf(table, estimates.method.fit).map(kindOf), arena),
    );
    this.#tracks = STRANDS.map((_, i) => new Sorter(`${prefix}-track-${i}`, TRACK_WIDTH, estimates.fits.length));
    this.#bed = new Sorter(`${prefix}-bed`, SITE_WIDTH, estimates.fits.length);
  }

  beginSegment({ chr, strand, region }: ReturnType<typeof splitKey>, number: number, name: string): void {
    if (chr !== this.#chr) [this.#chr, this.#chrField] = [chr, keptField(chr)];
    this.#strand = STRANDS.indexOf(strand);
    const regionField = region === "" ? String(number) : keptField(region);
    const isPlain = region === "" && this.#chrField === chr && chr[0] > "-";
    const [positions, sites, segments] = [this.#positions.texts, this.#sites.texts, this.#segments.texts];
    sites[0] = segments[0] = isPlain ? name : keptField(name);
    positions[0] = sites[1] = segments[1] = this.#chrField;
    positions[1] = sites[2] = segments[2] = strand;
    positions[2] = sites[3] = segments[3] = regionField;
    this.#positionsBefore = this.tally.positions;
    this.#sitesBefore = this.tally.sites;
  }

  addPositions(from: number, to: number): void {
    const { rows, fits, firstRows, ratios, sites, method } = this.#estimates;
    const table = this.#positions;
    const track = this.#tracks[this.#strand];
    const { numbers } = table;
    for (let i = from; i < to; i++) {
      const position = sites.positions[i];
      const expected = sites.expected(i);
      const delta = Math.max(0, sites.values[i] - expected);
      for (let row = firstRows[i]; row < firstRows[i + 1]; row++) {
        table.texts[3] = this.#replicates[rows[ROW_WIDTH * row + REPLICATE]];
        let at = table.add();
        numbers[at++] = position;
        numbers[at++] = rows[ROW_WIDTH * row + END];
        numbers[at++] = rows[ROW_WIDTH * row + COUNT];
        numbers[at++] = ratios[i];
        if (method.fit) numbers[at++] = fits[row];
        numbers[at++] = expected;
        numbers[at++] = delta;
        numbers[at] = sites.isSite[i];
      }
      const at = track.add(this.#chr as string);
      track.records[at] = position;
      track.records[at + 1] = sites.values[i];
      if (sites.isSite[i]) this.#addSite(position, delta, sites.values[i]);
    }
    this.tally.positions += to - from;
  }

  #addSite(position: number, reads: number, estimate: number): void {
    const [row, at] = [this.#sites.add(), this.#bed.add(this.#chr as string)];
    this.#sites.numbers[row] = this.#bed.records[at] = position;
    this.#sites.numbers[row + 1] = reads;
    this.#sites.numbers[row + 2] = this.#bed.records[at + 1] = estimate;
    this.#bed.records[at + 2] = this.#strand;
    this.tally.sites++;
  }

  endSegment([, , , start, end, counts]: Segment): void {
    const at = this.#segments.add();
    const { numbers } = this.#segments;
    numbers[at] = start;
    numbers[at + 1] = end;
    numbers[at + 2] = this.tally.positions - this.#positionsBefore;
    numbers[at + 3] = counts;
    numbers[at + 4] = this.tally.sites - this.#sitesBefore;
    this.tally.segments++;
  }

  /** Returns the runs of the track of each strand, and those of the sites. */
  finish(): { tracks: string[][]; bed: string[] } {
    for (const table of [this.#positions, this.#sites, this.#segments]) table.flush();
    return { tracks: this.#tracks.map((track) => track.finish()), bed: this.#bed.finish() };
  }
}
