import { printable } from '../../common/printable.js';
import type { Metric } from '../feature.js';

/** Prometheus's text format. */
export async function renderMetrics(samples: Metric[]): Promise<{ contentType: string; text: string }> {
  const { Counter, Gauge, Registry } = await import('prom-client');
  const registry = new Registry();
  const families = new Map<string, Metric[]>();
  for (const sample of samples) families.set(sample.name, [...(families.get(sample.name) ?? []), sample]);

  for (const [name, members] of families) {
    const labelNames = [...new Set(members.flatMap(({ labels = {} }) => Object.keys(labels)))];
    const options = { name: `capstan_${name}`, help: members[0]!.help, labelNames, registers: [registry] };
    const family = name.endsWith('_total') ? new Counter(options) : new Gauge(options);
    for (const { labels = {}, value } of members) {
      family.inc(Object.fromEntries(Object.entries(labels).map(([label, text]) => [label, printable(text)])), value);
    }
  }
  return { contentType: registry.contentType, text: await registry.metrics() };
}
