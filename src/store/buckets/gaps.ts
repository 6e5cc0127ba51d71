// Tells a file that was left out from one that can no longer be had. Without the right to list, S3 answers 403 for both,
// and other servers answer 404 for both. A **witness** is a file near it that must be there.
import { randomUUID } from "node:crypto";
import { joinPath, parentPath } from "../../stream/paths.ts";
import { changedError } from "../../stream/remote/link.ts";
import type { ObjectFacts } from "./downloads.ts";
import { isDenial } from "./failures.ts";
import type { Objects } from "./objects.ts";
import { hasStatus, isMissing } from "./service.ts";
import type { Services } from "./services.ts";

const WITNESSES_KEPT = 10_000;

interface Witness {
  /** The file that was found last with its help, which is likelier to share the rights of the others. */
  latest: string;
  /** When the last request that it answered was sent. */
  asked: number;
  hidesGaps?: boolean;
}

export class Gaps {
  readonly #services: Services;
  readonly #objects: Objects;
  readonly #witnesses = new Map<string, Witness>();

  constructor(services: Services, objects: Objects) {
    this.#services = services;
    this.#objects = objects;
  }

  /** Throws unless a file that was there answers now. */
  async confirm(address: string): Promise<void> {
    await this.#services.glance(address).catch((error: unknown) => {
      if (!hasStatus(error, 416)) throw isMissing(error) ? changedError(address) : error;
    });
  }

  async #ask(witness: Witness): Promise<void> {
    const asked = performance.now();
    await this.confirm(witness.latest);
    witness.asked = Math.max(witness.asked, asked);
  }

  #deniesWhatCannotExist(folder: string): Promise<boolean> {
    return this.#services.glance(joinPath(folder, `absent-${randomUUID()}`)).then(
      () => false,
      (error: unknown) => isDenial(error) || (isMissing(error) ? false : Promise.reject(error)),
    );
  }

  /** Undefined only if the file is absent while the witness can be read. */
  async describe(address: string, witnessAddress: string): Promise<ObjectFacts | undefined> {
    if (this.#witnesses.size > WITNESSES_KEPT) this.#witnesses.clear();
    const witness = this.#witnesses.get(witnessAddress) ?? { latest: witnessAddress, asked: 0 };
    this.#witnesses.set(witnessAddress, witness);
    const facts = await this.#objects.describe(address).catch(async (denial: unknown) => {
      if (!isDenial(denial)) throw denial;
      witness.hidesGaps ||= await this.#deniesWhatCannotExist(parentPath(witnessAddress));
      if (!witness.hidesGaps) throw denial;
      await this.#ask(witness);
      // Access may have ended and come back, so it is asked for once more.
      return this.#objects.describe(address).catch((error: unknown) => {
        if (!isDenial(error)) throw error;
        return this.#objects.noteAbsent(address);
      });
    });
    if (facts) witness.latest = address;
    else if (this.#objects.missedAt(address) > witness.asked) await this.#ask(witness);
    return facts;
  }
}
