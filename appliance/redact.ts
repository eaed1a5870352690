const SECRET_NAME = /password|passphrase|secret|token|key$|setupCode|webhook/i;

/** A copy of plain data that is fit for a log: without what is named like a secret, or any password in a URL. */
export function redact(value: unknown): unknown {
  if (typeof value === 'string') return value.replace(/(:\/\/)[^/@\s]*@/g, '$1');
  if (Array.isArray(value)) return value.map(redact);
  if (typeof value !== 'object' || value === null) return value;
  const present = Object.entries(value).filter(([, item]) => item !== undefined);
  return Object.fromEntries(present.map(([name, item]) => [name, SECRET_NAME.test(name) ? '(hidden)' : redact(item)]));
}
