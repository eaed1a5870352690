import assert from 'node:assert/strict';
import { test } from 'node:test';
import { parseSettings } from '#capstan/appliance/settings/file.js';
import { settingLines } from '#capstan/appliance/settings/keys.js';
import { formatBytes, formatDuration, parseBytes, parseDuration } from '#capstan/common/quantities.js';

const TEXT = `listen = "::1"

[alerts]
minFree = "10 GiB"
remindEvery = "1d 12h"

[alerts.mail]
host = "mail.example.org"
password = "pässwörd"
from = "capstan@example.org"
to = ["ops@example.org"]
`;
const parse = (bytes) => parseSettings(Buffer.from(bytes), 'capstan.toml');

test('a file reads the same with a byte-order mark, in UTF-16 and with any line ending', () => {
  const expected = parse(TEXT);
  assert.equal(expected.alerts.minFree, 10 * 2 ** 30);
  assert.equal(expected.alerts.remindEvery, 36 * 3_600_000);
  assert.equal(expected.alerts.mail.password, 'pässwörd');
  assert.equal(expected.nfs.port, 2049);
  for (const mark of ['', '\ufeff']) {
    for (const ending of ['\n', '\r\n', '\r']) {
      const text = mark + TEXT.replaceAll('\n', ending);
      const utf16 = () => Buffer.from(text, 'utf16le');
      for (const bytes of [text, utf16(), utf16().swap16()]) assert.deepEqual(parse(bytes), expected);
    }
  }
});

test('a keyword may be in any case, and a number in quotes', () => {
  const { logLevel, nfs, alerts } = parse(
    'logLevel = "DEBUG"\nnfs.port = "2050"\nalerts = { warningPercent = "70%", criticalPercent = "92.5" }',
  );
  assert.deepEqual([logLevel, nfs.port, alerts.warningPercent, alerts.criticalPercent], ['debug', 2050, 70, 92.5]);
});

test('settings are shown as a file that reads back the same', () => {
  assert.ok(settingLines(parse(TEXT)).includes('alerts.remindEvery = "1d 12h"'));
  for (const text of [TEXT, TEXT.replace('10 GiB', '10GB').replace('1d 12h', '1d 12h 1s')])
    assert.deepEqual(parse(settingLines(parse(text)).join('\n')), parse(text));
});

test('an error names the line and the remedy', () => {
  const cases = [
    [
      TEXT.replace('minFree', 'min_free'),
      /line 4: there is no setting "alerts.min_free". Did you mean "alerts.minFree"\?/,
    ],
    [TEXT.replace('[alerts.mail]', '[alerts.mial]'), /line 7: .*Did you mean "alerts.mail"/],
    [TEXT.replace('host', 'hots'), /line 8: .*Did you mean "alerts.mail.host"/],
    [`${TEXT}logLevel = "debug"`, /line 12: .*Did you mean "logLevel"/],
    [TEXT.replace('"10 GiB"', '"10 gigs"'), /line 4: alerts.minFree must be a size such as/],
    [TEXT.replace('"10 GiB"', '10GB'), /line 4: .*quotes round/],
    [TEXT.replace('"1d 12h"', '36'), /line 5: alerts.remindEvery must be a duration/],
    [TEXT.replace('"::1"', '“::1”'), /line 1: .*straight quotes/],
    [TEXT.replace(/from.*\n/, ''), /line 7: alerts.mail.from is missing/],
    [`${TEXT}\n[nfs]\nport = 65536`, /line 14: nfs.port must be a port number/],
    [`${TEXT}host = "again"`, /line 12: /],
    [`\`\`\`toml\n${TEXT}`, /line 1: .*code fence/],
    [TEXT.replace('pässwörd', 'pass\\word'), /line 9: .*single quotes/],
    [`logLevel = "info."\n${TEXT}`, /line 1: logLevel must be one of "debug", "info"/],
    [`nfs.portMapper = "no"\n${TEXT}`, /line 1: nfs.portMapper must be true or false/],
    [Buffer.from(TEXT, 'latin1'), /line 9: .*Save the file as UTF-8/],
  ];
  for (const [text, pattern] of cases) assert.throws(() => parse(text), pattern);
});

test('sizes and durations read and print as people write them', () => {
  const sizes = { '10GB': 1e10, '10 GiB': 10 * 2 ** 30, '1.5t': 1.5 * 2 ** 40, ' 2 kb ': 2000, 512: 512, '4Ki': 4096 };
  for (const [text, bytes] of Object.entries(sizes)) assert.equal(parseBytes(text), bytes, text);
  for (const text of ['', '1,5t', '-1', 'GB', '1e3', '99999PB']) assert.equal(parseBytes(text), undefined, text);
  assert.equal(parseDuration('2 hours 30min'), 9_000_000);
  for (const text of ['', '5', '1 month', '-1d']) assert.equal(parseDuration(text), undefined, text);
  assert.deepEqual([0, 999, 1000, 10_240, 1_363_148_800].map(formatBytes), [
    '0 B',
    '999 B',
    '0.98 KiB',
    '10.0 KiB',
    '1.27 GiB',
  ]);
  assert.deepEqual([0, 200_000, 86_460_000].map(formatDuration), ['0s', '3m 20s', '1d']);
});
