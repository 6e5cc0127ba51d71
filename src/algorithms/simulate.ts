import { lastAtMost } from "./numerics/interpolation.ts";
import { Random } from "./numerics/random.ts";
import { sum } from "./numerics/vectors.ts";

const SIMULATED_TYPES = ["T cell", "B cell", "NK cell", "Monocyte", "Dendritic cell"];
const GENE_COUNT = 4_000;
const MARKERS_PER_TYPE = 60;
const MITOCHONDRIAL_GENES = 13;
const RIBOSOMAL_GENES = 40;
const MEDIAN_DEPTH = 2_000;
const DEBRIS_SHARE = 0.03;

export interface SimulatedCell {
  readonly barcode: string;
  readonly type: string;
  /** Counts by gene. */
  readonly counts: Uint32Array;
}

export function simulatedGenes(): { id: string; symbol: string }[] {
  return Array.from({ length: GENE_COUNT }, (_, gene) => {
    const prefix =
      gene < MITOCHONDRIAL_GENES ? "MT-SIM" : gene < MITOCHONDRIAL_GENES + RIBOSOMAL_GENES ? "RPLSIM" : "SIM";
    return { id: `SIMG${String(gene + 1).padStart(6, "0")}`, symbol: `${prefix}${gene + 1}` };
  });
}

/** For each type, the cumulative share of its counts by gene. The same for every sample of a seed. */
function typeProfiles(seed: number): Float64Array[] {
  const random = new Random(seed);
  const housekeeping = MITOCHONDRIAL_GENES + RIBOSOMAL_GENES;
  const abundance = Float64Array.from({ length: GENE_COUNT }, (_, gene) =>
    gene < housekeeping ? 25 : Math.exp(1.2 * random.normal()),
  );
  return SIMULATED_TYPES.map((_, type) => {
    const firstMarker = housekeeping + type * MARKERS_PER_TYPE;
    const levels = abundance.map((level, gene) =>
      gene >= firstMarker && gene < firstMarker + MARKERS_PER_TYPE ? 12 * level : level,
    );
    const total = sum(levels);
    let running = 0;
    return levels.map((level) => {
      running += level;
      return running / total;
    });
  });
}

/** UMI counts of cells of known types, with a little debris for the filters to remove. */
export function* simulateSample(seed: number, sample: number, cellCount: number): Generator<SimulatedCell> {
  const profiles = typeProfiles(seed);
  for (let cell = 0; cell < cellCount; cell++) {
    const random = new Random(seed, sample + 1, cell);
    const type = Math.floor(random.uniform() ** 1.5 * profiles.length);
    const depth = MEDIAN_DEPTH * Math.exp(0.35 * random.normal()) * (random.uniform() < DEBRIS_SHARE ? 0.03 : 1);
    const counts = new Uint32Array(GENE_COUNT);
    for (let molecule = 0; molecule < depth; molecule++)
      counts[lastAtMost(profiles[type], random.uniform(), 0, GENE_COUNT - 1) + 1]++;
    const barcode = `${Array.from({ length: 16 }, () => "ACGT"[random.uint32() >>> 30]).join("")}-1`;
    yield { barcode, type: SIMULATED_TYPES[type], counts };
  }
}
