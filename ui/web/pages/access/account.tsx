import type { VNode } from 'preact';
import { changePassword } from '../../../../appliance/api/schema/access.js';
import { api, session } from '../../data/api.js';
import type { Entered } from '../../data/entered.js';
import { Dialog, FormDialog, openDialog } from '../../parts/dialog.js';
import { Field, NewPassword, Select } from '../../parts/form.js';
import { Details } from '../../parts/layout.js';
import { report } from '../../parts/toasts.js';
import { applyTheme, savedTheme, THEMES } from '../../theme.js';

export function AccountDialog(): VNode {
  const { name, role } = session.value;
  return (
    <Dialog title="Your account">
      <Details of={{ User: name, Role: role }} />
      <Select name="theme" label="Colours" options={THEMES} initial={savedTheme()} onChange={applyTheme} />
      <div class="actions">
        <button type="button" onClick={() => openDialog(<PasswordDialog />)}>
          Change your password
        </button>
      </div>
    </Dialog>
  );
}

function PasswordDialog(): VNode {
  const submit = async (entered: Entered): Promise<void> => {
    session.set(await api.call(changePassword, { oldPassword: entered.raw('old'), password: entered.newPassword() }));
    report('Your password is changed, and your other sessions have ended.');
  };
  return (
    <FormDialog title="Change your password" verb="Change it" submit={submit}>
      <Field name="old" label="Current password" type="password" autocomplete="current-password" required />
      <NewPassword />
    </FormDialog>
  );
}
