// Code made for one entity. An engine runs it several times faster than a loop over its fields, since each property
// and each call then sees one shape only. Field names go in as JSON strings, and nothing else comes from outside.

export type Step = (value: never) => unknown

/** `undefined` where making code is forbidden, as under a Content Security Policy. */
const generated = <F>(steps: ReadonlyArray<Step>, source: string): F | undefined => {
  try {
    return new Function(...steps.map((_, at) => `step${at}`), `return ${source}`)(...steps)
  } catch {
    return undefined
  }
}

/** A property, made from a column by two steps. */
export interface Property<Middle> {
  readonly name: string
  readonly read: (value: unknown) => Middle
  readonly decode: (value: Middle) => unknown
}

type Builder = (row: ReadonlyArray<unknown>, offset: number) => Record<string, unknown>

/** Builds an object from consecutive columns. No name may be `__proto__`. */
export const objectBuilder = <Middle>(properties: ReadonlyArray<Property<Middle>>): Builder => {
  const entries = properties.map(({ name }, at) =>
    `${JSON.stringify(name)}: step${at * 2 + 1}(step${at * 2}(row[offset + ${at}]))`
  )
  return generated<Builder>(
    properties.flatMap(({ read, decode }) => [read, decode]),
    `(row, offset) => ({ ${entries.join()} })`,
  ) ??
    ((row, offset) =>
      Object.fromEntries(properties.map(({ name, read, decode }, at) => [name, decode(read(row[offset + at]))])))
}

type Flattener<A> = (object: Readonly<Record<string, unknown>>) => Array<A | undefined>

/** Gives each property's encoded value, or `undefined` for one that is not there. */
export const objectFlattener = <A>(
  properties: ReadonlyArray<{ readonly name: string; readonly encode: (value: unknown) => A }>,
): Flattener<A> => {
  const items = properties.map(({ name }, at) =>
    `(value = object[${JSON.stringify(name)}]) === undefined ? undefined : step${at}(value)`
  )
  return generated<Flattener<A>>(
    properties.map(({ encode }) => encode),
    `(object) => { let value; return [${items.join()}] }`,
  ) ??
    ((object) => properties.map(({ name, encode }) => object[name] === undefined ? undefined : encode(object[name])))
}
