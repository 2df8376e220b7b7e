import * as Effect from "effect/Effect"
import type { Statement } from "./call.ts"

/** In milliseconds. Nothing tells a client of another's migration, and not every stale statement is refused. */
const lifetime = 10_000

/**
 * PostgreSQL infers the type of a string parameter when it prepares a statement, and keeps it when the column changes.
 * The driver finds its prepared statements by their text, so a new comment has every connection prepare them anew.
 */
export class Generation {
  private count = 0
  private comment = ""
  private began: number | undefined

  /** For when a column may have changed. */
  renew(): void {
    this.comment = `\n/* ${++this.count} */`
    this.began = undefined
  }

  /** The text to send. That of DDL and of a transaction's own statements stays as it is. */
  textOf({ sql, operation }: Statement, params: ReadonlyArray<unknown>): string {
    if (params.length === 0 && operation !== "SELECT") return sql
    const now = Date.now()
    if (this.began !== undefined && Math.abs(now - this.began) >= lifetime) this.renew()
    this.began ??= now
    return sql + this.comment
  }
}

/** Runs work that may change the type of a column. */
export const changingColumns = <A, E, R>(
  { generation }: { readonly generation: Generation | undefined },
  work: Effect.Effect<A, E, R>,
): Effect.Effect<A, E, R> =>
  generation === undefined ? work : Effect.ensuring(work, Effect.sync(() => generation.renew()))
