import { Pencil, Plus, Trash2 } from 'lucide-preact';
import type { VNode } from 'preact';
import {
  addSmbUser,
  changeSmbUser,
  listSmbUsers,
  removeSmbUser,
  type SmbUser,
} from '../../../../appliance/api/schema/smb.js';
import { api } from '../../data/api.js';
import type { Entered } from '../../data/entered.js';
import { useQuery } from '../../data/query.js';
import { Action } from '../../parts/action.js';
import { confirm, FormDialog } from '../../parts/dialog.js';
import { Checks, Field, NewPassword } from '../../parts/form.js';
import { Card, Loaded } from '../../parts/layout.js';
import { Table } from '../../parts/table.js';

export function SmbUsers({ shares }: { shares: string[] }): VNode {
  const add = <Action label="Add an SMB user" icon={Plus} opens={<SmbUserDialog shares={shares} />} />;
  return (
    <Card title="SMB users" actions={add}>
      <Loaded query={useQuery(listSmbUsers, {})}>
        {(users) => (
          <Table
            rows={users}
            keyOf={({ name }) => name}
            columns={{ User: ({ name }) => name, Shares: (user) => user.shares.join(', ') || 'none' }}
            actions={(user) => (
              <>
                <Action
                  label="Edit"
                  icon={Pencil}
                  subject={user.name}
                  opens={<SmbUserDialog user={user} shares={shares} />}
                />
                <Action label="Remove" icon={Trash2} subject={user.name} does={() => confirmRemoval(user)} />
              </>
            )}
            empty="None. SMB starts with the first user."
          />
        )}
      </Loaded>
    </Card>
  );
}

function SmbUserDialog({ user, shares }: { user?: SmbUser; shares: string[] }): VNode {
  const submit = (entered: Entered) => {
    const [password, shares] = [entered.newPassword(), entered.ticked('shares')];
    return user
      ? api.call(changeSmbUser, { name: user.name, password: password || undefined, shares })
      : api.call(addSmbUser, { name: entered.text('name'), password, shares });
  };
  const granted = user?.shares ?? [];
  return (
    <FormDialog title={user ? `Edit ${user.name}` : 'Add an SMB user'} verb={user ? 'Save' : 'Add'} submit={submit}>
      {!user && <Field name="name" label="Name" required />}
      <NewPassword required={!user} />
      <Checks name="shares" label="Shares" all={[...new Set([...shares, ...granted])]} initial={granted} />
    </FormDialog>
  );
}

function confirmRemoval({ name }: SmbUser): void {
  confirm({
    title: `Remove ${name}?`,
    verb: 'Remove',
    consequence: 'The user is disconnected at once, even in the middle of a backup. The files stay.',
    act: () => api.call(removeSmbUser, { name }),
  });
}
