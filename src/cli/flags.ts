// Groups of flags. Defaults live in the library; the help only repeats them.
import { type Command, Option } from "commander";
import { bytes, commaList, geneSet, namedNumber, namesOrCount, number, repeated } from "./values.ts";

export const INPUTS = "10x HDF5, Matrix Market, h5ad, Zarr, loom, Arrow, Feather, CSV or TSV; several are merged";

export function readerFlags(command: Command): Command {
  return command
    .optionsGroup("Reading:")
    .option("--layer <name>", "read this layer, raw, or a path in a plain HDF5 file, in place of the main matrix")
    .option("--genome <name>", "in a 10x HDF5 file, read only this genome (default: all)")
    .option("--cells-in <rows|columns>", "where the cells are in a table or bare matrix (default: judged by the names)")
    .option("--decimal <mark>", "the decimal mark of text tables, . or , (default: judged by the numbers)")
    .option("--features <file>", "the gene list of a Matrix Market file (default: the one beside it)")
    .option("--barcodes <file>", "the cell list of a Matrix Market file (default: the one beside it)");
}

export function sampleFlags(command: Command): Command {
  return readerFlags(command)
    .option("--samples <names>", "a name for each input, separated by commas", commaList)
    .option("--sample-sheet <table>", "a table with a row for each input: its path, its sample name and any columns")
    .option("--annotations <table>", "cell columns to join by barcode (and sample); may be repeated", repeated);
}

export function inputFlags(command: Command): Command {
  return sampleFlags(command).option("--join <union|intersection>", "which genes a merge keeps (default: union)");
}

export function allowLoggedFlag(command: Command): Command {
  return command.option("--allow-logged", "accept values that look already logged or normalized");
}

export function countFlags(command: Command): Command {
  return subsetFlags(allowLoggedFlag(inputFlags(command)));
}

export function folderFlag(command: Command, heading = "Output:"): Command {
  return command.optionsGroup(heading).requiredOption("-o, --output <folder>", "the folder to write");
}

export function outputFlags(command: Command, withoutOutput?: string): Command {
  const output = new Option(
    "-o, --output <path>",
    `what to write; its ending gives the format${withoutOutput ? ` (default: ${withoutOutput})` : ""}`,
  );
  return command
    .optionsGroup("Output:")
    .addOption(output.makeOptionMandatory(!withoutOutput))
    .option(
      "--format <name>",
      "zarr, arrow, h5ad, feather, mtx, csv, tsv, pyminer, cells-csv, cells-tsv or cells-parquet",
    )
    .option(
      "--cells-out <rows|columns>",
      "where CSV and TSV put the cells (default: as an input table has them, else rows)",
    )
    .option("--gene-names <ids|symbols>", "what names the genes in CSV and in the index of AnnData (default: ids)")
    .option("--no-counts", "leave the matrix out of a store or h5ad file, which keeps annotations, scores and models")
    .option("--chunk-megabytes <n>", "size of a Zarr chunk of the counts before compression (default: 4)", number);
}

export function subsetFlags(command: Command): Command {
  return command
    .optionsGroup("Subsets:")
    .option("--cells <file>", "keep only the cells in this list")
    .option("--where <condition>", "keep cells for which, say, 'type != other' holds; may be repeated", repeated)
    .option("--share <fraction>", "keep this share of the cells, drawn by the seed", number)
    .option("--max-per-group <n>", "keep at most n cells of each group, drawn by the seed", number)
    .option("--group-by <column>", "the groups for those two (default for --max-per-group: sample)");
}

export function cellFilterFlags(command: Command, heading: string, minGenesDefault = ""): Command {
  return command
    .optionsGroup(heading)
    .option("--min-genes <n>", `keep cells that detect at least n genes${minGenesDefault}`, number)
    .option("--max-genes <n>", "keep cells that detect at most n genes", number)
    .option("--min-counts <n>", "keep cells with at least n counts", number)
    .option("--max-counts <n>", "keep cells with at most n counts", number)
    .option("--max-pct-mt <percent>", "keep cells with at most this mitochondrial share", number)
    .option("--max-pct-ribo <percent>", "keep cells with at most this ribosomal share", number)
    .option("--max-pct <name=percent>", "the same for a gene set of your own; may be repeated", namedNumber);
}

export function geneSetFlags(command: Command): Command {
  return command
    .option(
      "--gene-set <name=rule>",
      "add or redefine a QC gene set by prefix:A,B, pattern:REGEX, genes:A,B or file:PATH; may be repeated",
      geneSet,
    )
    .option(
      "--feature-types <types>",
      "feature types to analyse, separated by commas (default: Gene Expression)",
      commaList,
    );
}

export function reportFlags(command: Command): Command {
  const list = new Option("--gene-list <file>", "the same genes from a file");
  command
    .optionsGroup("Report:")
    .requiredOption("-o, --output <file>", "the HTML file to write")
    .option(
      "--genes <names|n>",
      "genes that can colour the cells, separated by commas, or how many top loadings (default: 30)",
      namesOrCount,
    )
    .addOption(list.conflicts("genes"))
    .option("--max-cells <n>", "the most cells of each store in the scatter (default: 50000)", number);
  return readerFlags(command).option(
    "--annotations <table>",
    "cell columns to join to the store; may be repeated",
    repeated,
  );
}

const generalOptions = () => [
  new Option("--threads <n>", "worker threads (default: one for each core)").argParser(number),
  new Option(
    "--memory <size>",
    "memory for the whole process, such as 1G (default: 256M a thread, at least 512M)",
  ).argParser(bytes),
  new Option("--scratch <folder>", "where temporary files go (default: beside the output)"),
  new Option(
    "--cluster <address>",
    "make the passes on a Dask cluster: tcp://HOST:PORT, tls://HOST:PORT or a scheduler file",
  ),
  new Option("--endpoint <url>", "the server of s3:// or gs:// addresses (default: the vendor's)"),
  new Option("--anonymous", "send no credentials, as for a public bucket"),
  new Option("--seed <n>", "seed of every random choice (default: 0)").argParser(number),
  new Option(
    "--block-size <n>",
    "non-zeros in a block of cells, or rows in one of a genomic table (default: 131072)",
  ).argParser(number),
  new Option("--overwrite", "replace existing output"),
  new Option("-q, --quiet", "show no progress and no notices, only warnings"),
  new Option("--json", "print the result as JSON"),
];

export function generalFlags(command: Command, unused: readonly string[] = []): Command {
  command.optionsGroup("General:");
  for (const option of generalOptions()) if (!unused.includes(option.name())) command.addOption(option);
  return command.helpOption("-h, --help", "show this help");
}
