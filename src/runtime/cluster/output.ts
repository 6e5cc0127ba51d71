import type { Transaction } from "../../store/output/transaction.ts";

export interface ClusterOutput {
  readonly transaction: Transaction;
  /** Whether scratch files travel through the output's bucket. */
  readonly carriesScratch: boolean;
}
