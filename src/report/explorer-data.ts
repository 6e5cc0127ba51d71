// What the interactive scatter shows. `Values` has a number for each cell, NaN where it is missing.

export interface View<Values> {
  readonly name: string;
  readonly axes: readonly { readonly label: string; readonly values: Values }[];
  /** Whether its axes must be drawn to one scale, as those of a layout must. */
  readonly isMap: boolean;
}

export interface Colouring<Values> {
  readonly name: string;
  readonly group: "Columns" | "Genes";
  /** What the values are, if the name does not tell. */
  readonly note?: string;
  /** Set if the values are positions in this list. */
  readonly levels?: readonly string[];
  readonly values: Values;
}

/** The cells of the reference come first, and each store's are in a random order. */
export interface ExplorerData<Values> {
  readonly cellNames: readonly string[];
  readonly referenceCells: number;
  /** The first is shown first. */
  readonly views: readonly View<Values>[];
  readonly colourings: readonly Colouring<Values>[];
  readonly firstColouring: number;
}

/** In the page, values are float32, byte plane by byte plane, deflated and in base64. */
export type PackedValues = string;
