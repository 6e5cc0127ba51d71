// Builds dist/: the kernels with AssemblyScript, the declarations with TypeScript, the report's assets, and the entry points as bundles.

import { rmSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { bundle } from "./bundle.js";
import { buildDeclarations } from "./declarations.js";
import { buildReportAssets } from "./report-assets.js";

const root = fileURLToPath(new URL("..", import.meta.url));

rmSync(join(root, "dist"), { recursive: true, force: true });
await import("./kernels.js");
buildDeclarations(root);
await buildReportAssets(root);
await bundle(root);
