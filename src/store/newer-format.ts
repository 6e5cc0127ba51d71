import { dataError, messageOf } from "../stream/errors.ts";

const REMEDY = "upgrade cellbrook";

export function refuseNewerFormat(label: string, version: number, newest: number): void {
  if (version > newest)
    throw dataError(
      label,
      `it is in version ${version} of the format, and this cellbrook reads up to ${newest}`,
      REMEDY,
    );
}

export function isOfNewerFormat(error: unknown): boolean {
  return messageOf(error).endsWith(`${REMEDY}.`);
}
