import { type CellbrookError, dataError, listNames, messageOf } from "../stream/errors.ts";

/** The version of the store format that this release writes, in Zarr and Arrow alike, and the newest that it reads. */
export const FORMAT_VERSION = 2;

const REMEDY = "upgrade cellbrook";

export function refuseNewerFormat(label: string, version: number): void {
  if (version > FORMAT_VERSION)
    throw dataError(
      label,
      `it is in version ${version} of the format, and this cellbrook reads up to ${FORMAT_VERSION}`,
      REMEDY,
    );
}

export function isOfNewerFormat(error: unknown): boolean {
  return messageOf(error).endsWith(`${REMEDY}.`);
}

export function laterMembersError(label: string, members: readonly string[]): CellbrookError {
  const problem = `a later release has added ${listNames(members)}, which a change would lose`;
  return dataError(label, problem, `${REMEDY}, or convert it to a new store first`);
}
