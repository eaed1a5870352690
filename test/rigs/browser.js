// The console in Debian's Chromium, which can resolve no name, and so reaches nothing but the daemon under test.
import assert from 'node:assert/strict';
import { buffer } from 'node:stream/consumers';
import { chromium } from 'playwright-core';
import { addUser } from '#capstan/appliance/api/schema/access.js';
import { MINUTE_MS } from '#capstan/common/quantities.js';

export const BROWSER_PACKAGES = ['chromium'];
export const PASSWORD = 'a long enough password';

const PATIENCE_MS = 2 * MINUTE_MS;

export function launchBrowser() {
  const args = ['--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1', '--disable-gpu'];
  return chromium.launch({ executablePath: '/usr/bin/chromium', args });
}

/** One user's window. Things are found as a screen reader finds them, by role and name. */
export class Tab {
  /** Exceptions, breaches of the content security policy, and alert boxes. */
  faults = [];

  static async open(browser, url, options) {
    const context = await browser.newContext({ viewport: { width: 1280, height: 900 }, ...options });
    context.setDefaultTimeout(PATIENCE_MS);
    const tab = new Tab(await context.newPage(), url);
    await tab.page.goto(url);
    return tab;
  }

  /** Makes a user with the role's name, and signs in as that. */
  static async signedIn(browser, daemon, role = 'admin', options = {}) {
    await daemon.api.call(addUser, { name: role, role, password: PASSWORD });
    const tab = await Tab.open(browser, `http://127.0.0.1:${daemon.ports.http}/`, options);
    await tab.signIn(role);
    return tab;
  }

  constructor(page, url) {
    Object.assign(this, { page, url, dialog: page.getByRole('dialog') });
    page.on('pageerror', (error) => this.faults.push(error.stack));
    page.on('dialog', (box) => this.faults.push(box.message()) && box.dismiss());
    page.on('console', (message) => {
      if (message.type() === 'error' && !message.text().startsWith('Failed to load')) this.faults.push(message.text());
    });
  }

  async close() {
    await this.page.context().close();
    assert.deepEqual(this.faults, []);
  }

  async signIn(name, password = PASSWORD) {
    await this.submit('Sign in', { 'User name': name, Password: password });
    await this.link('Overview').waitFor();
  }

  /** Goes to an address within the console, such as `files/backup`. */
  visit(place) {
    return this.page.goto(`${this.url}#/${place}`);
  }

  link(name) {
    return this.page.getByRole('link', { name, exact: true });
  }

  button(name) {
    return this.page.getByRole('button', { name, exact: true });
  }

  /** Waits until the page shows this text. */
  sees(text) {
    return this.page.getByText(text).filter({ visible: true }).first().waitFor();
  }

  /** Fills in a form's fields by their labels, and presses its button. `true` ticks, and an array selects. */
  async submit(verb, fields = {}) {
    const form = this.page.locator('form');
    for (const [label, value] of Object.entries(fields)) {
      const field = form.getByLabel(label, { exact: typeof value !== 'boolean' }).first();
      if (typeof value === 'boolean') await field.setChecked(value);
      else if (Array.isArray(value)) await field.selectOption(value);
      else await field.fill(String(value));
    }
    await form.getByRole('button', { name: verb, exact: true }).click();
  }

  /** Opens a dialog by its button, submits it, and waits until it has closed. */
  async complete(opener, verb, fields) {
    await this.button(opener).click();
    await this.submit(verb, fields);
    await this.dialog.waitFor({ state: 'hidden' });
  }

  async download(linkName) {
    const [download] = await Promise.all([this.page.waitForEvent('download'), this.link(linkName).click()]);
    return { name: download.suggestedFilename(), bytes: await buffer(await download.createReadStream()) };
  }
}
