import type { VNode } from 'preact';
import { addLibrary, changeLibrary, type Library } from '../../../../appliance/api/schema/libraries.js';
import { go } from '../../data/address.js';
import { api } from '../../data/api.js';
import type { Entered } from '../../data/entered.js';
import { FormDialog } from '../../parts/dialog.js';
import { Field, Row, Select } from '../../parts/form.js';
import { NetworksField, readNetworks } from '../../parts/networks.js';
import { PolicyFields, readPolicy } from '../../parts/retention.js';
import { GENERATIONS } from './words.js';

const IDENTITIES: Record<Library['identity'], string> = { capstan: 'Capstan', ibm: 'IBM', hpe: 'HPE' };
const SUGGESTED = { drives: 2, slots: 40, ports: 4, generation: 8, identity: 'capstan' };

export function LibraryDialog({ library }: { library?: Library }): VNode {
  const submit = async (entered: Entered): Promise<void> => {
    const { name } = await api.call(library ? changeLibrary : addLibrary, {
      name: library?.name ?? entered.text('name'),
      drives: entered.number('drives'),
      slots: entered.number('slots'),
      ports: entered.number('ports'),
      identity: entered.text<Library['identity']>('identity'),
      generation: entered.number('generation') as Library['generation'],
      networks: readNetworks(entered, library),
      initiators: entered.words('initiators'),
      chap: readChap(entered, 'chap', library?.chapUser),
      mutualChap: readChap(entered, 'mutual', library?.mutualChapUser),
      retention: readPolicy(entered),
    });
    go('tapes', 'library', name);
  };
  const shown = library ? { ...library, drives: library.drives.length } : SUGGESTED;
  return (
    <FormDialog
      title={library ? `Edit ${library.name}` : 'New library'}
      verb={library ? 'Save' : 'Create'}
      submit={submit}
    >
      {!library && <Field name="name" label="Name" required />}
      <Row>
        <Field name="drives" label="Drives" type="number" initial={shown.drives} required />
        <Field name="slots" label="Slots" type="number" initial={shown.slots} required />
        <Field name="ports" label="Import/export slots" type="number" initial={shown.ports} required />
      </Row>
      <Row>
        <Select name="identity" label="Appears as" options={IDENTITIES} initial={shown.identity} />
        <Select name="generation" label="Drive generation" options={GENERATIONS} initial={shown.generation} />
      </Row>
      <NetworksField existing={library} />
      <Field name="initiators" label="Initiator names" initial={library?.initiators.join(' ')} placeholder="any" />
      <ChapFields name="chap" label="CHAP" user={library?.chapUser} />
      <ChapFields name="mutual" label="Mutual CHAP" user={library?.mutualChapUser} />
      <PolicyFields policy={library?.retention} />
    </FormDialog>
  );
}

function ChapFields({ name, label, user }: { name: string; label: string; user: string | undefined }): VNode {
  return (
    <Row>
      <Field name={`${name}-user`} label={`${label} user`} initial={user} placeholder="off" />
      <Field
        name={`${name}-secret`}
        label={`${label} secret`}
        type="password"
        autocomplete="new-password"
        placeholder={user && 'unchanged'}
      />
    </Row>
  );
}

/** Undefined keeps what there is, and null turns it off. */
function readChap(entered: Entered, name: string, currentUser: string | undefined) {
  const [user, secret] = [entered.optional(`${name}-user`), entered.raw(`${name}-secret`)];
  if (secret === '' && user === currentUser) return undefined;
  if (user !== undefined) return { user, secret };
  return secret === '' ? null : entered.refuse(`${name}-user`, 'a CHAP secret needs a user.');
}
