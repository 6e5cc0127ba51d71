// Where scratch space goes. A folder in tmpfs is memory, though no process's.
import { accessSync, constants, statfsSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter } from "node:path";
import { attempt } from "../errors.ts";

/** Linux's numbers for tmpfs and ramfs. */
const IN_MEMORY = [0x01021994, 0x858458f6];

export function isInMemory(folder: string): boolean {
  try {
    return process.platform === "linux" && IN_MEMORY.includes(statfsSync(folder).type >>> 0);
  } catch {
    return false;
  }
}

/** Where scratch space goes if the user names no place: in `usual`, unless that is in memory and a disk is at hand. */
export function scratchFolder(usual = tmpdir()): string {
  if (!isInMemory(usual)) return usual;
  const disks = process.env.CELLBROOK_DISKS?.split(delimiter) ?? [tmpdir(), "/var/tmp"];
  return disks.find((disk) => attempt(() => accessSync(disk, constants.W_OK)) && !isInMemory(disk)) ?? usual;
}
