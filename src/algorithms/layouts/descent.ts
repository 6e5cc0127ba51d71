// The iterations of a layout whose points repel each other through a tree.

import { iterate } from "../../stream/checkpoints.ts";
import type { Session } from "../../stream/contracts.ts";
import { buildTree, type Tree, usedNodeWords } from "./barnes-hut.ts";

interface Descent {
  readonly title: string;
  readonly iterations: number;
  readonly tree: Tree;
  readonly positions: Float32Array;
  /** What else one iteration leaves for the next. */
  readonly others: readonly Float32Array[];
  advance(iterations: number): void;
}

/** `step` gets the number of iterations before it. Returns the last positions. */
export async function descend(
  { title, iterations, tree, positions, others, advance }: Descent,
  session: Session,
  step: (done: number) => Promise<void>,
): Promise<Float32Array> {
  const { executor, signal } = session;
  const result = await iterate(session, {
    title,
    details: [positions.length],
    async start() {
      await executor.run(buildTree, { tree, positions }, { signal });
      return { done: 0, nodeWords: 0 };
    },
    goesOn: ({ done }) => done < iterations,
    async step({ done }) {
      signal?.throwIfAborted();
      await step(done);
      advance(1);
      return { done: done + 1, nodeWords: usedNodeWords(tree) };
    },
    onResume: ({ done }) => advance(done),
    arrays: ({ nodeWords }) => [positions, ...others, tree.order, tree.sorted, tree.nodes.subarray(0, nodeWords)],
    finish: () => ({ positions }),
  });
  return result.positions;
}
