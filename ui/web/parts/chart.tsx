import type { VNode } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import uPlot from 'uplot';
import { DAY_MS, formatTime, MINUTE_MS } from '../../../common/quantities.js';
import { useStore } from '../data/store.js';
import { repaints } from '../theme.js';

const HEIGHT_PX = 150;
const FONT = '11px Inter, system-ui, sans-serif';
/** Ticks fall on round binary sizes. */
const BYTE_STEPS = [0, 1, 2, 3, 4, 5].flatMap((power) =>
  [1, 2, 5, 10, 20, 50, 100, 200, 512].map((step) => step * 1024 ** power),
);

export interface Series {
  label: string;
  /** Null where nothing is known. */
  values: (number | null)[];
}

interface ChartProps {
  label: string;
  timesMs: number[];
  series: Series[];
  isBytes?: boolean;
  format(value: number): string;
}

/** Areas over time. The legend shows the values under the pointer, or else the latest. */
export function Chart(props: ChartProps): VNode {
  const { label, timesMs, series, format } = props;
  const box = useRef<HTMLDivElement>(null);
  const plot = useRef<uPlot>(null);
  const [pointed, setPointed] = useState<number>();
  const repaint = useStore(repaints);

  useLayoutEffect(() => {
    const element = box.current!;
    const made = new uPlot(optionsOf(props, element, setPointed), [[]], element);
    const observer = new ResizeObserver(() => made.setSize({ width: element.clientWidth, height: HEIGHT_PX }));
    observer.observe(element);
    plot.current = made;
    return () => {
      observer.disconnect();
      made.destroy();
    };
  }, [repaint]);
  useLayoutEffect(() => plot.current!.setData([timesMs, ...series.map(({ values }) => values)]));

  const index = pointed ?? timesMs.length - 1;
  return (
    <figure class="chart" aria-label={label}>
      <h3>
        {label} {pointed !== undefined && <time>{formatTime(timesMs[index] ?? Number.NaN)}</time>}
      </h3>
      <div ref={box} />
      <figcaption>
        {series.map(({ label, values }, number) => (
          <span key={label} class={`series-${number}`}>
            {label} <b>{typeof values[index] === 'number' ? format(values[index]) : '–'}</b>
          </span>
        ))}
      </figcaption>
    </figure>
  );
}

function optionsOf({ series, format, isBytes }: ChartProps, box: HTMLElement, point: (index?: number) => void) {
  const colour = (name: string, percent = 100): string => {
    box.style.color = `color-mix(in srgb, var(--${name}) ${percent}%, transparent)`;
    return getComputedStyle(box).color;
  };
  const axis = { stroke: colour('muted'), font: FONT, ticks: { show: false } };
  return {
    width: box.clientWidth,
    height: HEIGHT_PX,
    ms: 1,
    padding: [10, 26, 0, 0],
    legend: { show: false },
    cursor: { y: false, drag: { x: false } },
    hooks: { setCursor: [({ cursor }) => point(cursor.idx ?? undefined)] },
    scales: { y: { range: (_plot, _min, max) => [0, Math.max(1.1 * max, isBytes ? 1024 : 2)] } },
    axes: [
      { ...axis, size: 24, space: 64, grid: { show: false }, values: (_plot, ticks) => timeLabels(ticks) },
      {
        ...axis,
        size: isBytes ? 68 : 40,
        incrs: isBytes ? BYTE_STEPS : undefined,
        grid: { stroke: colour('line'), width: 1 },
        values: (_plot, ticks) => ticks.map((tick) => format(tick).replace(/\.0+(?!\d)/, '')),
      },
    ],
    series: [
      {},
      ...series.map((_, number) => ({
        stroke: colour(`series-${number}`),
        fill: colour(`series-${number}`, 14),
        width: 1.5,
        points: { show: ({ data }: uPlot) => data[0].length === 1 },
      })),
    ],
  } satisfies uPlot.Options;
}

function timeLabels(ticksMs: number[]): string[] {
  const stepMs = (ticksMs[1] ?? Number.POSITIVE_INFINITY) - (ticksMs[0] ?? 0);
  const style: Intl.DateTimeFormatOptions =
    // A day can be an hour short.
    stepMs > DAY_MS * 0.9 && ticksMs.length > 1
      ? { month: 'short', day: 'numeric' }
      : { timeStyle: stepMs < MINUTE_MS ? 'medium' : 'short', hourCycle: 'h23' };
  return ticksMs.map((timeMs) => new Date(timeMs).toLocaleString('en', style));
}
