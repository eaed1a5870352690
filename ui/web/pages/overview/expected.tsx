import { Pencil, Plus, Trash2 } from 'lucide-preact';
import type { VNode } from 'preact';
import { type Expectation, removeExpectation, setExpectation } from '../../../../appliance/api/schema/expectations.js';
import { formatDuration } from '../../../../common/quantities.js';
import { api } from '../../data/api.js';
import { type Entered, exactBytes, exactDuration } from '../../data/entered.js';
import type { Query } from '../../data/query.js';
import { Action } from '../../parts/action.js';
import { confirm, FormDialog } from '../../parts/dialog.js';
import { Field, Row } from '../../parts/form.js';
import { Badge, Card, Loaded } from '../../parts/layout.js';
import { Table } from '../../parts/table.js';
import { Ago, Name } from '../../parts/text.js';

export function Expected({ query }: { query: Query<Expectation[]> }): VNode {
  return (
    <Card title="Expected backups" actions={<Action label="Expect" icon={Plus} opens={<ExpectDialog />} />}>
      <Loaded query={query}>
        {(rows) => (
          <Table
            rows={rows.toSorted((a, b) => Number(b.overdue) - Number(a.overdue))}
            keyOf={({ path }) => path}
            columns={{
              Path: ({ path }) => <Name of={path} />,
              Every: ({ everyMs }) => <time>{formatDuration(everyMs)}</time>,
              Last: ({ lastArrivedAtMs }) => <Ago timeMs={lastArrivedAtMs} />,
              State: stateOf,
            }}
            actions={(row) => (
              <>
                <Action label="Edit" icon={Pencil} subject={row.path} opens={<ExpectDialog expectation={row} />} />
                <Action label="Stop expecting" icon={Trash2} subject={row.path} does={() => confirmRemoval(row)} />
              </>
            )}
            empty="None. Name a directory or a library, and an alert is raised when no backup comes there."
          />
        )}
      </Loaded>
    </Card>
  );
}

function stateOf({ overdue, lastArrivedAtMs }: Expectation): VNode {
  if (overdue) return <Badge tone="critical">overdue</Badge>;
  return lastArrivedAtMs ? <Badge tone="ok">on time</Badge> : <Badge>waiting</Badge>;
}

function ExpectDialog({ expectation }: { expectation?: Expectation }): VNode {
  const submit = (entered: Entered) =>
    api.call(setExpectation, {
      path: expectation?.path ?? entered.text('path'),
      everyMs: entered.durationMs('every')!,
      minBytes: entered.bytes('least'),
    });
  const every = exactDuration(expectation?.everyMs) || '26h';
  return (
    <FormDialog title={`Expect ${expectation?.path ?? 'a backup'}`} verb="Save" submit={submit}>
      {!expectation && <Field name="path" label="Where" hint="SHARE/dir, tape:LIBRARY or tape:BARCODE." required />}
      <Row>
        <Field name="every" label="At least every" initial={every} hint="26h suits a nightly job." required />
        <Field
          name="least"
          label="Smallest size"
          initial={exactBytes(expectation?.minBytes)}
          hint="Anything smaller does not count."
        />
      </Row>
    </FormDialog>
  );
}

function confirmRemoval({ path }: Expectation): void {
  confirm({
    title: `Stop expecting ${path}?`,
    verb: 'Stop expecting',
    consequence: 'Its backups stay, but no alert is raised when one fails to come.',
    act: () => api.call(removeExpectation, { path }),
  });
}
