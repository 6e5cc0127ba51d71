import type { Command } from "commander";
import { number } from "./values.ts";

export function layoutFlags(command: Command): Command {
  return command
    .optionsGroup("Layout:")
    .option("--method <umap|tsne|force>", "the kind of layout (default: umap)")
    .option("--dimensions <2|3>", "its dimensions (default: 2)", number)
    .option("--neighbors <n>", "the cells in a neighbourhood of the graph, as scanpy counts them (default: 15)", number)
    .option("--components <n>", "use only the first n components (default: all)", number)
    .option("--basis <name>", "find neighbours in this embedding (default: the store's components)")
    .option("--iterations <n>", "default: 500 for umap (200 above 10,000 cells), 1000 for tsne, 300 for force", number)
    .optionsGroup("umap:")
    .option("--min-dist <x>", "how closely cells may pack (default: 0.5)", number)
    .option("--spread <x>", "the distance over which the likeness of cells fades (default: 1)", number)
    .optionsGroup("tsne:")
    .option("--perplexity <x>", "about how many neighbours each cell heeds (default: 30)", number)
    .option("--early-exaggeration <x>", "the factor on attraction at the start (default: 12)", number)
    .optionsGroup("force:")
    .option("--charge <x>", "how strongly all cells repel each other (default: 40)", number)
    .option("--link-length <x>", "the length of a link at rest (default: 40)", number)
    .option("--link-strength <x>", "the stiffness of a link (default: 0.1)", number);
}
