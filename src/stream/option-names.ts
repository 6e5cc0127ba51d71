// Catches misspelt options, which JavaScript would pass over in silence. A test testCells holds the list to the exported types.
import { usageError } from "./errors.ts";

/** Of all functions together, so that one object may serve several. */
export const OPTION_NAMES = `
  adjust allowLogged allowPoorMatch alpha annotations anonymous associationPlots average axis barcodes basal base
  baseModel basis batch batches blockSize by byChromosome captureRange cellOffsets cells cellsIn cellsOut center
  charge chunkMegabytes clip cluster columns components correction count countRange counts covariates cpm cpmCells
  criterion decimal densityWeights depth depthCorrection depthMatching dimensions direction dispersion earlyExaggeration encoding endpoint
  errors factors featureTypes features fineLabels fit fitCells fitCurve flavor format gap geneFlavor geneIntercepts
  geneNames geneSets genes genome group groupBy highlight inputFormat iterations join labelColumns labels lambda
  layer level link linkLength linkStrength log log2 logBase logOffset lowess maxCells maxCount maxCounts maxGenes
  maxIterations maxPct maxPctMt maxPctRibo maxPerGroup maxQ mean meanCpm means memory method minAbundance minCells
  minCounts minDist minEffect minEntropy minGeneCounts minGenes minPrevalence minSd momentAtol momentRtol neighbor
  neighbors normQuantile normType normalize onNotice onProgress onto operator outOfRange output overall overwrite
  pair parametric pcaOperator penalty per perplexity ploidy plot plots proportion pseudocount query random reduce
  reference referenceLayer refit regress replicates round sampleSheet samples saveFactors scale scratch sctFlavor seed shape
  share signal sizeFactor sizeFactors sizeQuantile skipExisting soft sort spikeCounts spikeIns spread standardize
  start strands sumRange tail target targetSum tau test testCells theta threads threshold tieCorrection tolerance top total
  transfer transferMethod trendDispersion umifyTable unitVariance unknown unlisted values variances weights where
  zeroCutoff zeroOffset
`
  .trim()
  .split(/\s+/);

const KNOWN = new Set([...OPTION_NAMES, "executor", "clusterOutput", "isPlainTable", "takesMissing"]);

/** Their text would be taken for a list of letters. */
const LISTS = ["covariates", "featureTypes", "highlight", "samples", "strands"];

/** The name that starts most alike. */
function likeliest(wrong: string): string | undefined {
  const plain = wrong.toLowerCase().replace(/[-_]/g, "");
  for (let length = plain.length; length >= 3; length--) {
    const found = OPTION_NAMES.find((name) => name.toLowerCase().startsWith(plain.slice(0, length)));
    if (found) return found;
  }
  return undefined;
}

/** Returns the options, if every one that is set has a name that cellbrook knows. `renamed` gives a step's own names for options of `run`. */
export function knownOptions<Options extends object>(options: Options, renamed: Record<string, string> = {}): Options {
  if (typeof options !== "object" || options === null)
    throw usageError(`The options must be an object, such as { output: "atlas.zarr" }, not ${String(options)}.`);
  const [lone, text] =
    Object.entries(options).find(([name, value]) => LISTS.includes(name) && typeof value === "string") ?? [];
  if (lone) throw usageError(`The option ${lone} takes a list; give [${JSON.stringify(text)}].`);
  const [wrong] =
    Object.entries(options).find(
      ([name, value]) => value !== undefined && (!KNOWN.has(name) || Object.hasOwn(renamed, name)),
    ) ?? [];
  if (wrong === undefined) return options;
  const meant = Object.hasOwn(renamed, wrong) ? renamed[wrong] : likeliest(wrong);
  throw usageError(
    `There is no option ${JSON.stringify(wrong)}; ${meant ? `did you mean ${meant}?` : "leave it out."}`,
  );
}
