// What models and commands find out about each new sample, which `append` and `project` hand on as one table.

/** One column of that table. */
export interface FigureHeading {
  /** Its key among a sample's `figures`. */
  readonly name: string;
  /** A word or two, to print above the column. */
  readonly title: string;
  /** A share lies between 0 and 1, and is printed as a percentage. */
  readonly unit: "share" | "number";
  /** The same figure for the cells that the model was fitted on. */
  readonly training?: number;
}

export interface SampleFigure extends FigureHeading {
  /** Those for which it could be measured. */
  readonly samples: readonly { readonly name: string; readonly value: number }[];
}

/** The `later` value of a sample takes the place of its earlier one. */
export function mergeFigures(earlier: readonly SampleFigure[], later: readonly SampleFigure[]): SampleFigure[] {
  const merged = new Map<string, SampleFigure>();
  for (const figure of [...earlier, ...later]) {
    const all = [...(merged.get(figure.name)?.samples ?? []), ...figure.samples];
    merged.set(figure.name, { ...figure, samples: [...new Map(all.map((each) => [each.name, each])).values()] });
  }
  return [...merged.values()];
}

/** Only those that some of the samples have. */
export function figuresOf(figures: readonly SampleFigure[], isKept: (sample: string) => boolean): SampleFigure[] {
  return figures
    .map((figure) => ({ ...figure, samples: figure.samples.filter(({ name }) => isKept(name)) }))
    .filter(({ samples }) => samples.length > 0);
}

/** New cells of one sample and batch, which were moved together onto an integrated atlas. */
export interface MappedGroup {
  readonly sample: string;
  /** Its value in each of the other columns by which the atlas was integrated, as far as it has one. */
  readonly levels: Readonly<Record<string, string>>;
  readonly cells: number;
  /** From 0 to 1: how far its shares of the atlas's clusters overlap with the atlas's own. */
  readonly coverage: number;
  /** The share of the correction that it got: all from a coverage of one half. */
  readonly strength: number;
}
