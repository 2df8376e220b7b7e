import type { Entity } from "../model/Entity.ts"
import type { Work } from "../runtime/session.ts"
import type * as Sql from "../sql/Sql.ts"
import type { SqlFragment } from "../sql/SqlFragment.ts"

/** A row as JSON. Decimals and 64-bit integers are strings, times are ISO 8601, and bytes are base64. */
export type Row = Readonly<Record<string, unknown>>

/** What a statement did. `get` gives its rows, and `add` the one that it stored. */
export type Outcome =
  | {
    readonly _tag: "Rows"
    readonly columns: ReadonlyArray<string>
    readonly rows: ReadonlyArray<Row>
    /** There are more rows than `maxRows`. */
    readonly truncated: boolean
  }
  | { readonly _tag: "Changed"; readonly count: number }
  | { readonly _tag: "Created"; readonly name: string }

/** The options of `run`. */
export interface RunOptions {
  /** The most rows to read, whatever range the statement asks for. */
  readonly maxRows?: number | undefined
}

/** What can be done with a checked statement. */
export interface Steps {
  /** The entities whose rows it reads or writes. */
  readonly tables: ReadonlyArray<Entity>
  /** For reading only: they hold stand-ins for passwords and generated UUIDs. */
  readonly fragments: (options: Sql.Options) => ReadonlyArray<SqlFragment>
  readonly run: (options: RunOptions) => Work<Outcome>
}

export const StepsId: unique symbol = Symbol.for("~effect-record/Qail/Plan")

/** A statement that fits the entities `E`, with its parameters. */
export interface Plan<out E = unknown> {
  /** Whether it changes rows or tables. */
  readonly writes: boolean
  readonly [StepsId]: Steps
  readonly "~entities"?: E
}
