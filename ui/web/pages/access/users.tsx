import { Pencil, Plus, Trash2 } from 'lucide-preact';
import type { VNode } from 'preact';
import {
  addUser,
  changeUser,
  listUsers,
  type Role,
  removeUser,
  type User,
} from '../../../../appliance/api/schema/access.js';
import { api, loadSession } from '../../data/api.js';
import type { Entered } from '../../data/entered.js';
import { useQuery } from '../../data/query.js';
import { Action } from '../../parts/action.js';
import { confirm, FormDialog } from '../../parts/dialog.js';
import { Field, NewPassword, Select } from '../../parts/form.js';
import { Card, Loaded } from '../../parts/layout.js';
import { Table } from '../../parts/table.js';
import { When } from '../../parts/text.js';

export const ROLES: Record<Role, string> = {
  'read-only': 'Read-only: sees the state and the names, but no data',
  admin: 'Admin: may do anything',
};

export function Users(): VNode {
  return (
    <Card title="Users" actions={<Action label="Add a user" icon={Plus} opens={<UserDialog />} />}>
      <Loaded query={useQuery(listUsers, {})}>
        {(users) => (
          <Table
            rows={users}
            keyOf={({ name }) => name}
            columns={{
              Name: ({ name }) => name,
              Role: ({ role }) => role,
              Added: ({ createdAtMs }) => <When timeMs={createdAtMs} />,
            }}
            actions={(user) => (
              <>
                <Action label="Edit" icon={Pencil} subject={user.name} opens={<UserDialog user={user} />} />
                <Action label="Remove" icon={Trash2} subject={user.name} does={() => confirmRemoval(user)} />
              </>
            )}
            empty="None."
          />
        )}
      </Loaded>
    </Card>
  );
}

function UserDialog({ user }: { user?: User }): VNode {
  const submit = async (entered: Entered): Promise<void> => {
    const [role, password] = [entered.text<Role>('role'), entered.newPassword()];
    if (user) await api.call(changeUser, { name: user.name, role, password: password || undefined });
    else await api.call(addUser, { name: entered.text('name'), role, password });
    // It may have been one's own account.
    await loadSession();
  };
  return (
    <FormDialog title={user ? `Edit ${user.name}` : 'Add a user'} verb={user ? 'Save' : 'Add'} submit={submit}>
      {!user && <Field name="name" label="Name" required />}
      <Select name="role" label="Role" options={ROLES} initial={user?.role} />
      <NewPassword required={!user} />
    </FormDialog>
  );
}

function confirmRemoval({ name }: User): void {
  confirm({
    title: `Remove ${name}?`,
    verb: 'Remove',
    consequence: 'The user is signed out at once.',
    act: () => api.call(removeUser, { name }),
  });
}
