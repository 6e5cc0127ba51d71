export interface Progress {
  readonly stage: string;
  readonly done: number;
  /** Absent if the amount of work is not known beforehand. */
  readonly total?: number;
  readonly unit: string;
}
