import * as Effect from "effect/Effect"
import type { Connection } from "effect/sql/SqlConnection"
import type { SqlError } from "effect/sql/SqlError"
import type { DriverConnection } from "./driverInternals.ts"
import { Doomed } from "./guard.ts"
import { type Control, refusal, rollBack, send } from "./intercept.ts"

/** Whether the connection is inside a transaction that is not the lease's to end. */
export type Enclosed = "never" | "maybe" | "always"

const isInTransaction = (connection: DriverConnection): Effect.Effect<boolean> =>
  connection.isTransaction !== undefined
    ? Effect.succeed(connection.isTransaction())
    // Outside a transaction, PostgreSQL refuses the first statement and MySQL the second.
    : Effect.isSuccess(Effect.andThen(send(connection, "SAVEPOINT probe"), send(connection, "RELEASE SAVEPOINT probe")))

const changesRows = /^\s*(?:INSERT|UPDATE|DELETE|REPLACE|MERGE)\b/i

type Run<A> = (sql: string) => Effect.Effect<A, SqlError>

/** Follows the transactions on one connection. Inside an enclosing one, it turns them into savepoints. */
export class Transactions {
  /** Innermost last. There are two when one is begun inside one that was begun by hand. */
  private readonly open: Array<"transaction" | "savepoint"> = []
  /** A savepoint cannot be read-only on every database, so its writes are refused here. */
  private readOnly = false
  /** The enclosing transaction is gone, so a statement would be committed. */
  private lost: Doomed | undefined
  private readonly connection: Connection
  private readonly enclosed: Enclosed
  /** In the name of each savepoint, since on MySQL one replaces an outer one of the same name. */
  private readonly id = Math.random().toString(36).slice(2, 10)

  constructor(connection: Connection, enclosed: Enclosed) {
    this.connection = connection
    this.enclosed = enclosed
  }

  private get savepoint(): string {
    return `SAVEPOINT effect_record_${this.id}_${this.open.length}`
  }

  private send(...statements: ReadonlyArray<string>): Effect.Effect<void, SqlError> {
    return Effect.tapError(
      Effect.forEach(statements, (sql) => send(this.connection, sql), { discard: true }),
      (error) => Effect.sync(() => this.lost ??= this.enclosed === "always" ? new Doomed(error) : undefined),
    )
  }

  private undo(): Effect.Effect<void> {
    return Effect.ignore(this.send(`ROLLBACK TO ${this.savepoint}`, `RELEASE ${this.savepoint}`))
  }

  private pop() {
    this.readOnly = false
    return this.open.pop()
  }

  private undoing(ended: "transaction" | "savepoint" | undefined): Effect.Effect<void> {
    return ended === undefined ? Effect.void : ended === "savepoint" ? this.undo() : rollBack(this.connection)
  }

  /** Rolls back whatever is still open. */
  close(): Effect.Effect<void> {
    return this.undoing(this.open.splice(0)[0])
  }

  private begin<A>(sql: string, control: Control, run: Run<A>) {
    const known = this.open.length > 0 || this.enclosed === "always"
    const nested = known || this.enclosed === "never" ? Effect.succeed(known) : isInTransaction(this.connection)
    return Effect.flatMap(nested, (nested): Effect.Effect<A | Array<never>, SqlError> => {
      this.readOnly ||= nested && sql.includes("READ ONLY")
      if (control === "configure") return nested ? Effect.succeed([]) : run(sql)
      return Effect.tap(
        run(nested ? this.savepoint : sql),
        Effect.sync(() => this.open.push(nested ? "savepoint" : "transaction")),
      )
    })
  }

  private commit<A>(sql: string, run: Run<A>) {
    const ended = this.pop()
    return Effect.onError(run(ended === "savepoint" ? `RELEASE ${this.savepoint}` : sql), () => this.undoing(ended))
  }

  /** A failed statement must leave the enclosing transaction usable, as it leaves a pool. */
  private alone<A>(statement: Effect.Effect<A, SqlError>) {
    return Effect.acquireUseRelease(
      this.send(this.savepoint),
      () => statement,
      (_, exit) => exit._tag === "Success" ? this.send(`RELEASE ${this.savepoint}`) : this.undo(),
    )
  }

  handle<A>(
    sql: string,
    control: Control | undefined,
    automatic: boolean,
    run: Run<A>,
  ): Effect.Effect<A | Array<never>, SqlError> {
    const { enclosed } = this
    const open = this.open.at(-1)
    // Effect follows a failed COMMIT with a ROLLBACK, which must not reach an enclosing transaction.
    const ends = open !== undefined || automatic || enclosed === "always"
    if (control === "rollback" && ends) return Effect.as(this.undoing(this.pop()), [])
    if (this.lost) {
      return Effect.fail(
        refusal(
          "The database has ended the transaction of ConnProvider.rolledBack, so nothing more can run in it.",
          this.lost,
        ),
      )
    }
    switch (control) {
      case "begin":
      case "configure":
        return this.begin(sql, control, run)
      case "commit":
        return open === undefined && enclosed === "always" ? Effect.succeed([]) : this.commit(sql, run)
      case undefined:
        if (this.readOnly && changesRows.test(sql)) return Effect.fail(refusal("A read-only transaction cannot write."))
        return open === undefined && enclosed === "always" ? this.alone(run(sql)) : run(sql)
      default:
        return run(open === "savepoint" ? sql.replace(/ effect_sql_\d+$/, `$&_${this.id}`) : sql)
    }
  }
}
