import * as Arr from "effect/Array"
import * as Predicate from "effect/Predicate"
import type * as Schema from "effect/Schema"
import type { Generated, OnDelete } from "../definition.ts"
import { quoteAll, reject } from "../failure.ts"
import { nameProblem } from "../names.ts"

export type Names = ReadonlyArray<string>

type ByField<A> = Readonly<Record<string, A | undefined>>

type Thunk = CallableFunction

export interface IndexOptions {
  readonly fields: Names
  readonly name?: string | undefined
  readonly where?: unknown
  readonly live?: boolean | undefined
}

/** The options of `Entity.make`, without their types. */
export interface UntypedOptions {
  readonly table: string
  readonly schema?: string | undefined
  readonly primaryKey?: string | Names | undefined
  readonly generated?: ByField<Generated> | undefined
  readonly defaults?: ByField<unknown> | undefined
  readonly unique?: ReadonlyArray<Names | IndexOptions> | undefined
  readonly indexes?: ReadonlyArray<Names | IndexOptions> | undefined
  readonly checks?: ByField<unknown> | undefined
  readonly references?: ByField<Thunk | { readonly to: Thunk; readonly onDelete?: OnDelete | undefined }> | undefined
  readonly naming?: "snake" | "preserve" | undefined
  readonly rename?: ByField<string> | undefined
  readonly version?: string | undefined
  readonly createdAt?: string | undefined
  readonly updatedAt?: string | undefined
  readonly softDelete?: string | { readonly field: string; readonly deleted: boolean } | undefined
  readonly tenant?: string | undefined
}

export interface StructSchema extends Schema.Constraint {
  readonly fields: Schema.Struct.Fields
}

export const own = <A>(record: ByField<A> | undefined, name: string): A | undefined =>
  record !== undefined && Object.hasOwn(record, name) ? record[name] : undefined

export const checkedName = (what: string, name: string): string => {
  const problem = nameProblem(name)
  return problem === undefined ? name : reject(`${what} ${problem}`)
}

const optionNames: Readonly<Record<keyof UntypedOptions, true>> = {
  table: true,
  schema: true,
  primaryKey: true,
  generated: true,
  defaults: true,
  unique: true,
  indexes: true,
  checks: true,
  references: true,
  naming: true,
  rename: true,
  version: true,
  createdAt: true,
  updatedAt: true,
  softDelete: true,
  tenant: true,
}

/** The checker misses a misspelt option in an object that was built elsewhere, and it would be silently ignored. */
const checkNames = (options: unknown, known: Names, place = ""): void => {
  const name = Predicate.isObject(options) ? Object.keys(options).find((name) => !known.includes(name)) : undefined
  if (name !== undefined) reject(`there is no option "${name}"${place}. The options are ${quoteAll(known)}.`)
}

export const checkOptions = (options: UntypedOptions): void => {
  if (!Predicate.isObject(options)) reject(`Entity.make takes a schema and options, such as { table: "users" }.`)
  checkNames(options, Object.keys(optionNames))
  for (const option of ["unique", "indexes"] as const) {
    for (const index of Arr.ensure(options[option] ?? [])) {
      checkNames(index, ["fields", "name", "where", "live"], ` in ${option}`)
    }
  }
  for (const reference of Object.values(options.references ?? {})) {
    if (Predicate.hasProperty(reference, "to")) checkNames(reference, ["to", "onDelete"], " in references")
  }
  const { softDelete = "" } = options
  if (
    typeof softDelete !== "string" && (typeof softDelete?.field !== "string" || typeof softDelete.deleted !== "boolean")
  ) {
    reject("softDelete must be a field's name, or { field, deleted } with the flag's value on a deleted row.")
  }
  if (![undefined, "snake", "preserve"].includes(options.naming)) reject(`naming must be "snake" or "preserve".`)
}

export const asIndexOptions = (index: Names | IndexOptions): IndexOptions =>
  Predicate.hasProperty(index, "fields") ? index : { fields: index }
