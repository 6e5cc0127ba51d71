import { spawnSync } from "node:child_process";
import { fileURLToPath } from "node:url";

export const root = fileURLToPath(new URL("../..", import.meta.url));
export const command = fileURLToPath(new URL("../../dist/cli/main.js", import.meta.url));

export function cellbrook(args, options = {}) {
  return spawnSync(process.execPath, [command, ...args.map(String)], { encoding: "utf8", ...options });
}
