import { CapstanError } from '../../common/errors.js';
import type { LibrarySettings } from '../../vtl/index.js';
import type * as api from '../api/schema/libraries.js';

/** In a request, undefined keeps a value and null clears it. */
const merged = <T>(given: T | null | undefined, current: T | undefined): T | undefined =>
  given === undefined ? current : (given ?? undefined);

export function withChanges(current: LibrarySettings, changes: api.LibrarySettings): LibrarySettings {
  const { drives, slots, ports, identity, generation, access } = current;
  const initiator = merged(changes.chap, access.chap?.initiator);
  const target = merged(changes.mutualChap, access.chap?.target);
  if (changes.mutualChap && !initiator) {
    throw new CapstanError(
      'invalid',
      'mutual CHAP adds to one-way CHAP, so set that first with `capstan library chap`.',
    );
  }
  return {
    drives: changes.drives ?? drives,
    slots: changes.slots ?? slots,
    ports: changes.ports ?? ports,
    identity: changes.identity ?? identity,
    generation: changes.generation ?? generation,
    retention: merged(changes.retention, current.retention),
    access: {
      networks: changes.networks ?? access.networks,
      initiators: changes.initiators ?? access.initiators,
      chap: initiator && { initiator, target },
    },
  };
}
