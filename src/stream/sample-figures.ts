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
