import { resolve } from "node:path";
import type { Input } from "../../stream/input.ts";
import { scanIpc } from "./ipc-file.ts";
import { openOwnFeather } from "./open-own-feather.ts";

export function openArrowFile(label: string): Input {
  const location = { label, path: resolve(label) };
  return openOwnFeather(scanIpc(location), () => scanIpc(location));
}
