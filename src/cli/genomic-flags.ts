import type { Command } from "commander";
import type { Define } from "./contracts.ts";
import { folderFlag } from "./flags.ts";
import { commaList, number, repeated } from "./values.ts";

const DECIMAL = ["--decimal <mark>", "the decimal mark, . or , (default: judged by the numbers)"] as const;

const numbers = (text: string) => commaList(text).map(number);

function oneOrTwo(text: string): number | number[] {
  return text.includes(",") ? numbers(text) : number(text);
}

function genomeFlags(command: Command): void {
  command
    .argument("<table>", "regions by samples, named or with coordinates, as from bedtools multicov or featureCounts")
    .optionsGroup("Output:")
    .requiredOption("-o, --output <table>", "the table to write: .tsv, .csv or .bed, with or without .gz")
    .option("--save-factors <table>", "also write all factors")
    .optionsGroup("Reading:")
    .option("--label-columns <n>", "how many columns at the left are not counts (default: judged)", number)
    .option("--samples <names>", "a name for each sample, separated by commas (default: the headings)", commaList)
    .option(...DECIMAL)
    .optionsGroup("Method:")
    .option("--norm-type <name>", "the common depth: poisson, mean, median, quant or mode (default: poisson)")
    .option("--size-factor <name>", "a sample's depth: mean, median, quant or mode (default: mean)")
    .option("--norm-quantile <share>", "the quantile of --norm-type quant (default: 0.25)", number)
    .option("--size-quantile <share>", "the quantile of --size-factor quant (default: 0.75)", number)
    .option("--ploidy <numbers>", "one for each sample, separated by commas (default: all 2)", numbers)
    .option("--by-chromosome", "find factors for each chromosome apart")
    .option("--factors <table>", "bring the samples to the level of those whose factors were saved");
}

function tssFlags(command: Command): void {
  command.argument("<reads...>", "a table with start and counts, or a BED, bedGraph or CTSS file for each replicate");
  folderFlag(command)
    .option("--plot <segment>", "draw a segment, such as chr1_+_12, or the one at chr1:1500; may be repeated", repeated)
    .optionsGroup("Reading:")
    .option(
      "--input-format <name>",
      "table, ctss, bedgraph, bed, or reads for BED with a line a read (default: judged)",
    )
    .option("--strands <strands>", "+, - or * for each file that names none, separated by commas", commaList)
    .option("--gap <bases>", "without regions, start a new segment after a longer step (default: never)", number)
    .option(...DECIMAL)
    .optionsGroup("Estimates:")
    .option("--fit", "also find the penalized fit, and seek the sites in it")
    .option("--basal <rate>", "the rate where nothing is transcribed (default: 0.0001)", number)
    .option("--lambda <a,b>", "the penalties on rates and on steps; one serves for both (default: 0.1)", oneOrTwo)
    .option("--average <name>", "how replicates are combined: mean, median, sum, min or max (default: mean)")
    .optionsGroup("Sites:")
    .option("--threshold <reads>", "by how much a site exceeds what the others explain (default: 1)", number)
    .option("--tau <up,down>", "the decay lengths in bases; one serves for both (default: 20)", oneOrTwo)
    .option("--no-neighbor", "do not add the reads around a site to its height");
}

export function defineGenomicCommands(define: Define, normalize: Command): void {
  define("genome", "make read counts of genomic regions comparable across samples (cn.mops)", genomeFlags, normalize);
  define("tss", "denoise counts of reads' 5′ ends and find transcription start sites (TSSi)", tssFlags);
}
