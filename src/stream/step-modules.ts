// The modules in which users define steps. Only the running program names one: a store holds kinds, and never a path.
import { pathToFileURL } from "node:url";
import { messageOf, usageError } from "./errors.ts";

/** The URLs of those that this thread has loaded. */
export const stepModules = new Set<string>();

async function load(url: string, name: string, remedy: string): Promise<void> {
  await import(url).catch((error: unknown) => {
    throw usageError(`${name} cannot be imported (${messageOf(error)}); ${remedy}.`);
  });
  if (stepModules.size > 0) return;
  throw usageError(
    `${name} defines no step for this copy of cellbrook; call defineStep at its top level, and run the cellbrook that it imports, as \`npx cellbrook\` does.`,
  );
}

/** For the command line, whose option `steps` names modules by their paths. */
export async function importSteps(paths: readonly string[] = []): Promise<void> {
  for (const path of paths) await load(pathToFileURL(path).href, path, "check `steps`");
}

/** For a worker, before it looks up what a task names. */
export async function importForTask(urls: readonly (string | undefined)[]): Promise<void> {
  for (const url of urls)
    if (url !== undefined && !stepModules.has(url)) await load(url, url, "every worker must find it at this path");
}
