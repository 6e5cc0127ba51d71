// The kind proportions: the shares of groups of cells in each sample, as stacked bars.

import { sum } from "../../algorithms/numerics/vectors.ts";
import { keyOf, observeGroups } from "../../algorithms/pseudobulk/groups.ts";
import { dataError, plural, usageError } from "../../stream/errors.ts";
import type { OptionsOf } from "../../stream/option-table.ts";
import { optionTable, withDefaults } from "../../stream/option-table.ts";
import type { PlotKind } from "./contracts.ts";
import { MOST_LEVELS, observeLevels } from "./levels.ts";

const PROPORTIONS_OPTIONS = optionTable({
  group: { about: "The cell column of the groups, such as clusters", type: "text", required: true, value: "column" },
  per: { about: "The cell column with a bar for each value", type: "text", default: "sample", value: "column" },
  split: { about: "Arrange the bars by this cell column, such as a condition", type: "text", value: "column" },
});

export interface ProportionsPlotOptions extends OptionsOf<typeof PROPORTIONS_OPTIONS> {}

export interface Bar {
  readonly name: string;
  /** Its value in the column `split`. */
  readonly part?: string;
  readonly cells: number;
  /** Its cells in each group. The others have none. */
  readonly counts: readonly number[];
}

const MOST_PIECES = 100_000;

export const proportionsKind: PlotKind<ProportionsPlotOptions, { groups: readonly string[]; bars: readonly Bar[] }> = {
  about: "The shares of groups of cells in each sample, as stacked bars",
  options: PROPORTIONS_OPTIONS,
  async draw({ pipeline, paper }, options) {
    const { chain, label, session } = pipeline;
    const settings = withDefaults(PROPORTIONS_OPTIONS, options);
    const [group, per] = [settings.group, settings.per].map((name) => chain.findColumn(name));
    const split = settings.split === undefined ? undefined : chain.findColumn(settings.split);
    if (group.name === per.name)
      throw usageError(`\`group\` and \`per\` are both ${JSON.stringify(per.name)}; give one of them another column.`);
    const ofGroups = observeLevels(pipeline, group, "`group`");
    const ofBars = observeLevels(pipeline, per, "`per`");
    const ofParts = split && observeLevels(pipeline, split, "`split`");
    const by = split ? [split, per] : [per];
    const totals = observeGroups(pipeline, by, { most: MOST_LEVELS, setting: "`per`" });
    const pieces = observeGroups(pipeline, [...by, group], { most: MOST_PIECES, setting: "`group` or `per`" });
    await pipeline.flush("Counting");

    const sizes = new Map([...totals().groups, ...pieces().groups].map(({ key, cellCount }) => [key, cellCount]));
    const [{ levels }, rows] = [ofGroups(), ofBars().levels];
    const bars = (ofParts?.().levels ?? [undefined]).flatMap((part) =>
      rows.flatMap(({ name, key }) => {
        const keys = part ? [part.key, key] : [key];
        const cells = sizes.get(keyOf(keys));
        if (!cells) return [];
        const counts = levels.map((level) => sizes.get(keyOf([...keys, level.key])) ?? 0);
        return { name, ...(part && { part: part.name }), cells, counts };
      }),
    );
    const lacked = by.map(({ name }) => JSON.stringify(name)).join(" or ");
    if (bars.length === 0) throw dataError(label, `every cell lacks a value in ${lacked}`, "choose another column");
    if (totals().ungrouped > 0)
      session.notice(`${label}: left out ${plural(totals().ungrouped, "cell")} without a value in ${lacked}.`);
    const { drawProportions } = await import("../../report/plots/proportions.ts");
    const figure = drawProportions({ group: group.name, per: per.name, levels, bars, width: paper.width });
    return { figure, cells: sum(bars.map(({ cells }) => cells)), groups: levels.map(({ name }) => name), bars };
  },
};
