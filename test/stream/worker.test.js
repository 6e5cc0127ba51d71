import { expect, test } from "vitest";
import { runJob } from "../../src/runtime/worker.ts";
import { defineJob } from "../../src/stream/registry.ts";

defineJob({ name: "handBack", run: async ({ whole, part }) => ({ whole, some: part.subarray(1) }) });

test("a job's large arguments are freed, unless its result holds them", async () => {
  const [whole, part, used] = [1, 2, 3].map(() => new Float64Array(10_000));
  await runJob({ id: 0, job: "handBack", args: { whole, part, used } });
  expect([whole.length, part.length, used.length]).toEqual([10_000, 10_000, 0]);
});
