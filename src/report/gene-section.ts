// Says which genes can colour the scatter, why, and how to add others.
import { formatCount, plural } from "../stream/errors.ts";
import { withFlags } from "./flags.ts";
import { showCommand } from "./history-section.ts";
import { type Content, type Markup, markup } from "./markup.ts";

/** The genes that a page holds for one reason. */
export interface GeneKind {
  readonly reason: string;
  readonly genes: readonly string[];
  /** What to say if there are none. Without it, nothing is. */
  readonly lack?: string;
}

export interface HeldGenes {
  readonly kinds: readonly GeneKind[];
  readonly held: number;
  readonly all: number;
  /** Writes this page again with one more gene. */
  readonly example?: { readonly gene: string; readonly command: string };
}

export function showGene(name: string, title?: string): Markup {
  return markup`<button type="button" data-gene="${name}"${title && markup` title="${title}"`}>${name}</button> `;
}

export function showHeldGenes({ kinds, held, all, example }: HeldGenes): Content {
  const lists = kinds.map(({ reason, genes, lack }) => {
    if (genes.length === 0) return lack && markup`<p>${reason}: ${lack}</p>`;
    return markup`<p>${reason} (${formatCount(genes.length)}): ${genes.map((name) => showGene(name))}</p>`;
  });
  const adding = example
    ? markup` This command adds ${example.gene}; put your own genes in its place, with commas between:<br>${showCommand(example.command)}`
    : held < all && withFlags(" `genes` adds others by name.");
  return markup`<div id="held-genes"><p>This page holds ${formatCount(held)} of the ${plural(all, "gene")}${held < all && ", since all would make it too large to open"}.${adding}</p>
${held > 0 && markup`<details><summary>Which genes, and why</summary>${lists}</details>`}</div>`;
}
