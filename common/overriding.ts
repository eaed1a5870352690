/** An object that is `base` in all but these members. The other methods still run on `base` itself. */
export function overriding<T extends object>(base: T, overrides: Partial<T>): T {
  return new Proxy(base, {
    get(_, name) {
      if (Object.hasOwn(overrides, name)) return Reflect.get(overrides, name);
      const member: unknown = Reflect.get(base, name);
      return typeof member === 'function' ? member.bind(base) : member;
    },
  });
}
