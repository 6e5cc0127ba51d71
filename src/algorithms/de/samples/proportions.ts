// Whether the shares of cell types differ between samples, as in propeller (Phipson et al. 2022).
import { withArena } from "../../../kernels/memory.ts";
import type { Special } from "../../numerics/special.ts";
import { addInto } from "../../numerics/vectors.ts";
import { moderateVariances } from "./moderation.ts";
import { type UnitDesign, UnitModel } from "./unit-model.ts";

export interface ShareTest {
  /** The natural logarithm of the odds ratio. */
  readonly effect: number;
  readonly t: number;
  readonly pval: number;
}

/** `counts` has each type's cells by unit. The design has two sides. */
export function testProportions(counts: readonly Float64Array[], design: UnitDesign, special: Special): ShareTest[] {
  const totals = counts.reduce(addInto, new Float64Array(design.unitCount));
  return withArena((arena) => {
    const model = new UnitModel(design, arena);
    const freedom = design.unitCount - model.information(() => 1).rank;
    const fits = counts.map((own) => {
      const logits = arena.copyFloat64(
        own.map((count, unit) => Math.log((count + 0.5) / (totals[unit] - count + 0.5))),
      );
      return { without: model.fitValues(logits, false).squares, ...model.fitValues(logits, true) };
    });
    const own = Float64Array.from(fits, ({ squares }) => squares / freedom);
    const { priorFreedom, variances } = moderateVariances(
      own,
      own.map(() => freedom),
      undefined,
      special,
    );
    // The last type's share follows from the others'.
    const allFreedom = Math.min(priorFreedom + freedom, (counts.length - 1) * freedom);
    return fits.map(({ without, squares, coefficient }, type) => {
      const f = Math.max(0, without - squares) / variances[type];
      return { effect: coefficient, t: Math.sign(coefficient) * Math.sqrt(f), pval: special.fTail(f, 1, allFreedom) };
    });
  });
}
