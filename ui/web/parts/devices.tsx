import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { Device, DeviceChoices } from '../../../appliance/api/schema/devices.js';
import { printable } from '../../../common/printable.js';
import { formatBytes } from '../../../common/quantities.js';
import type { Entered } from '../data/entered.js';
import { Check } from './form.js';
import { Badge, Empty } from './layout.js';

const TONES = { blank: 'ok', occupied: 'warning', capstan: 'warning', unavailable: 'neutral' } as const;

interface DevicePickerProps {
  devices: Device[];
  purpose: 'format' | 'adopt';
  onChange?(paths: string[]): void;
}

/** To format a device that holds anything takes a second tick, which is good only for what it holds now. */
export function DevicePicker({ devices, purpose, onChange }: DevicePickerProps): VNode {
  const isFit = ({ state }: Device): boolean => (purpose === 'adopt' ? state === 'capstan' : state !== 'unavailable');
  const [chosen, setChosen] = useState(purpose === 'adopt' ? devices.filter(isFit).map(({ path }) => path) : []);
  const toggle = (path: string, isTicked: boolean): void => {
    const paths = isTicked ? [...chosen, path] : chosen.filter((other) => other !== path);
    setChosen(paths);
    onChange?.(paths);
  };
  if (devices.length === 0) return <Empty>There are no disks. Attach some, and they appear here.</Empty>;
  return (
    <fieldset class="devices" aria-label="Disks">
      {devices.map((device) => {
        const { path, model, serial, sizeBytes, state, contents, fingerprint } = device;
        const isChosen = chosen.includes(path) && isFit(device);
        return (
          <fieldset key={path} disabled={!isFit(device)}>
            <Check
              name="device"
              value={path}
              initial={isChosen}
              label={`${path}, ${formatBytes(sizeBytes)}`}
              hint={printable(`${model} ${serial}`)}
              onChange={(isTicked) => toggle(path, isTicked)}
            />
            <Badge tone={isFit(device) ? (purpose === 'adopt' ? 'ok' : TONES[state]) : 'neutral'}>
              {state === 'blank' ? 'blank' : printable(contents)}
            </Badge>
            {isChosen && purpose === 'format' && state !== 'blank' && (
              <div key={fingerprint} class="consent">
                <Check
                  name={`erase ${path}`}
                  value={fingerprint}
                  label={`Erase ${path} for good. It holds ${printable(contents)}.`}
                  required
                />
              </div>
            )}
          </fieldset>
        );
      })}
    </fieldset>
  );
}

export function readDevices(entered: Entered): DeviceChoices {
  const paths = entered.ticked('device');
  if (paths.length === 0) entered.refuse('device', 'choose at least one disk.');
  return paths.map((path) => ({ path, erase: entered.optional(`erase ${path}`) }));
}
