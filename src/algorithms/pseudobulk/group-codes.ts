// Each cell's group as a number, for collectors that take only numbers.

import { internalColumn } from "../../stream/columns.ts";
import { defineTransform } from "../../stream/model-hooks.ts";
import { groupCoder } from "./groups.ts";

/** The place of a cell's group among the keys, or their number if it has none. */
export const GROUP_CODE = internalColumn("group code");

export interface GroupCodeModel {
  readonly kind: "groupCodes";
  readonly by: readonly string[];
  readonly keys: readonly string[];
}

defineTransform<GroupCodeModel>({
  kind: "groupCodes",
  describe: ({ by }) => `the groups of ${by.join(" and ")}`,
  ignoresValues: true,
  needs: ({ by }) => by,
  makes: () => [{ name: GROUP_CODE, type: "integer", nullable: false }],
  prepare({ by, keys }) {
    const groupsOf = groupCoder(by, keys);
    return (block) => void block.columns.set(GROUP_CODE, Float64Array.from(groupsOf(block)));
  },
});
