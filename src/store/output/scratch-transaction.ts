import type { Transaction } from "./transaction.ts";

/** For a new store in scratch space, which is read where it was staged and need not outlast a crash. */
export class ScratchTransaction implements Transaction {
  readonly staging: string;
  readonly followsCrash = false;

  constructor(path: string) {
    this.staging = path;
  }

  readonly send: Transaction["send"] = () => undefined;
  readonly commit = async () => undefined;
  readonly follow = async () => undefined;
  readonly list = async () => [];
  readonly remove = async () => undefined;
  readonly close = async () => undefined;
}
