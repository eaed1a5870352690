import { RefreshCw } from 'lucide-preact';
import type { VNode } from 'preact';
import { type Drive, getHost, getLog, type Host } from '../../../appliance/api/schema/host.js';
import { getSettings, reloadSettings } from '../../../appliance/api/schema/settings.js';
import type { Status } from '../../../appliance/api/schema/status.js';
import { printable } from '../../../common/printable.js';
import { formatBytes, formatCount, formatDuration } from '../../../common/quantities.js';
import { hrefOf } from '../data/address.js';
import { api, isAdmin } from '../data/api.js';
import { SLOW_MS, useQuery } from '../data/query.js';
import { Action } from '../parts/action.js';
import { Badge, Card, Details, Loaded, Page, Tabs } from '../parts/layout.js';
import { Table } from '../parts/table.js';
import { Message, Name, When } from '../parts/text.js';
import { report } from '../parts/toasts.js';
import type { PageProps } from './page.js';

const SMART_TONES = { ok: 'ok', failing: 'critical', unknown: 'neutral' } as const;

export function SystemPage({ parts, status }: PageProps): VNode {
  const views = { machine: 'Machine', settings: 'Settings', log: 'Log' };
  const view = (isAdmin() && Object.keys(views).find((name) => name === parts[0])) || 'machine';
  const tabs = Object.entries(views).map(([name, label]): [string, string] => [hrefOf('system', name), label]);
  return (
    <Page title="System">
      {isAdmin() && <Tabs of={tabs} current={hrefOf('system', view)} />}
      {view === 'machine' && <Machine status={status} />}
      {view === 'settings' && <Settings />}
      {view === 'log' && <Log />}
    </Page>
  );
}

function Machine({ status }: Pick<PageProps, 'status'>): VNode {
  const host = useQuery(getHost, {});
  return (
    <>
      <div class="columns">
        <Card title="Appliance">
          <Loaded query={status}>{applianceDetails}</Loaded>
        </Card>
        <Card title="Host">
          <Loaded query={host}>{hostDetails}</Loaded>
        </Card>
      </div>
      <Card title="Drives">
        <Loaded query={host}>{({ drives }) => <Drives drives={drives} />}</Loaded>
      </Card>
    </>
  );
}

function applianceDetails({ hostname, version, startedAtMs, poolId, facts }: Status): VNode {
  return (
    <Details
      of={{
        Name: <Name of={hostname} />,
        Version: version,
        'Up for': formatDuration(Date.now() - startedAtMs),
        Pool: <code>{poolId}</code>,
        ...Object.fromEntries(facts.map(({ label, text }) => [label, <Message key={label} text={text} />])),
      }}
    />
  );
}

function hostDetails(host: Host): VNode {
  return (
    <Details
      of={{
        System: host.system,
        Processor: `${host.processor}, ${formatCount(host.cores, 'core')}`,
        Load: host.load.toFixed(2),
        Memory: `${formatBytes(host.availableMemoryBytes)} available of ${formatBytes(host.memoryBytes)}`,
        'The daemon uses': formatBytes(host.daemonMemoryBytes),
      }}
    />
  );
}

function Drives({ drives }: { drives: Drive[] }): VNode {
  return (
    <Table
      rows={drives}
      keyOf={({ device }) => device}
      columns={{
        Device: ({ device }) => <Name of={device} />,
        Model: ({ model }) => <Name of={model} />,
        SMART: ({ smart }) => <Badge tone={SMART_TONES[smart]}>{smart}</Badge>,
        Temperature: ({ temperatureCelsius }) => temperatureCelsius && `${temperatureCelsius} °C`,
        Size: ({ sizeBytes }) => formatBytes(sizeBytes),
      }}
      figures={['Temperature', 'Size']}
      empty="The daemon can see no drives."
    />
  );
}

function Settings(): VNode {
  const reload = async (): Promise<void> => {
    const { awaitingRestart } = await api.call(reloadSettings, {});
    if (awaitingRestart.length === 0) report('The settings are in force.');
    else report(`These apply at the next start: ${awaitingRestart.join(', ')}.`, 'warning');
  };
  return (
    <Card title="Settings in force" actions={<Action label="Read capstan.toml again" icon={RefreshCw} does={reload} />}>
      <Loaded query={useQuery(getSettings, {}, SLOW_MS)}>
        {(settings) => <Details of={Object.fromEntries(flattened(settings))} />}
      </Loaded>
    </Card>
  );
}

function flattened(table: object, prefix = ''): [string, string][] {
  return Object.entries(table).flatMap(([key, value]): [string, string][] =>
    value && typeof value === 'object' && !Array.isArray(value)
      ? flattened(value, `${prefix}${key}.`)
      : [[prefix + key, printable(String(value))]],
  );
}

function Log(): VNode {
  return (
    <Card>
      <Loaded query={useQuery(getLog, {})}>
        {(records) => (
          <Table
            rows={records.map((record, index) => ({ record, index })).reverse()}
            keyOf={({ index }) => index}
            columns={{
              Message: ({ record: { time: _time, level: _level, msg, ...fields } }) => (
                <div>
                  <Name of={msg} />
                  <small>
                    {flattened(fields)
                      .map((pair) => printable(pair.join('=')))
                      .join(' ')}
                  </small>
                </div>
              ),
              Level: ({ record: { level } }) => (
                <Badge tone={level === 'warn' ? 'warning' : /error|fatal/.test(level) ? 'critical' : 'neutral'}>
                  {level}
                </Badge>
              ),
              Time: ({ record }) => <When timeMs={Date.parse(record.time)} />,
            }}
            empty="Nothing has been logged."
          />
        )}
      </Loaded>
    </Card>
  );
}
