// Brings a clone to a runnable state: installs and builds whatever is missing or out of date.
import { execSync } from "node:child_process";
import { existsSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const root = fileURLToPath(new URL("..", import.meta.url));
const changedAt = (path) => (existsSync(join(root, path)) ? statSync(join(root, path)).mtimeMs : 0);

if (changedAt("node_modules/.package-lock.json") < changedAt("package-lock.json")) {
  execSync("npm ci --include=dev --ignore-scripts --no-audit --no-fund", { cwd: root, stdio: "inherit" });
}

const sources = readdirSync(join(root, "src"), { recursive: true }).map((file) => join("src", file));
if (sources.some((file) => changedAt(file) > changedAt("dist/cli/main.js"))) await import("./build.js");
