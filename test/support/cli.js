import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";

export const root = fileURLToPath(new URL("../..", import.meta.url));
export const command = fileURLToPath(new URL("../../dist/cli/main.js", import.meta.url));

export function cellbrook(args, options = {}) {
  return spawnSync(process.execPath, [command, ...args.map(String)], { encoding: "utf8", ...options });
}

/** Starts the command under kill-at.js, which takes its settings from `env`. */
export function startDoomed(args, env, program = command) {
  const preload = new URL("kill-at.js", import.meta.url).href;
  const child = spawn(
    process.execPath,
    ["--import", preload, program, ...args.map(String), "--threads", "1", "--quiet"],
    {
      env: { ...process.env, ...env },
    },
  );
  const printed = { stdout: "", stderr: "" };
  for (const name of Object.keys(printed)) child[name].on("data", (text) => (printed[name] += text));
  return { child, ended: once(child, "close").then(([status, signal]) => ({ status, signal, ...printed })) };
}
