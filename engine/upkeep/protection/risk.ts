import { YEAR_MS } from '../../../common/quantities.js';

export function choose(n: number, k: number): number {
  return k === 0 ? 1 : (choose(n - 1, k - 1) * n) / k;
}

/** The chance of `least` or more successes in `n` trials. It adds up the tail, so a tiny chance keeps its digits. */
export function binomialTail(n: number, least: number, p: number): number {
  let sum = 0;
  for (let k = n; k >= least; k--) sum += choose(n, k) * p ** k * (1 - p) ** (n - k);
  return sum;
}

export interface RiskModel {
  diskCount: number;
  /** How many disks can be lost at once without losing data. */
  survivableLosses: number;
  /** The chance that one disk fails within a year. */
  annualFailureRate: number;
  /** From a disk's failure until its replacement is rebuilt. */
  exposureMs: number;
}

/**
 * Disks fail independently, at a constant rate. Data is lost when one fails and, before it has been rebuilt, as many
 * of the others fail as the pool could survive.
 */
export function yearlyLossChance({ diskCount, survivableLosses, annualFailureRate, exposureMs }: RiskModel): number {
  if (survivableLosses < 0) return 1;
  const failuresPerYear = -Math.log1p(-annualFailureRate);
  const withinExposure = -Math.expm1((-failuresPerYear * exposureMs) / YEAR_MS);
  return -Math.expm1(-diskCount * failuresPerYear * binomialTail(diskCount - 1, survivableLosses, withinExposure));
}
