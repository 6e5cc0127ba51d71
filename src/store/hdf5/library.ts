import type * as H5 from "h5wasm/node";
import { CellbrookError, damagedError, messageOf } from "../../stream/errors.ts";
import { isRemote } from "../../stream/paths.ts";
import { placeOf } from "../../stream/places.ts";
import { type Hdf5Module, RemoteFiles } from "./remote-files.ts";

export interface Hdf5Library {
  readonly api: typeof H5;
  readonly module: Hdf5Module;
  readonly remote: RemoteFiles;
}

let loading: Promise<Hdf5Library> | undefined;

async function load(): Promise<Hdf5Library> {
  const api = await import("h5wasm/node");
  const module = await api.ready;
  // Without this, a failed read returns whatever was in memory.
  module.activate_throwing_error_handler();
  return { api, module, remote: new RemoteFiles(module) };
}

/** Loaded on first use: it costs each thread tens of megabytes and of milliseconds. */
export function hdf5Library(): Promise<Hdf5Library> {
  loading ??= load();
  return loading;
}

/** The innermost line of the HDF5 library's error stack. */
export function hdf5Reason(error: unknown): string {
  const reasons = [...messageOf(error).matchAll(/\(\): (.+)/g)];
  return (reasons.at(-1)?.[1] ?? messageOf(error)).split("\n")[0].slice(0, 200);
}

export function openHdf5File({ api, remote }: Hdf5Library, file: string, label: string): H5.File {
  const place = placeOf(file);
  try {
    return remote.reading(() => new api.File(isRemote(place) ? remote.nameOf(place) : place, "r"));
  } catch (error) {
    if (error instanceof CellbrookError) throw error;
    throw damagedError(label, `it cannot be opened as HDF5 (${hdf5Reason(error)})`);
  }
}
