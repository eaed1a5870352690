import { Eraser, FolderOpen, Lock, LockOpen, Move, Shield, Trash2 } from 'lucide-preact';
import type { VNode } from 'preact';
import {
  type Cartridge,
  eraseCartridge,
  exportCartridge,
  getCartridge,
  lockCartridge,
  moveCartridge,
  type Place,
  protectCartridge,
  removeCartridges,
  unlockCartridge,
} from '../../../../appliance/api/schema/cartridges.js';
import { urlOf } from '../../../../appliance/api/schema/client.js';
import { TAPE_PREFIX } from '../../../../appliance/api/schema/files.js';
import { listLibraries } from '../../../../appliance/api/schema/libraries.js';
import { formatBytes, formatCount, formatTime } from '../../../../common/quantities.js';
import { hrefOfPath } from '../../data/address.js';
import { api } from '../../data/api.js';
import type { Entered } from '../../data/entered.js';
import { useQuery } from '../../data/query.js';
import { Action, DownloadLink } from '../../parts/action.js';
import { confirm, Dialog, FormDialog } from '../../parts/dialog.js';
import { Check, Field, optionsOf, Row, Select } from '../../parts/form.js';
import { Badge, Details, Loaded } from '../../parts/layout.js';
import { LockBadge, LockDialog } from '../../parts/retention.js';
import { Ago } from '../../parts/text.js';
import { report } from '../../parts/toasts.js';
import { fullPlaceText, isGuarded, PLACES, placeText } from './words.js';

export function CartridgeDialog({ barcode }: { barcode: string }): VNode {
  return (
    <Dialog title={barcode}>
      <Loaded query={useQuery(getCartridge, { barcode })}>
        {(cartridge) => (
          <>
            <Details
              of={{
                Place: fullPlaceText(cartridge.place),
                Used: `${formatBytes(cartridge.usedBytes)} of ${formatBytes(cartridge.capacityBytes)}, LTO-${cartridge.generation}`,
                Holds: `${formatCount(cartridge.blocks, 'block')}, ${formatCount(cartridge.filemarks, 'filemark')}`,
                'Added to the pool': formatBytes(cartridge.addedBytes),
                Written: <Ago timeMs={cartridge.writtenAtMs} />,
                Loads: cartridge.loads,
                Protection: isGuarded(cartridge) ? <Guards cartridge={cartridge} /> : 'none',
              }}
            />
            <CartridgeActions cartridge={cartridge} />
          </>
        )}
      </Loaded>
    </Dialog>
  );
}

export function Guards({ cartridge }: { cartridge: Cartridge }): VNode {
  return (
    <span class="badges">
      {cartridge.worm && <Badge>write-once</Badge>}
      {cartridge.writeProtected && <Badge>write-protected</Badge>}
      {cartridge.locks.map((lock) => (
        <LockBadge key={lock.mode} lock={lock} />
      ))}
      {cartridge.retention.map(({ mode, untilMs }) => (
        <Badge key={mode}>
          append-only ({mode}) until {formatTime(untilMs)}
        </Badge>
      ))}
    </span>
  );
}

function CartridgeActions({ cartridge }: { cartridge: Cartridge }): VNode {
  const { barcode, usedBytes, writeProtected, locks, retention } = cartridge;
  const destroy = (verb: string, act: () => Promise<unknown>) => () =>
    confirm({
      title: `${verb} ${barcode}?`,
      verb: `${verb} it for good`,
      consequence:
        usedBytes > 0 ? `The ${formatBytes(usedBytes)} on it are lost. This cannot be undone.` : 'It is blank.',
      name: usedBytes > 0 ? barcode : undefined,
      act,
    });
  const unlock = (): void =>
    confirm({
      title: `Unlock ${barcode}?`,
      verb: 'Unlock',
      consequence: 'Its governance locks are lifted, and the audit log says by whom.',
      act: () => api.call(unlockCartridge, { barcode }),
    });
  const lock = <LockDialog subject={barcode} lock={(until) => api.call(lockCartridge, { barcode, ...until })} />;
  return (
    <div class="actions">
      <Action label="Move" icon={Move} opens={<MoveDialog cartridge={cartridge} />} isPrimary />
      <a class="button" href={hrefOfPath(TAPE_PREFIX + barcode)}>
        <FolderOpen /> Files
      </a>
      <DownloadLink href={urlOf(exportCartridge, { barcode })} label="Export" />
      <Action
        label={writeProtected ? 'Allow writing' : 'Write-protect'}
        icon={Shield}
        does={() => api.call(protectCartridge, { barcode, writeProtected: !writeProtected })}
      />
      <Action label="Lock" icon={Lock} opens={lock} />
      {[...locks, ...retention].some(({ mode }) => mode === 'governance') && (
        <Action label="Unlock" icon={LockOpen} does={unlock} />
      )}
      <Action label="Erase" icon={Eraser} does={destroy('Erase', () => api.call(eraseCartridge, { barcode }))} />
      <Action
        label="Delete"
        icon={Trash2}
        does={destroy('Delete', () => api.call(removeCartridges, { barcodes: [barcode] }))}
      />
    </div>
  );
}

function MoveDialog({ cartridge: { barcode, place } }: { cartridge: Cartridge }): VNode {
  const libraries = useQuery(listLibraries, {}).data?.map(({ name }) => name) ?? [];
  const submit = async (entered: Entered): Promise<void> => {
    const moved = await api.call(moveCartridge, {
      barcode,
      kind: entered.text<Place['kind']>('kind'),
      number: entered.number('number'),
      library: entered.optional('library'),
      force: entered.flag('force'),
    });
    report(`Moved ${barcode} to ${placeText(moved.place)}.`);
  };
  return (
    <FormDialog title={`Move ${barcode}`} verb="Move" submit={submit}>
      <Row>
        <Select name="kind" label="To" options={PLACES} initial={place.kind === 'slot' ? 'drive' : 'slot'} />
        <Field name="number" label="Number" type="number" placeholder="any that is empty" />
      </Row>
      {libraries.length > 1 && (
        <Select name="library" label="Library" options={optionsOf(libraries)} initial={place.library} />
      )}
      {place.kind === 'drive' && (
        <Check name="force" label="Even if a host has locked it in" hint="That host's job will fail." />
      )}
    </FormDialog>
  );
}
