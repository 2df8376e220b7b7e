/**
 * A list of codes as a schema, as constants and, if wanted, as a table.
 *
 * @module
 */
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import * as Entity from "../model/Entity.ts"
import { InvalidDefinition, type WriteError } from "../model/errors.ts"
import { type ConnProvider, withTransaction } from "./ConnProvider.ts"
import * as Repo from "./Repo.ts"

/** A code, alone or with what its row says. */
export type Entry<Code extends string = string> = Code | {
  readonly code: Code
  /** The default is the code in words: `pro-rata` is "Pro rata". */
  readonly name?: string
  readonly description?: string | null
  readonly active?: boolean
}

type Separator = "-" | " " | "." | "/" | ":"

type Underscored<Text, Done extends string = ""> = Text extends `${infer First}${infer Rest}`
  ? Underscored<Rest, `${Done}${First extends Separator ? "_" : First}`>
  : Done

/** The codes, in each of their forms. */
export interface Codes<Code extends string> {
  readonly codes: ReadonlyArray<Code>
  readonly schema: Schema.Literals<ReadonlyArray<Code>>
  /** Each code under its name in capitals: `pro-rata` is `PRO_RATA`. */
  readonly constants: { readonly [C in Code as Uppercase<Underscored<C>>]: C }
}

/**
 * Codes without a table.
 *
 * @example
 * ```ts
 * const Refund = Lookup.codes(["none", "pro-rata", "full"])
 * Refund.constants.PRO_RATA
 * ```
 */
export const codes = <const Code extends string>(list: ReadonlyArray<Code>): Codes<Code> => {
  const byName = new Map<string, Code>()
  for (const code of list) {
    const name = code.replace(/[- ./:]/g, "_").toUpperCase()
    if (byName.has(name)) {
      throw new InvalidDefinition({ message: `The codes "${byName.get(name)}" and "${code}" are both ${name}.` })
    }
    byName.set(name, code)
  }
  if (list.length === 0 || byName.has("")) {
    throw new InvalidDefinition({ message: "A lookup needs codes, and none can be empty." })
  }
  return {
    codes: [...list],
    schema: Schema.Literals(list),
    // A cast boundary: the keys are computed in the types and here alike.
    constants: Object.fromEntries(byName) as Codes<Code>["constants"],
  }
}

// The code is any text, so that the row of a code that the program has dropped can still be read.
const Row: Schema.Struct<{
  readonly code: Schema.String
  readonly name: Schema.String
  readonly description: Schema.NullOr<Schema.String>
  readonly active: Schema.Boolean
}> = Schema.Struct({
  code: Schema.String,
  name: Schema.String,
  description: Schema.NullOr(Schema.String),
  active: Schema.Boolean,
})

type LookupEntity<Name extends string> = ReturnType<typeof Entity.make<typeof Row, Name, "code", never, "active">>

/** The codes, with their table. */
export interface Lookup<Name extends string, Code extends string> extends Codes<Code> {
  readonly entity: LookupEntity<Name>
  /** Inserts the codes that are missing, and sets what the entries state. Everything else in the table stays. */
  readonly seed: Effect.Effect<void, WriteError, ConnProvider>
}

const inWords = (code: string): string => code.replace(/[-_]/g, " ").replace(/^./u, (first) => first.toUpperCase())

/**
 * Codes with a table of `code`, `name`, `description` and `active`, for other tables to refer to.
 *
 * @example
 * ```ts
 * const Refunds = Lookup.make("refund_kinds", ["none", { code: "pro-rata", name: "By days left" }])
 * ```
 */
export const make = <const Name extends string, const Code extends string>(
  table: Name,
  entries: ReadonlyArray<Entry<Code>>,
  options: { readonly schema?: string } = {},
): Lookup<Name, Code> => {
  const stated = entries.map((entry) => typeof entry === "string" ? { code: entry } : entry)
  const entity: LookupEntity<Name> = Entity.make<typeof Row, Name, "code", never, "active">(Row, {
    ...options,
    table,
    primaryKey: "code",
    defaults: { active: true },
  })
  const rows = stated.map((entry) => ({ ...entry, name: entry.name ?? inWords(entry.code) }))
  const seed = Repo.upsertMany(entity, rows, { update: [], returning: "none" }).pipe(
    Effect.andThen(Repo.updateMany(entity, stated.filter((entry) => Object.keys(entry).length > 1))),
    Effect.asVoid,
    withTransaction,
  )
  return { ...codes(stated.map(({ code }) => code)), entity, seed }
}
