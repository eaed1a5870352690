import assert from 'node:assert/strict';
import { after, before, describe, test } from 'node:test';
import { getSetupCode } from '#capstan/appliance/api/schema/access.js';
import { getCartridge } from '#capstan/appliance/api/schema/cartridges.js';
import { listFiles, putFile } from '#capstan/appliance/api/schema/files.js';
import { getLibrary } from '#capstan/appliance/api/schema/libraries.js';
import { changeShare, getShare } from '#capstan/appliance/api/schema/shares.js';
import { MiB } from '#capstan/common/units.js';
import { BROWSER_PACKAGES, launchBrowser, PASSWORD, Tab } from '../../rigs/browser.js';
import { Daemon } from '../../rigs/daemon.js';
import { needsPackages } from '../../rigs/debian.js';
import { seededRandom } from '../../rigs/random.js';
import { nfsUrl, run, scratchFile } from '../../rigs/share-clients.js';
import { runTapeClient, TAPE_CLIENT_PACKAGES, tapeUrl } from '../../rigs/tape-client.js';
import { tarMember } from '../../rigs/tar.js';
import { tarOf, writeTree } from '../../rigs/trees.js';

const skip = needsPackages(...BROWSER_PACKAGES, ...TAPE_CLIENT_PACKAGES, 'libnfs-utils');

