import { Download } from 'lucide-preact';
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { CopyLine } from './action.js';
import { Check } from './form.js';

const KEY_BYTES = 32;

const randomKey = (): string =>
  Array.from(crypto.getRandomValues(new Uint8Array(KEY_BYTES)), (byte) => byte.toString(16).padStart(2, '0')).join('');

/** Makes a key in the browser, as the field `key`, and lets the form go only once the admin has kept it. */
export function NewKey({ fileName, protects }: { fileName: string; protects: string }): VNode {
  const [key] = useState(randomKey);
  return (
    <div class="hint">
      <input type="hidden" name="key" value={key} />
      <CopyLine text={key} />
      <a class="button" href={`data:text/plain,${key}%0A`} download={fileName}>
        <Download /> Save as a key file
      </a>
      <Check
        name="kept"
        label="I have kept the key away from this machine."
        hint={`Without it, no one can recover ${protects}.`}
        required
      />
    </div>
  );
}
