import { damagedError, dataError, formatCount } from "../../stream/errors.ts";
import { describeFile } from "../../stream/folders.ts";
import { joinPath } from "../../stream/paths.ts";
import { type IpcFile, openRecorded } from "./ipc-file.ts";
import type { StoredFile } from "./manifest.ts";

export interface StorePlace {
  /** As it was given, for messages. */
  readonly label: string;
  /** Absolute. */
  readonly folder: string;
}

export function openStoredFile(store: StorePlace, file: StoredFile): IpcFile {
  const [label, path] = [joinPath(store.label, file.path), joinPath(store.folder, file.path)];
  const facts = describeFile(path);
  if (!facts) throw dataError(label, "it is missing", "copy or download the store again");
  if (facts.size !== file.bytes)
    throw damagedError(label, `it has ${formatCount(facts.size)} bytes, not ${formatCount(file.bytes)}`);
  const opened = openRecorded({ label, path }, file);
  return { ...opened, fields: opened.fields.filter(({ name }) => !file.dropped?.includes(name)) };
}
