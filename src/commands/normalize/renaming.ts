// A command that joins several steps gives some of their options longer names, such as `geneFlavor` for `flavor`.
import { reworded } from "../../stream/errors.ts";
import type { Pipeline, Step } from "../../stream/pipeline.ts";

/** The command's name for each of the step's. */
type Names = Readonly<Record<string, string>>;

function throwRenamed(error: unknown, names: Names): never {
  throw reworded(
    error,
    Object.entries(names).map(([own, name]) => [new RegExp(`(?<=\`)${own}(?=[\`:])`, "g"), name]),
  );
}

/** Runs `work`, whose errors then name the options as the command does. */
export function withNames<Result>(names: Names, work: () => Result): Result {
  try {
    return work();
  } catch (error) {
    return throwRenamed(error, names);
  }
}

/** The same for making a step and fitting it. */
export function renamed(names: Names, makeStep: () => Step): Step {
  const step = withNames(names, makeStep);
  const fit = async (pipeline: Pipeline) => step.fit(pipeline);
  return { ...step, fit: (pipeline) => fit(pipeline).catch((error: unknown) => throwRenamed(error, names)) };
}
