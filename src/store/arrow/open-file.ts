// One IPC file or stream as an input.

import type { Input } from "../../stream/input.ts";
import { absolutePath } from "../../stream/paths.ts";
import type { OpeningOptions } from "../read-options.ts";
import { scanIpc } from "./ipc-file.ts";
import { importArrowLong, importArrowWide } from "./jobs.ts";
import { openLongArrow } from "./long-table.ts";
import { hasOwnSchema, openOwnFeather } from "./open-own-feather.ts";
import { openWideArrow } from "./wide-table.ts";

export async function openArrowFile(label: string, options: OpeningOptions): Promise<Input> {
  const location = { label, path: absolutePath(label) };
  const file = scanIpc(location);
  if (hasOwnSchema(file)) return openOwnFeather(file, scanIpc.bind(undefined, location));
  return openLongArrow(file, options, importArrowLong) ?? openWideArrow(file, options, importArrowWide);
}
