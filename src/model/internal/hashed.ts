import * as Brand from "effect/Brand"
import type * as Option from "effect/Option"
import * as Redacted from "effect/Redacted"
import * as Schema from "effect/Schema"
import * as SchemaTransformation from "effect/SchemaTransformation"
import type { ColumnType } from "../ColumnType.ts"
import type { Definition, Field } from "./definition.ts"
import type { Node } from "./tree/ast.ts"
import type { Present } from "./typeLevel.ts"

/** A stored password hash. It prints as `<redacted>`, and writing it back stores it unchanged. */
export type Hash = Brand.Branded<Redacted.Redacted<string>, "effect-record/Hash">

// Known by identity and not by how it looks, or a password that looks like a hash would be stored as one.
const hashes = new WeakSet<object>()

export const isHash = (value: unknown): value is Hash => Redacted.isRedacted(value) && hashes.has(value)

export const makeHash = (phc: string): Hash => {
  const hash = Brand.nominal<Hash>()(Redacted.make(phc))
  hashes.add(hash)
  return hash
}

const columnType: ColumnType = { kind: "text", length: 255 }

/**
 * A password. Write it as a string or a `Redacted`, and `Repo` hashes it; read it as a `Hash`, for `Hashed.verify`.
 * Audit records, events and response schemas leave it out.
 */
export const Hashed: Schema.decodeTo<Schema.declare<Hash>, Schema.String> = Schema.String.annotate({ columnType }).pipe(
  Schema.decodeTo(
    Schema.declare(isHash, { expected: "a password, which only a write through Repo can hash" }),
    SchemaTransformation.transform({ decode: makeHash, encode: (hash: Hash) => Redacted.value(hash) }),
  ),
)

export const isHashed = (field: Field): boolean => field.codec.type === columnType

/** Whether the expression is a password's own column. */
export const isPassword = (node: Node): boolean => "field" in node && isHashed(node.field)

export const hashedFields = (definition: Definition): Array<Field> => definition.fields.filter(isHashed)

/** The names of the fields that are passwords. */
export type HashedField<Fields> = {
  [K in keyof Fields]: [Extract<Present<Fields[K]>, Hash>] extends [never] ? never : K
}[keyof Fields]

/** What can be written to a field of this type. */
export type Writable<A> = A extends Hash ? A | string | Redacted.Redacted<string>
  : A extends Option.Some<Hash> ? Option.Option<Hash | string | Redacted.Redacted<string>>
  : A
