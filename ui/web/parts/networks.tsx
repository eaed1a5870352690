import type { VNode } from 'preact';
import type { Entered } from '../data/entered.js';
import { Field } from './form.js';

/** The share or library that is being edited, unless it is new. */
type Existing = { networks: string[] } | undefined;

export function NetworksField({ existing }: { existing: Existing }): VNode {
  return (
    <Field
      name="networks"
      label="Clients"
      initial={existing?.networks.join(' ')}
      placeholder={existing ? 'none' : 'this machine only'}
      hint="Addresses or networks, such as 192.0.2.0/24, with spaces between them. * admits everyone."
    />
  );
}

export function readNetworks(entered: Entered, existing: Existing): string[] | undefined {
  const networks = entered.words('networks');
  return existing || networks.length > 0 ? networks : undefined;
}
