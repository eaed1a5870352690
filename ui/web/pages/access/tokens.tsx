import { Plus, Trash2 } from 'lucide-preact';
import type { VNode } from 'preact';
import { addToken, listTokens, type Role, removeToken, type Token } from '../../../../appliance/api/schema/access.js';
import { api } from '../../data/api.js';
import type { Entered } from '../../data/entered.js';
import { useQuery } from '../../data/query.js';
import { Action, CopyLine } from '../../parts/action.js';
import { confirm, Dialog, FormDialog, openDialog } from '../../parts/dialog.js';
import { Field, Select } from '../../parts/form.js';
import { Badge, Card, Loaded } from '../../parts/layout.js';
import { Table } from '../../parts/table.js';
import { Message, When } from '../../parts/text.js';
import { ROLES } from './users.js';

export function Tokens(): VNode {
  return (
    <Card title="API tokens" actions={<Action label="Make a token" icon={Plus} opens={<TokenDialog />} />}>
      <Loaded query={useQuery(listTokens, {})}>
        {(tokens) => (
          <Table
            rows={tokens}
            keyOf={({ name }) => name}
            columns={{
              Name: ({ name }) => name,
              Role: ({ role }) => role,
              Made: ({ createdAtMs }) => <When timeMs={createdAtMs} />,
              Expires: expiryOf,
            }}
            actions={(token) => (
              <Action label="Revoke" icon={Trash2} subject={token.name} does={() => confirmRemoval(token)} />
            )}
            empty="None. A token lets a script, or Prometheus, call the API."
          />
        )}
      </Loaded>
    </Card>
  );
}

function expiryOf({ expiresAtMs }: Token): VNode | string {
  if (expiresAtMs === undefined) return 'never';
  return expiresAtMs > Date.now() ? <When timeMs={expiresAtMs} /> : <Badge tone="warning">expired</Badge>;
}

function TokenDialog(): VNode {
  const submit = async (entered: Entered): Promise<void> => {
    const lifeMs = entered.durationMs('life');
    const { name, secret } = await api.call(addToken, {
      name: entered.text('name'),
      role: entered.text<Role>('role'),
      expiresAtMs: lifeMs === undefined ? undefined : Date.now() + lifeMs,
    });
    openDialog(
      <Dialog title={`The token ${name}`}>
        <Message text="Copy it now: it is never shown again. Send it as `Authorization: Bearer TOKEN`." />
        <CopyLine text={secret} />
      </Dialog>,
    );
  };
  return (
    <FormDialog title="Make a token" verb="Make it" submit={submit}>
      <Field name="name" label="Name" required />
      <Select name="role" label="Role" options={ROLES} />
      <Field name="life" label="Expires after" placeholder="never" hint="Such as 90d or 1y." />
    </FormDialog>
  );
}

function confirmRemoval({ name }: Token): void {
  confirm({
    title: `Revoke ${name}?`,
    verb: 'Revoke',
    consequence: 'Whatever uses this token is refused from now on.',
    act: () => api.call(removeToken, { name }),
  });
}
