// Every worker imports this file, so the library waits until a job needs it.
import { defineJob } from "../../stream/registry.ts";
import { defineImportJob } from "../imports.ts";
import type { LongImport } from "../tables/long.ts";
import type { BatchPlace, Expansion } from "./ipc-file.ts";
import type { LongPlan } from "./long-table.ts";
import type { WidePlan } from "./wide-table.ts";

export const expandArrowBatch = defineJob<{ place: BatchPlace; path: string }, Expansion>({
  name: "expandArrowBatch",
  run: async ({ place, path }) => (await import("./batch.ts")).withBatch(place, ({ body }) => body.expand(path)),
});

export const importArrowWide = defineImportJob<WidePlan>("importArrowWide", async (plan, target) =>
  (await import("./wide-table.ts")).importWide(plan, target),
);

export const importArrowLong = defineImportJob<LongPlan & LongImport>("importArrowLong", async (plan, target) =>
  (await import("./long-table.ts")).importLongArrow(plan, target),
);
