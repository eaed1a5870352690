import type { VNode } from 'preact';
import { addCartridges, type Cartridge, importCartridge } from '../../../../appliance/api/schema/cartridges.js';
import type { Library } from '../../../../appliance/api/schema/libraries.js';
import { formatCount } from '../../../../common/quantities.js';
import { api } from '../../data/api.js';
import type { Entered } from '../../data/entered.js';
import { FormDialog } from '../../parts/dialog.js';
import { Check, Field, Row, Select } from '../../parts/form.js';
import { report } from '../../parts/toasts.js';
import { GENERATIONS } from './words.js';

export function NewCartridgesDialog({ library }: { library: Library }): VNode {
  const submit = async (entered: Entered): Promise<void> => {
    const barcodes = entered.words('barcodes');
    const names =
      barcodes.length > 0 ? { barcodes } : { count: entered.number('count'), prefix: entered.optional('prefix') };
    const made = await api.call(addCartridges, { ...readMedia(entered, library), ...names });
    const range = [...new Set([made[0], made.at(-1)])].map((cartridge) => cartridge?.barcode).join(' to ');
    report(`Made ${formatCount(made.length, 'cartridge')}: ${range}.`);
  };
  return (
    <FormDialog title={`New cartridges in ${library.name}`} verb="Create" submit={submit}>
      <Row>
        <Field name="count" label="How many" type="number" initial={1} />
        <Field name="prefix" label="Barcode prefix" placeholder="CP" />
      </Row>
      <Field name="barcodes" label="Or these barcodes" hint="With spaces between them." />
      <MediaFields />
    </FormDialog>
  );
}

export function ImportDialog({ library }: { library: Library }): VNode {
  const submit = async (entered: Entered): Promise<void> => {
    const params = { barcode: entered.text('barcode'), ...readMedia(entered, library) };
    report(`Imported ${(await api.upload(importCartridge, params, entered.file('image'))).barcode}.`);
  };
  return (
    <FormDialog title={`Import a cartridge into ${library.name}`} verb="Import" submit={submit}>
      <Field name="image" label="SIMH tape image" type="file" required />
      <Field name="barcode" label="Barcode" required />
      <MediaFields />
    </FormDialog>
  );
}

function MediaFields(): VNode {
  return (
    <>
      <Row>
        <Select
          name="generation"
          label="Generation"
          options={{ '': 'As the barcode or library', ...GENERATIONS }}
          initial=""
        />
        <Field name="capacity" label="Capacity" placeholder="as the generation" />
      </Row>
      <Check name="worm" label="Write-once" />
      <Check name="shelf" label="Put on the shelf, and not in a slot" />
    </>
  );
}

function readMedia(entered: Entered, library: Library) {
  return {
    library: library.name,
    generation: entered.number('generation') as Cartridge['generation'] | undefined,
    capacityBytes: entered.bytes('capacity'),
    worm: entered.flag('worm') || undefined,
    shelf: entered.flag('shelf'),
  };
}
