/** What one part of the benchmark found. A figure with `met: false` missed its target. */
export interface Figure {
  name: string;
  value: string;
  target?: string;
  met?: boolean;
}

/** The default export of each file in parts/. */
export type Part = () => Promise<Figure[]>;

export async function seconds(work: () => unknown): Promise<number> {
  const start = performance.now();
  await work();
  return (performance.now() - start) / 1000;
}

export function percentile(values: readonly number[], share: number): number {
  return values.toSorted((a, b) => a - b)[Math.max(0, Math.ceil(values.length * share) - 1)] ?? NaN;
}
