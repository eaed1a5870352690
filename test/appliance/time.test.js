// The parts of the daemon that go by the clock.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { test } from 'node:test';
import fc from 'fast-check';
import { History } from '#capstan/appliance/history.js';
import { Jobs } from '#capstan/appliance/jobs.js';
import { RetentionClock } from '#capstan/appliance/retention-clock.js';
import { Scheduler } from '#capstan/appliance/scheduler.js';
import { CapstanError } from '#capstan/common/errors.js';
import { silentLog } from '#capstan/common/log.js';
import { DAY_MS, HOUR_MS, MINUTE_MS } from '#capstan/common/quantities.js';
import { manualClock } from '../rigs/clock.js';
import { engineFor } from '../rigs/engine.js';
import { SEED } from '../rigs/random.js';

test('the retention clock never gains on true time, whatever is done to the system clock', async (t) => {
  const { catalog } = await engineFor(t);
  const step = fc.record({
    event: fc.constantFrom('run', 'jump', 'restart', 'crash', 'reboot'),
    ms: fc.integer({ min: 0, max: 400 * DAY_MS }),
    sign: fc.constantFrom(1, -1),
  });
  const property = fc.asyncProperty(fc.array(step, { minLength: 5, maxLength: 12 }), async (steps) => {
    await catalog.transact((tx) => catalog.table('appliance.clocks').delete(tx, ['retention']));
    const clock = manualClock();
    const startMs = clock.nowMs();
    let bootedAtMs = 0;
    const open = () =>
      RetentionClock.open(catalog, clock, () => ({
        id: `boot at ${bootedAtMs}`,
        uptimeMs: clock.elapsedMs() - bootedAtMs,
      }));
    let retention = await open();
    for (const { event, ms, sign } of steps) {
      if (event === 'restart' || event === 'reboot') await retention.save();
      if (event !== 'run') clock.jump(sign * ms);
      if (event !== 'jump') await clock.advance(ms);
      if (event === 'reboot') bootedAtMs = clock.elapsedMs();
      if (event !== 'run' && event !== 'jump') retention = await open();
      assert.ok(retention.nowMs() <= startMs + clock.elapsedMs());
    }
  });
  await fc.assert(property, { seed: SEED, numRuns: 40 });
});

test('the retention clock loses nothing to a restart, and only the time switched off to a reboot', async (t) => {
  const [{ catalog }, clock] = [await engineFor(t), manualClock()];
  const open = (id) => RetentionClock.open(catalog, clock, () => ({ id, uptimeMs: clock.elapsedMs() }));
  await open('first');
  await clock.advance(DAY_MS);
  const restarted = await open('first');
  assert.equal(restarted.nowMs(), clock.nowMs());
  await restarted.save();
  await clock.advance(HOUR_MS);
  const rebooted = await open('second');
  await clock.advance(DAY_MS);
  assert.equal(rebooted.nowMs(), clock.nowMs() - HOUR_MS);
  rebooted.setRightUnless(() => false);
  assert.equal(rebooted.nowMs(), clock.nowMs());
});

test('history counts every byte once in every span, across a restart, and stays bounded', async (t) => {
  const [{ catalog }, clock] = [await engineFor(t), manualClock()];
  let logicalBytes = 0;
  const run = async (hours) => {
    const engine = { catalog, activity: { writtenBytes: 0, readBytes: 0 }, usage: () => ({ logicalBytes }) };
    const history = await History.open(engine, clock);
    for (let minute = 1; minute <= 60 * hours; minute++) {
      await clock.advance(MINUTE_MS);
      engine.activity.writtenBytes++;
      logicalBytes++;
      if (minute % 30 === 0) await history.save();
      else history.sample();
    }
    return history;
  };
  await run(25.5);
  const history = await run(1.25);
  const written = async (span) =>
    (await history.read(span)).samples.reduce((sum, sample) => sum + sample.writtenBytes, 0);
  for (const span of ['week', 'month', 'year']) assert.equal(await written(span), logicalBytes, span);
  assert.equal(await written('hour'), 60);
  const { samples } = await history.read('day');
  assert.equal(samples.length, 288);
  const traffic = (list) => list.map(({ atMs, writtenBytes }) => [atMs, writtenBytes]);
  assert.deepEqual(traffic(history.lastDay()), traffic(samples));
  assert.equal(samples.at(-1).logicalBytes, logicalBytes);
});

test('a job reports progress, has no twin, and ends as done, failed or cancelled', async () => {
  const jobs = new Jobs(manualClock(), silentLog);
  const endless = {
    title: 'Wait',
    async run({ signal, report }) {
      report({ done: 1, total: 2, unit: 'steps' });
      await once(signal, 'abort');
      signal.throwIfAborted();
    },
  };
  const { id, progress } = jobs.start(endless);
  assert.equal(progress.done, 1);
  assert.throws(() => jobs.start(endless), /already running.*job wait 1/);
  assert.equal((await jobs.cancel(id)).state, 'cancelled');
  const ended = (run) => jobs.wait(jobs.start({ title: 'Work', run }).id);
  assert.equal((await ended(async () => 42)).result, 42);
  assert.deepEqual((await ended(() => Promise.reject(new CapstanError('damaged', 'rot')))).failure, {
    code: 'damaged',
    message: 'rot',
  });
  for (let count = 0; count < 250; count++) await ended(async () => {});
  assert.equal(jobs.list().length, 200);
});

test('a job that is followed for days keeps nothing of the waits that have run out', async (t) => {
  const [clock, cancel] = [manualClock(), t.mock.fn()];
  const jobs = new Jobs({ ...clock, after: (delayMs, task) => clock.after(delayMs, task) && cancel }, silentLog);
  const { id } = jobs.start({ title: 'Wait', run: ({ signal }) => once(signal, 'abort') });
  const [early, late] = [jobs.wait(id, MINUTE_MS), jobs.wait(id, DAY_MS)];
  await clock.advance(HOUR_MS);
  assert.equal((await early).state, 'running');
  cancel.mock.resetCalls();
  await jobs.stop();
  assert.equal((await late).state, 'done');
  assert.equal(cancel.mock.callCount(), 1);
});

test('a schedule runs when due, and makes up once for the runs it missed', async (t) => {
  const [{ catalog }, clock] = [await engineFor(t), manualClock(new Date(2030, 0, 1, 12, 10).getTime())];
  let runs = 0;
  const start = () => {
    const scheduler = new Scheduler(catalog, new Jobs(clock, silentLog), clock, silentLog);
    scheduler.schedule('@hourly', { title: 'Count', run: async () => runs++ });
    return scheduler;
  };
  const first = start();
  await clock.advance(2 * HOUR_MS);
  assert.equal(runs, 2);
  await first.stop();
  await clock.advance(DAY_MS);
  assert.equal(runs, 2);
  start();
  await clock.advance(30 * MINUTE_MS);
  assert.equal(runs, 3);
});
