// An embedding on scratch disk, for work that must read it before the commit has made it part of a store.

import { join } from "node:path";
import { embeddingKey } from "../stream/columns.ts";
import type { Session } from "../stream/contracts.ts";
import { readRecords } from "../stream/disk/partitions.ts";
import { withFile } from "../stream/files.ts";
import type { Pipeline } from "../stream/pipeline.ts";
import { defineCollector } from "../stream/registry.ts";
import { scoresOf } from "./output/cell-values.ts";

const CELLS_IN_A_RUN = 1 << 12;

const embeddingRuns = defineCollector<{ name: string; width: number }, Float64Array[]>({
  name: "embeddingRuns",
  needs: ({ name }) => [embeddingKey(name)],
  ignoresValues: () => true,
  start({ name, width }) {
    const runs: Float64Array[] = [];
    return { add: (block) => void runs.push(scoresOf(block, name, width).slice()), finish: () => runs };
  },
});

export class CachedEmbedding {
  readonly name: string;
  readonly width: number;
  cellCount = 0;
  readonly #path: string;

  constructor(name: string, width: number, { scratch }: Session) {
    this.name = name;
    this.width = width;
    this.#path = join(scratch.folder("embedding"), "rows");
  }

  /** The pipeline's next pass fills it, with NaN for cells that lack the embedding. */
  static of(pipeline: Pipeline, name: string, width: number): CachedEmbedding {
    const cached = new CachedEmbedding(name, width, pipeline.session);
    pipeline.collect(embeddingRuns, { name, width }, (run) => cached.add(run));
    return cached;
  }

  add(run: Float64Array): void {
    withFile(this.#path, "a", (file) => file.write(run));
    this.cellCount += run.length / this.width;
  }

  /** Row-major. Each lives until the next. */
  runs(): Iterable<Float64Array> {
    return readRecords(this.cellCount > 0 ? [this.#path] : [], new Float64Array(CELLS_IN_A_RUN * this.width));
  }
}
