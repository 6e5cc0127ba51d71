// Which segments are drawn, and the little of each that a plot can show.
import type { Estimates } from "../../algorithms/tss/estimates.ts";
import type { SegmentPlot, SegmentPoint } from "../../report/plots/segment.ts";
import { splitKey } from "../../store/genomic/end-reader.ts";

export const MOST_PLOTS = 40;
const COLUMNS = 1000;

export function segmentName({ chr, strand, region }: ReturnType<typeof splitKey>, number: number): string {
  return `${chr}_${strand}_${region || number}`;
}

/** A wish is the name of a segment, or a place in one: chr1:1500, or chr1:1500:+. */
export class PlotChooser {
  readonly #wishes: { text: string; chr?: string; position: number; strand?: string; isMet: boolean }[];
  #chosen = 0;

  constructor(wishes: readonly string[]) {
    this.#wishes = wishes.map((text) => {
      const [, chr, position = "", strand] = /^(.+):(\d[\d,]*)(?::([-+*]))?$/.exec(text) ?? [];
      return { text, chr, position: Number(position.replaceAll(",", "")), strand, isMet: false };
    });
  }

  /** Returns the number of the segment's plot, or −1. */
  choose(key: string, number: number, start: number, end: number): number {
    if (this.#wishes.length === 0) return -1;
    const parts = splitKey(key);
    const name = segmentName(parts, number);
    const met = this.#wishes.filter(
      ({ text, chr, position, strand = parts.strand }) =>
        text === name || (chr === parts.chr && strand === parts.strand && position >= start && position <= end),
    );
    for (const wish of met) wish.isMet = true;
    return met.length > 0 ? this.#chosen++ : -1;
  }

  unmet(): string[] {
    return this.#wishes.filter(({ isMet }) => !isMet).map(({ text }) => text);
  }
}

/** Of the positions that would be drawn on one spot, it keeps the strongest site, or else the highest estimate. */
export class PlotGatherer {
  readonly #about: Omit<SegmentPlot, "points" | "isThinned">;
  readonly #columns = new Map<number, SegmentPoint>();
  #seen = 0;

  constructor(about: Omit<SegmentPlot, "points" | "isThinned">) {
    this.#about = about;
  }

  add({ sites, counts }: Estimates, from: number, to: number): void {
    const { start, end } = this.#about;
    for (let i = from; i < to; i++, this.#seen++) {
      const [position, estimate, isSite] = [sites.positions[i], sites.values[i], sites.isSite[i] === 1];
      const column = Math.floor((COLUMNS * (position - start)) / (end + 1 - start));
      const rival = this.#columns.get(column);
      if (!rival || (rival.isSite === isSite ? estimate > rival.estimate : isSite))
        this.#columns.set(column, { position, estimate, isSite, counts: counts[i], expected: sites.expected(i) });
    }
  }

  plot(): SegmentPlot {
    return { ...this.#about, points: [...this.#columns.values()], isThinned: this.#columns.size < this.#seen };
  }
}
