// A container's share of the processors. Node 20's availableParallelism() counts the host's cores whatever the quota, and
// each needless thread costs memory. Where there are no control groups, nothing is found.
import { readFileSync } from "node:fs";
import { availableParallelism } from "node:os";

type Read = (path: string) => string | undefined;

const readIfThere: Read = (path) => {
  try {
    return readFileSync(path, "utf8");
  } catch {
    return undefined;
  }
};

/** "/a/b" gives "", "/a" and "/a/b". Inside a container, its own group is often mounted as the root. */
function withParents(group: string): string[] {
  const names = group.split("/").filter(Boolean);
  return ["", ...names.map((_, last) => `/${names.slice(0, last + 1).join("/")}`)];
}

/** The smallest quota of the process's groups and their parents, in cores. */
export function processorQuota(read: Read = readIfThere): number {
  const quotas = (read("/proc/self/cgroup") ?? "").split("\n").flatMap((line) => {
    const [, controllers, group] = line.match(/^\d+:([^:]*):(.*)$/) ?? [];
    if (controllers === "") return withParents(group).map((path) => read(`/sys/fs/cgroup${path}/cpu.max`)?.split(" "));
    if (!controllers?.split(",").includes("cpu")) return [];
    return withParents(group).map((path) =>
      ["quota", "period"].map((name) => read(`/sys/fs/cgroup/cpu${path}/cpu.cfs_${name}_us`)),
    );
  });
  return Math.min(...quotas.map((pair) => Number(pair?.[0]) / Number(pair?.[1])).filter((cores) => cores > 0));
}

export function usableCores(): number {
  return Math.min(availableParallelism(), Math.ceil(processorQuota()));
}