describe("an admin's first day, in order", { skip }, () => {
  const random = seededRandom();
  const files = { 'etc/hosts': random.text(3000), 'var/database': random.text(9 * MiB) };
  const daemon = new Daemon();
  let browser;
  let tab;
  let tar;

  before(async () => {
    tar = scratchFile(tarOf(writeTree(files)));
    await daemon.start();
    browser = await launchBrowser();
    tab = await Tab.open(browser, `http://127.0.0.1:${daemon.ports.http}/`);
  });
  after(async () => {
    await Promise.all([browser?.close(), daemon.stop()]);
    assert.deepEqual(tab.faults, []);
  });

  const placeOf = async (barcode) => (await daemon.api.call(getCartridge, { barcode })).place;

  test('the set-up code makes the first admin, who can then sign out and in', async () => {
    await tab.submit('Make the admin', { 'Set-up code': 'wrong', 'New password': PASSWORD, 'Repeat it': PASSWORD });
    await tab.sees('The set-up code is wrong');
    await tab.submit('Make the admin', { 'Set-up code': (await daemon.api.call(getSetupCode, {})).setupCode });
    await tab.sees('No backups yet');
    await tab.button('Sign out').click();
    await tab.submit('Sign in', { 'User name': 'admin', Password: 'not the password' });
    await tab.sees('The name or the password is wrong');
    await tab.signIn('admin');
  });

  test('a share is made, and editing it changes only what was edited', async () => {
    await tab.link('Shares').click();
    await tab.button('New share').click();
    await tab.submit('Create', { Name: 'nightly', Quota: 'plenty' });
    await tab.sees('"plenty" is not a size');
    await tab.submit('Create', { Quota: '2TB' });
    await tab.sees('0 B of 1.82 TiB');

    const { freeBytes: _, ...earlier } = await daemon.api.call(changeShare, {
      name: 'nightly',
      quotaBytes: 1_234_567_891,
    });
    await tab.sees('0 B of 1.15 GiB');
    await tab.complete('Edit nightly', 'Save', { 'acts as nobody': true });
    const { freeBytes: __, ...later } = await daemon.api.call(getShare, { name: 'nightly' });
    assert.deepEqual(later, { ...earlier, rootSquash: true });
  });

  test('a backup over NFS is seen to arrive, and a file from inside it downloads', async () => {
    await tab.link('Overview').click();
    await tab.complete('Expect', 'Save', { Where: 'nightly' });
    await tab.sees('waiting');
    await run('nfs-cp', tar, nfsUrl(daemon, 'nightly/monday.tar'));
    await tab.link('nightly/monday.tar').waitFor();
    // Saving looks at once, where the daemon would within a minute.
    await tab.complete('Edit nightly', 'Save');
    await tab.sees('1 of 1 expected backup came on time');
    await tab.sees('Backups are safe');

    await tab.link('nightly/monday.tar').click();
    await tab.link('etc').click();
    assert.deepEqual(await tab.download('Download hosts'), { name: 'hosts', bytes: files['etc/hosts'] });
  });

  test('a backup that does not come turns the overview red', async () => {
    await tab.link('Overview').click();
    await tab.complete('Edit nightly', 'Save', { 'At least every': '1s' });
    await tab.sees('Backups need attention');
    await tab.button('Acknowledge').click();
    await tab.sees('acknowledged by admin');
    await tab.complete('Stop expecting nightly', 'Stop expecting');
    await tab.sees('Backups are safe');
  });

  test('cartridges are made, and moved by keyboard, by dragging and by form', async () => {
    await tab.link('Tapes').click();
    await tab.complete('New cartridges', 'Create', { 'How many': 2, 'Barcode prefix': 'WK' });
    await tab.button('slot 22: WK0002L8, blank').waitFor();

    await tab.button('slot 2: CP0002L8, blank').focus();
    for (const key of ['ArrowLeft', 'Space', 'ArrowUp']) await tab.page.keyboard.press(key);
    await tab.sees('Holding CP0001L8');
    await tab.button('drive 0: empty').press('Space');
    await tab.button('drive 0: CP0001L8, blank').waitFor();
    assert.deepEqual(await placeOf('CP0001L8'), { kind: 'drive', number: 0, library: 'vtl0' });

    await tab.button('slot 21: WK0001L8, blank').dragTo(tab.button('the shelf: empty'));
    await tab.button('the shelf: WK0001L8, blank').click();
    await tab.complete('Move', 'Move', { To: ['port'], Number: 2 });
    await tab.button('import/export slot 2: WK0001L8, blank').waitFor();
    assert.deepEqual(await placeOf('WK0001L8'), { kind: 'port', number: 2, library: 'vtl0' });
  });

  test('a backup to tape is seen to arrive, and a file from inside it downloads', async () => {
    await runTapeClient(tapeUrl(daemon.ports.iscsi), 'write', 10_240, tar);
    await tab.page.getByRole('button', { name: /^drive 0: CP0001L8, 9\.\d+ MiB/ }).waitFor();
    await tab.link('Overview').click();
    for (const name of ['tape:CP0001L8', '0', 'var']) await tab.link(name).click();
    assert.ok((await tab.download('Download database')).bytes.equals(files['var/database']));
  });

  test('a written cartridge is erased only once its barcode is typed', async () => {
    await tab.visit('tapes/cartridges');
    await tab.button('CP0001L8').click();
    await tab.button('Erase').click();
    await tab.submit('Erase it for good', { 'Type CP0001L8 to confirm': 'yes' });
    await tab.dialog.getByRole('alert').waitFor();
    await tab.page.keyboard.press('Escape');
    assert.ok((await daemon.api.call(getCartridge, { barcode: 'CP0001L8' })).usedBytes > 0);
  });

  test('a library keeps its CHAP secret through an edit', async () => {
    const chap = { 'CHAP user': 'bacula', 'CHAP secret': 'a secret of 20 bytes' };
    await tab.complete('New library', 'Create', { Name: 'second', Drives: 1, Slots: 3, ...chap });
    await tab.sees('About second');
    await tab.complete('Edit', 'Save', { Slots: 5 });
    const { slots, drives, chapUser } = await daemon.api.call(getLibrary, { name: 'second' });
    assert.deepEqual([slots, drives.length, chapUser], [5, 1, 'bacula']);
  });

  test('a snapshot keeps a deleted file, and a lock guards its share', async () => {
    await tab.visit('shares/nightly');
    await tab.complete('Take a snapshot', 'Take it', { Name: 'kept' });
    await tab.complete('Lock kept', 'Lock');
    await tab.sees('governance until');
    await tab.button('Remove').click();
    await tab.submit('Remove it for good', { 'Type nightly to confirm': 'nightly' });
    await tab.dialog.getByRole('alert').getByText(/lock/).waitFor();
    await tab.button('Cancel').click();

    await tab.link('Browse').click();
    await tab.complete('Delete monday.tar', 'Delete it for good');
    await tab.sees('There is nothing here');
    await tab.visit('files/nightly/.snapshots/kept');
    await tab.complete('Copy monday.tar', 'Copy', { To: 'nightly/back.tar' });
    assert.equal((await daemon.api.call(listFiles, { path: 'nightly/back.tar' })).of, 'archive');
  });

  test('an upload replaces a file only when told to', async () => {
    await tab.visit('files/nightly');
    await tab.button('Upload').click();
    await tab.dialog
      .getByLabel('File', { exact: true })
      .setInputFiles({ name: 'back.tar', mimeType: 'text/plain', buffer: Buffer.from('12345') });
    await tab.submit('Upload');
    await tab.sees('There is already a nightly/back.tar');
    await tab.submit('Upload', { Replace: true });
    await tab.page.getByRole('cell', { name: /\b5 B/ }).first().waitFor();
  });

  test('names stay text, wherever they are shown', async () => {
    const html = '<img src=x onerror=alert(1)>';
    const shownAs = {
      [html]: html,
      'red\x1b[31m': 'red\\u001b[31m',
      'two\nlines': 'two\\nlines',
      'photo\u202egpj.exe': 'photo\\u202egpj.exe',
      '"100% #1?&a=%2f%udc80': '"100% #1?&a=%2f%udc80',
      'latin\udce9': 'latin\\udce9',
    };
    for (const name of Object.keys(shownAs)) {
      await daemon.api.upload(putFile, { path: `backup/${name}/inner` }, [Buffer.from(name)]);
    }
    for (const [name, shown] of Object.entries(shownAs)) {
      await tab.visit('files/backup');
      await tab.link(shown).click();
      await tab.page.getByRole('heading').getByText(shown).waitFor();
      assert.deepEqual((await tab.download('Download inner')).bytes, Buffer.from(name));
    }

    const members = [...tarMember(`../../${html}`, Buffer.from('stays inside')), Buffer.alloc(1024)];
    await daemon.api.upload(putFile, { path: 'backup/climb.tar' }, members);
    await tab.visit('files/backup/climb.tar/..');
    await tab.page.getByRole('cell').getByRole('link', { name: '..', exact: true }).click();
    const { name, bytes } = await tab.download(`Download ${html}`);
    assert.deepEqual([name.includes('/'), String(bytes)], [false, 'stays inside']);

    await tab.link('Overview').click();
    await tab.complete('Expect', 'Save', { Where: `backup/${html}`, 'At least every': '1s' });
    for (const [place, text] of [
      ['overview', `A backup is expected at backup/${html}`],
      ['access/audit', html],
      [`files/backup/${encodeURIComponent(`no ${html}`)}`, `Cannot find backup/no ${html}`],
      [`shares/${encodeURIComponent(html)}`, html],
    ]) {
      await tab.visit(place);
      await tab.sees(text);
      assert.equal(await tab.page.locator('main img').count(), 0);
    }
    assert.deepEqual(tab.faults, []);
  });

  test('a token is shown once, and works', async () => {
    await tab.link('Access').click();
    await tab.button('Make a token').click();
    await tab.submit('Make it', { Name: 'monitor' });
    const secret = await tab.dialog.getByText(/^capstan_/).textContent();
    const ask = () => fetch(`${tab.url}api/v1/status`, { headers: { authorization: `Bearer ${secret}` } });
    assert.equal((await ask()).status, 200);
    await tab.button('Close').click();
    await tab.complete('Revoke monitor', 'Revoke');
    assert.equal((await ask()).status, 401);
  });

  test('on a phone, every page fits, and the read-only role is offered no change', async () => {
    const phone = await Tab.signedIn(browser, daemon, 'read-only', { viewport: { width: 900, height: 740 } });
    const sections = await phone.page
      .getByRole('navigation', { name: 'Sections' })
      .getByRole('link')
      .evaluateAll((links) => links.map(({ hash }) => hash.slice(2)));
    assert.ok(sections.includes('tapes') && !sections.includes('access'));
    await phone.page.setViewportSize({ width: 360, height: 740 });
    for (const place of [...sections, 'files/backup', 'shares/nightly', 'tapes/cartridges']) {
      await phone.visit(place);
      await phone.page.waitForFunction(() => !globalThis.document.querySelector('.loading'));
      assert.equal(await phone.page.locator('html').evaluate(({ scrollWidth }) => scrollWidth), 360, place);
      assert.equal(await phone.page.getByRole('alert').count(), 0, place);
      const changes = phone.page.getByRole('button', { name: /^(New|Edit|Delete|Remove|Lock|Add|Upload|Acknowledge)/ });
      assert.equal(await changes.count(), 0, place);
    }
    await phone.close();
  });

  test('a daemon that is down is never shown as safe, and signing in again leads back', async () => {
    await tab.link('Overview').click();
    await daemon.stop();
    await tab.sees('The state of the backups is unknown');
    await tab.link('Shares').click();
    await daemon.start({ http: daemon.ports.http });
    await tab.signIn('admin');
    await tab.link('nightly').waitFor();
  });
});
