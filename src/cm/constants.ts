type Getters<Values> = { readonly [Name in keyof Values]: () => Values[Name] };

/** Getters for D-Bus properties that never change. */
export function constants<Values extends object>(values: Values): Getters<Values> {
  const getters = Object.entries(values).map(([name, value]: [string, unknown]) => [name, () => value]);
  return Object.fromEntries(getters) as Getters<Values>;
}
