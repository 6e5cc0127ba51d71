import { availableParallelism } from "node:os";
import { defineConfig } from "vitest/config";

const suites = ["data", "python", "buckets", "cluster", "browser", "package"];
// With a larger young generation, most garbage is never copied.
const execArgv = ["--max-semi-space-size=32"];
const SET_UPS = {
  python: "test/python/set-up.js",
  buckets: "test/buckets/set-up.js",
  cluster: "test/buckets/set-up.js",
};
const shared = {
  execArgv,
  testTimeout: 120_000,
  hookTimeout: 300_000,
  isolate: false,
  setupFiles: ["test/support/set-up.js"],
};

export default defineConfig({
  test: {
    // By default one core is left idle, which on a small machine is half of them.
    maxWorkers: availableParallelism(),
    // Otherwise each suite would translate all the sources again.
    experimental: { fsModuleCache: true },
    projects: [
      {
        test: {
          ...shared,
          name: "unit",
          include: ["test/**/*.test.js"],
          exclude: suites.map((name) => `test/${name}/**`),
        },
      },
      ...suites.map((name) => ({
        test: {
          ...shared,
          name,
          // Python's first import of scanpy compiles its kernels.
          testTimeout: 300_000,
          include: [`test/${name}/*.test.js`],
          globalSetup: SET_UPS[name],
        },
      })),
    ],
  },
});
