import { lastUpTo } from "./lists.ts";

/** Places among the genes, as runs. What an input lacks of a merge then takes no more room than what it lists. */
export class GeneRuns {
  readonly length: number = 0;
  /** The start and the end of each run, ascending. */
  readonly bounds: Uint32Array;

  /** The places of the zeros among flags of 0 and 1. */
  constructor(isListed: Uint8Array = new Uint8Array(0)) {
    const bounds: number[] = [];
    for (let start = isListed.indexOf(0); start >= 0; ) {
      const next = isListed.indexOf(1, start);
      const end = next < 0 ? isListed.length : next;
      bounds.push(start, end);
      this.length += end - start;
      start = isListed.indexOf(0, end);
    }
    this.bounds = new Uint32Array(bounds);
  }

  includes(gene: number): boolean {
    return lastUpTo(this.bounds.length, (i) => this.bounds[i] - gene) % 2 === 0;
  }

  /** Sets the flags at these places. */
  fill(flags: Uint8Array, value: number): Uint8Array {
    for (let i = 0; i < this.bounds.length; i += 2) flags.fill(value, this.bounds[i], this.bounds[i + 1]);
    return flags;
  }

  positions(): Uint32Array {
    const { bounds } = this;
    const positions = new Uint32Array(this.length);
    for (let i = 0, at = 0; i < bounds.length; i += 2)
      for (let gene = bounds[i]; gene < bounds[i + 1]; gene++) positions[at++] = gene;
    return positions;
  }

  /** Calls `take` with each of so many genes that is not among them. */
  forOthers(geneCount: number, take: (gene: number) => void): void {
    const { bounds } = this;
    for (let i = 0; i <= bounds.length; i += 2)
      for (let gene = bounds[i - 1] ?? 0, end = bounds[i] ?? geneCount; gene < end; gene++) take(gene);
  }
}
