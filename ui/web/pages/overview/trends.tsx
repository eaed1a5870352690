import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { getHistory, type Sample, Span } from '../../../../appliance/api/schema/history.js';
import { formatBytes, SECOND_MS } from '../../../../common/quantities.js';
import { SLOW_MS, useQuery } from '../../data/query.js';
import { Chart } from '../../parts/chart.js';
import { Card, Failure } from '../../parts/layout.js';
import { rateText } from '../../parts/text.js';

const STORAGE_KEY = 'capstan-span';

export function Trends(): VNode {
  const [span, setSpan] = useState(Span.catch('day').parse(localStorage.getItem(STORAGE_KEY)));
  const { data, error } = useQuery(getHistory, { span }, span === 'hour' ? undefined : SLOW_MS);
  const choose = (chosen: Span): void => {
    localStorage.setItem(STORAGE_KEY, chosen);
    setSpan(chosen);
  };
  const spans = (
    <fieldset class="segments" aria-label="Time span">
      {Span.options.map((option) => (
        <button key={option} type="button" aria-pressed={option === span} onClick={() => choose(option)}>
          {option}
        </button>
      ))}
    </fieldset>
  );
  return (
    <Card title="Trends" actions={spans}>
      <Failure text={error} />
      <Charts stepMs={data?.stepMs ?? 1} samples={data?.samples ?? []} />
    </Card>
  );
}

function Charts({ stepMs, samples }: { stepMs: number; samples: Sample[] }): VNode {
  // A blank after each run of samples breaks the line where the daemon did not run.
  const points = samples.flatMap((sample, index): { atMs: number; sample?: Sample }[] => {
    const { atMs } = sample;
    const isBeforeGap = (samples[index + 1]?.atMs ?? 0) - atMs > 2 * stepMs;
    return [{ atMs, sample }, ...(isBeforeGap ? [{ atMs: atMs + stepMs }] : [])];
  });
  const timesMs = points.map(({ atMs }) => atMs);
  const line = (label: string, value: (sample: Sample) => number) => ({
    label,
    values: points.map(({ sample }) => (sample && Number.isFinite(value(sample)) ? value(sample) : null)),
  });
  const perSecond = (bytes: number): number => (bytes * SECOND_MS) / stepMs;
  return (
    <div class="charts">
      <Chart
        label="Capacity"
        timesMs={timesMs}
        series={[line('Backups', (it) => it.logicalBytes), line('On disk', (it) => it.storedBytes)]}
        format={formatBytes}
        isBytes
      />
      <Chart
        label="Reduction"
        timesMs={timesMs}
        series={[
          line('In all', (it) => it.logicalBytes / it.compressedBytes),
          line('Deduplication', (it) => it.logicalBytes / it.uniqueBytes),
        ]}
        format={(ratio) => `${ratio.toFixed(1)}×`}
      />
      <Chart
        label="Throughput"
        timesMs={timesMs}
        series={[line('In', (it) => perSecond(it.writtenBytes)), line('Out', (it) => perSecond(it.readBytes))]}
        format={rateText}
        isBytes
      />
    </div>
  );
}
