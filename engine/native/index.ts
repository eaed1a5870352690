import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import type { ByteLoops } from './byte-loops.js';
import { twin } from './twin/index.js';

export * from './byte-loops.js';

/**
 * What CAPSTAN_LOOPS may name: the twin, or the most that the addon may use of what the processor has. "avx2" allows
 * SSE4.2 and SHA-NI too, and "avx512" is AVX-512 without SHA-NI and GFNI, as on Skylake.
 */
export const LEVELS = ['twin', 'portable', 'avx2', 'avx512', 'best'] as const;

export type NativeStatus =
  { implementation: 'addon'; instructions: Record<string, string> } | { implementation: 'twin'; reason: string };

export interface LoadedLoops {
  loops: ByteLoops;
  nativeStatus: NativeStatus;
}

interface Addon {
  /** The loops that beat the twin at a level, counted from "portable", and the instructions that each uses. */
  open(level: number): Partial<ByteLoops> & { instructions: Record<string, string> };
}

const ADDON_PATH = fileURLToPath(new URL('loops.node', import.meta.url));

const twinBecause = (reason: string): LoadedLoops => ({
  loops: twin,
  nativeStatus: { implementation: 'twin', reason },
});

export function loadLoops(level: string): LoadedLoops {
  const rank = (LEVELS as readonly string[]).indexOf(level);
  if (rank < 0) return twinBecause(`CAPSTAN_LOOPS is "${level}", which is none of ${LEVELS.join(', ')}`);
  if (level === 'twin') return twinBecause('CAPSTAN_LOOPS asks for it');
  if (!existsSync(ADDON_PATH))
    return twinBecause('the addon is not built: install a C compiler and run `npm run build`');
  try {
    const { instructions, ...loops } = (createRequire(import.meta.url)(ADDON_PATH) as Addon).open(rank - 1);
    return { loops: { ...twin, ...loops }, nativeStatus: { implementation: 'addon', instructions } };
  } catch (error) {
    return twinBecause(`the addon does not load: ${(error as Error).message}`);
  }
}

export const { loops, nativeStatus } = loadLoops(process.env.CAPSTAN_LOOPS || 'best');

/** A copy that is not shared, and owns its memory. */
export function copyOf(bytes: Uint8Array): Buffer {
  const copy = Buffer.allocUnsafeSlow(bytes.length);
  loops.copy(bytes, copy, 0);
  return copy;
}

/** Copies the parts, one after another, to `target` from `offset` on. */
export function copyParts(parts: Uint8Array[], target: Uint8Array, offset: number): void {
  for (const part of parts) {
    loops.copy(part, target, offset);
    offset += part.length;
  }
}
