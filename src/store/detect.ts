// Tells from a path's content what it is, and opens it.
import { statSync } from "node:fs";
import { dataError, onFile } from "../stream/errors.ts";
import type { Input } from "../stream/input.ts";
import { openArrowInput } from "./arrow/inputs.ts";
import { openArrayInput } from "./formats/array-inputs.ts";
import { openTextInput } from "./formats/text-inputs.ts";
import type { ReadOptions } from "./read-options.ts";

export async function openPath(path: string, options: ReadOptions): Promise<Input> {
  const stats = onFile(path, () => statSync(path));
  const isFolder = stats.isDirectory();
  if (!isFolder && !stats.isFile())
    throw dataError(path, "it is a pipe or a device, which cannot be read twice", "save the data to a file first");
  if (!isFolder && stats.size === 0) throw dataError(path, "the file is empty", "copy or download it again");
  return (
    (await openArrowInput(path, isFolder, options)) ??
    (await openArrayInput(path, isFolder, options)) ??
    openTextInput(path, isFolder, options)
  );
}
