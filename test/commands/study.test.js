import { expect, test } from "vitest";
import { KINDS } from "../support/atlas.js";
import { expectGrowth, makeAtlas, simulatedStudy } from "../support/study.js";

test.each(KINDS)("a study goes from a folder of samples to an atlas that grows, in %s", async (kind) => {
  const study = simulatedStudy();
  const { accuracy, added } = await expectGrowth(await makeAtlas(study, kind), study);
  expect(added.map(({ name }) => name)).toEqual(["P4", "P5", "P6"]);
  expect(accuracy).toBeGreaterThan(0.97);
  for (const { figures } of added) expect(figures.mixing).toBeGreaterThan(0.7);
});
