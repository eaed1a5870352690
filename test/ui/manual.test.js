import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { parseSettings } from '#capstan/appliance/settings/file.js';
import { settingKeys } from '#capstan/appliance/settings/keys.js';
import { currentPage, PAGE } from '../../scripts/cli-reference.js';

test('the command reference is that of the commands; `npm run docs` makes it so', () => {
  assert.equal(readFileSync(PAGE, 'utf8'), currentPage());
});

test('the manual lists every setting and no other, and its example is valid', () => {
  const page = readFileSync('docs/administration.md', 'utf8');
  const section = /^## Settings$.*?^## /ms.exec(page)[0];
  const listed = section.match(/^\| `[^|]*/gm).flatMap((cell) => cell.match(/[\w.]+/g));
  const keys = settingKeys();
  for (const name of listed) assert.ok(keys.has(name), `there is no setting ${name}`);
  // A table that another page explains is listed as a whole.
  const isListed = (name) => listed.includes(name) || listed.includes(name.split('.')[0]);
  for (const [name, { properties }] of keys) assert.ok(properties || isListed(name), `${name} is not listed`);
  assert.ok(parseSettings(Buffer.from(/```toml\n(.*?)```/s.exec(section)[1]), 'the example').alerts.mail);
});
