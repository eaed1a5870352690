import { render, type VNode } from 'preact';
import { type Health, setUp, signIn } from '../../../appliance/api/schema/access.js';
import { Client } from '../../../appliance/api/schema/client.js';
import { messageOf } from '../../../common/errors.js';
import type { Entered } from '../data/entered.js';
import { send } from '../data/transport.js';
import { Field, Form, NewPassword } from '../parts/form.js';
import { Failure, Splash } from '../parts/layout.js';
import { Message } from '../parts/text.js';
import { applyTheme } from '../theme.js';

const api = new Client<never, Response>(send);

/** This page stands in for the console at its own address. */
function enter(): void {
  if (location.pathname === '/') location.reload();
  else location.replace('/');
}

function SignIn(): VNode {
  const submit = (entered: Entered) =>
    api.call(signIn, { name: entered.text('name'), password: entered.raw('password') }).then(enter);
  return (
    <Splash title="Sign in">
      <Form verb="Sign in" submit={submit}>
        <Field name="name" label="User name" autocomplete="username" required />
        <Field name="password" label="Password" type="password" autocomplete="current-password" required />
      </Form>
    </Splash>
  );
}

function SetUp(): VNode {
  const submit = (entered: Entered) =>
    api
      .call(setUp, { setupCode: entered.text('code'), name: entered.text('name'), password: entered.newPassword() })
      .then(enter);
  const where = <Message text="It is on the appliance's screen, and `capstan user setup-code` prints it." />;
  return (
    <Splash title="Make the first admin">
      <Form verb="Make the admin" submit={submit}>
        <Field name="code" label="Set-up code" hint={where} required />
        <Field name="name" label="User name" initial="admin" autocomplete="username" required />
        <NewPassword />
      </Form>
    </Splash>
  );
}

async function choosePage(): Promise<VNode> {
  const { needsSetup }: Health = await (await send('/healthz')).json();
  return needsSetup ? <SetUp /> : <SignIn />;
}

applyTheme();
render(await choosePage().catch((error) => <Failure text={messageOf(error)} />), document.body);
document.querySelector('input')?.focus();
