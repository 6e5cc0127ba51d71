// The control probes and codewords of imaging panels, which many files list as genes.
import { listNames, plural } from "../../stream/errors.ts";
import { CONTROLS, GENE_EXPRESSION } from "../../stream/feature-types.ts";
import type { Input } from "../../stream/input.ts";
import type { IsStored } from "./stored-genes.ts";

const numbered = (words: string) => new RegExp(`^(?:${words})[-_. ]?\\d+$`, "i");
const ANY_CONTROL = numbered(Object.values(CONTROLS).join("|"));
const PATTERNS = Object.entries(CONTROLS).map(([type, words]) => ({ type, pattern: numbered(words) }));
/** Early Xenium panels name some negative probes so. Where there are no other controls, it may be a gene's other strand. */
const ANTISENSE = /^antisense[_-]/;

function controlType(name: string): string | undefined {
  return ANTISENSE.test(name) ? "Negative Control Probe" : PATTERNS.find(({ pattern }) => pattern.test(name))?.type;
}

export function withControlTypes(input: Input, isStored: IsStored): Input {
  const { cells, genes, notices } = input;
  if (!genes.symbols.some((name) => ANY_CONTROL.test(name))) return input;
  const featureTypes = genes.featureTypes.map((type, gene) => {
    const control = type === GENE_EXPRESSION ? controlType(genes.symbols[gene]) : undefined;
    return control && !isStored(genes.symbols[gene]) ? control : type;
  });
  const names = genes.symbols.filter((_, gene) => featureTypes[gene] !== genes.featureTypes[gene]);
  if (names.length === 0) return input;
  const types = new Set(featureTypes.filter((type, gene) => type !== genes.featureTypes[gene]));
  const controls = `${plural(names.length, "control")} (${listNames(names, 3)})`;
  return {
    ...input,
    genes: { ...genes, featureTypes },
    notices: [...notices, `${cells.label}: kept ${controls} as ${listNames([...types])}, and not as genes.`],
  };
}
