/** Calls a daemon's HTTP port. A path without a leading slash is an API route. `body` is sent as JSON. */
export async function http(daemon, method, path, { body, headers, token, session } = {}) {
  const response = await fetch(
    `http://127.0.0.1:${daemon.ports.http}${path.startsWith('/') ? '' : '/api/v1/'}${path}`,
    {
      method,
      body: typeof body === 'object' ? JSON.stringify(body) : body,
      redirect: 'manual',
      headers: {
        ...(token && { authorization: `Bearer ${token}` }),
        ...(session && { cookie: session.cookie, 'x-csrf-token': session.csrfToken }),
        ...headers,
      },
    },
  );
  const text = await response.text();
  const isJson = response.headers.get('content-type')?.startsWith('application/json');
  return { status: response.status, headers: response.headers, text, json: isJson ? JSON.parse(text) : undefined };
}

/** The session that a reply began. */
export const sessionOf = ({ headers, json }) => ({ cookie: headers.get('set-cookie').split(';')[0], ...json });
