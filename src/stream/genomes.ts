// The names of genomes, which Cell Ranger puts before each gene's where a reference has several.

const SPECIES = [
  { genomes: "GRCh\\d+|hg\\d+|[Hh]uman|HUMAN", ids: /^ENS[GT]\d/ },
  { genomes: "GRCm\\d+|mm\\d+|[Mm]ouse|MOUSE", ids: /^ENSMUS/ },
  { genomes: "GRCr\\d+|rn\\d+", ids: /^ENSRNO/ },
  { genomes: "GRCz\\d+", ids: /^ENSDAR/ },
  { genomes: "GRCg\\d+[a-z]?", ids: /^ENSGAL/ },
  { genomes: "dm\\d+", ids: /^FBgn/ },
  { genomes: "ce\\d+", ids: /^WBGene/ },
].map((species) => ({ ...species, start: new RegExp(`^(${species.genomes})([-._]|$)`) }));

export const KNOWN_GENOMES = `${SPECIES.map(({ genomes }) => genomes).join("|")}|GRC[a-z]{1,2}\\d+`;

/** Cell Ranger pads with underscores, which Seurat turns into dashes and R into dots. */
export const genomePrefix = (genomes: string) => new RegExp(`^(${genomes})[-._]+`);
export const GENOME_PREFIX = genomePrefix(KNOWN_GENOMES);

export const withoutGenome = (name: string) => name.replace(GENOME_PREFIX, "");

/** A number for the species of a genome, of a name that starts with one, or of an id. Else -1. */
export function speciesOf(name: string): number {
  return SPECIES.findIndex(({ start, ids }) => start.test(name) || ids.test(name));
}

/** Whether a genome before either name shows that they are of two species. */
export function areOfTwoSpecies(a: string, b: string): boolean {
  if (!GENOME_PREFIX.test(a) && !GENOME_PREFIX.test(b)) return false;
  const [first, second] = [speciesOf(a), speciesOf(b)];
  return first >= 0 && second >= 0 && first !== second;
}
