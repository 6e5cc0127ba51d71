// Builds dist/: the kernels with AssemblyScript, the declarations with TypeScript, the report's assets, and the entry points as bundles.

import { execFileSync } from "node:child_process";
import { rmSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { bundle } from "./bundle.js";
import { buildKernels } from "./kernels.js";
import { buildReportAssets } from "./report-assets.js";

const root = fileURLToPath(new URL("..", import.meta.url));
const require = createRequire(import.meta.url);
const manifest = require.resolve("typescript/package.json");
const tsc = join(dirname(manifest), require(manifest).bin.tsc);

rmSync(join(root, "dist"), { recursive: true, force: true });
await buildKernels(root);
// Types are checked by `npm run typecheck`.
execFileSync(process.execPath, [tsc, "--noCheck", "--emitDeclarationOnly"], {
  cwd: root,
  stdio: ["ignore", process.stderr, process.stderr],
});
await buildReportAssets(root);
await bundle(root);
