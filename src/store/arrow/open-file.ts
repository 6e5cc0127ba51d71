// One IPC file or stream as an input.

import type { Input } from "../../stream/input.ts";
import { absolutePath } from "../../stream/paths.ts";
import { type OpeningOptions, refuseLayer } from "../read-options.ts";
import { columnsOfFields } from "./foreign-table.ts";
import { scanIpc } from "./ipc-file.ts";
import { importArrowLong, importArrowWide } from "./jobs.ts";
import { openLongArrow } from "./long-table.ts";
import { hasOwnSchema, openOwnFeather } from "./open-own-feather.ts";
import { openWideArrow } from "./wide-table.ts";

export async function openArrowFile(label: string, options: OpeningOptions): Promise<Input> {
  const location = { label, path: absolutePath(label) };
  const file = scanIpc(location);
  if (hasOwnSchema(file)) {
    refuseLayer(label, options);
    return openOwnFeather(file, scanIpc.bind(undefined, location));
  }
  const table = columnsOfFields(file);
  return openLongArrow(file, table, options, importArrowLong) ?? openWideArrow(file, table, options, importArrowWide);
}
