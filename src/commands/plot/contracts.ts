// What a kind of `plot` plugs into the frame. The frame opens the input and takes the subset; the kind makes its passes
// and draws a figure; the frame prints that.

import type { State } from "../../atlas/state.ts";
import type { Figure } from "../../report/figure.ts";
import type { Paper } from "../../report/print.ts";
import type { OptionTable } from "../../stream/option-table.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import type { PlotOptions } from "./options.ts";

export interface Plotting {
  /** Of the cells that the subsets keep. */
  readonly pipeline: Pipeline;
  /** One for each input. */
  readonly states: readonly State[];
  /** @internal */
  readonly paper: Paper;
}

interface Drawn {
  /** @internal */
  readonly figure: Figure;
  readonly cells: number;
}

export interface PlotKind<Options, Facts = object> {
  /** What it draws, for the help. */
  readonly about: string;
  /** Its own options, which other kinds refuse. */
  readonly options: OptionTable;
  /** Refuses options that do not go together. Nothing has been read yet. */
  check?(options: PlotOptions & Options): void;
  /** Gets no defaults. `cells` are those that the figure stands for; they and the facts go into the result. */
  draw(plotting: Plotting, options: PlotOptions & Options): Promise<Drawn & Facts>;
}
