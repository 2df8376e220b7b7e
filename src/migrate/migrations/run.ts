import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import type { SqlClient } from "effect/sql/SqlClient"
import { Unsupported, type WriteError } from "../../model/errors.ts"
import { changingColumns } from "../../runtime/connection/generation.ts"
import type { ConnProvider } from "../../runtime/connection/provider.ts"
import { withTransaction } from "../../runtime/ConnProvider.ts"
import { changingSchema } from "../apply.ts"
import { currentProvider, currentRunner, send } from "../connection.ts"
import { messageOf } from "../messageOf.ts"
import { MigrationConflict, MigrationFailed } from "./errors.ts"
import { partialProblem } from "./history.ts"
import * as Ledger from "./ledger.ts"
import type { Statement } from "./script.ts"
import type { Step } from "./step.ts"

/** How the ledger follows a step. It is marked first, so that whatever commits a part of it commits the mark too. */
const bookkeeping = ({ migration, migration: { id }, direction }: Step) =>
  direction === "up"
    ? {
      before: undefined,
      during: "applying" as const,
      mark: Ledger.add(migration, "applying"),
      unmark: Ledger.remove(id),
      finish: Ledger.amend(id, { state: "applied" }),
    }
    : {
      before: "applied",
      during: "reverting" as const,
      mark: Ledger.amend(id, { state: "reverting" }),
      unmark: Ledger.amend(id, { state: "applied" }),
      finish: Ledger.remove(id),
    }

/** Marks the step as begun, unless another process has done it, which can happen where there is no lock. */
const claim = Effect.fnUntraced(function* (step: Step) {
  const { id } = step.migration
  const { before, mark } = bookkeeping(step)
  const state = yield* Ledger.stateOf(id)
  if (state === before) return yield* Effect.as(mark, true)
  if (state === undefined || state === "applied") return false
  return yield* new MigrationConflict({ migration: id, message: partialProblem({ id, state, failedLine: null }) })
})

/** After these, the statement may have run or not. */
const isUncertain = (error: unknown): boolean =>
  Predicate.isTagged(error, "ConnectionLost") || Predicate.isTagged(error, "Timeout")

/** Text that is copied from a web page has these, and the database's message shows them as spaces. */
const hintFor = (at: Statement | undefined): string =>
  /[\u00a0\u2007\u200b\u202f]/.test(at?.sql ?? "") ? "\nThe statement has a no-break or zero-width space in it." : ""

/** PostgreSQL's code, and SQLite's words, for a statement that cannot run in a transaction. */
const refusesTransaction = (cause: unknown): boolean =>
  Predicate.isTagged(cause, "DatabaseError") &&
  ((Predicate.hasProperty(cause, "code") && cause.code === "25001") ||
    /^cannot .* from within a transaction/.test(messageOf(cause)))

const transactionHint = ({ atomic, program }: Step, cause: unknown): string =>
  !atomic || !refusesTransaction(cause)
    ? ""
    : `\nTo run it outside a transaction, add the line "${
      program === undefined ? "-- effect-record: no-transaction" : "export const transaction = false"
    }".`

/** Records how far a failed step got, and says so. */
const failure = Effect.fnUntraced(function* (step: Step, cause: unknown, at: Statement | undefined) {
  const { migration: { id }, atomic, path, statements } = step
  const { during: state, unmark } = bookkeeping(step)
  const failedLine = at === undefined || isUncertain(cause) ? null : at.line
  const partial = yield* Effect.gen(function* () {
    if ((yield* Ledger.stateOf(id)) !== state) return false
    if (failedLine !== null && at === statements[0]) return yield* Effect.as(unmark, false)
    return yield* Effect.as(Ledger.amend(id, { failedLine }), true)
  }).pipe(Effect.orElseSucceed(() => !atomic))
  const outcome = partial ? partialProblem({ id, state, failedLine }) : `${id} has changed nothing.`
  const hints = hintFor(at) + transactionHint(step, cause)
  const message = `${path}${at === undefined ? "" : `:${at.line}`}: ${messageOf(cause)}${hints}\n${outcome}`
  return yield* new MigrationFailed({ migration: id, message, partial, cause })
})

/** Runs a step and records it. False if it had been done already. */
export const runStep = Effect.fnUntraced(function* (
  step: Step,
): Effect.fn.Return<boolean, WriteError | MigrationConflict | MigrationFailed, ConnProvider | SqlClient> {
  const { atomic, statements, program } = step
  const texts = statements.map(({ sql }) => sql)
  const { restore, snapshot, pooled } = yield* currentRunner
  const provider = yield* currentProvider
  const leaking = atomic || provider.pooler === undefined
    ? undefined
    : statements.find(({ sql }) => pooled?.changesSession(sql))
  if (leaking !== undefined) {
    return yield* new Unsupported({
      message:
        `${step.path}:${leaking.line}: behind PgBouncer, a setting that is made outside a transaction would go ` +
        "to other clients. Run this migration on a direct connection.",
    })
  }
  const query = snapshot?.(texts)
  const [saved] = query === undefined ? [[]] : yield* send(query)
  const restoreSession = Effect.forEach([...saved.map(String), ...restore(texts)], send)
  let begun = false
  let running: Statement | undefined

  const work = Effect.gen(function* () {
    if (!(yield* atomic ? claim(step) : withTransaction(claim(step)))) return false
    begun = true
    for (running of statements) yield* send(running.sql)
    running = undefined
    // Its errors can be of any type, so they pass as defects until `failure` wraps them.
    yield* Effect.orDie(changingColumns(provider, program ?? Effect.void))
    yield* restoreSession
    yield* bookkeeping(step).finish
    return true
  })
  // A transaction that the script began would otherwise swallow the record of its failure.
  const cleanUp = Effect.andThen(atomic ? Effect.void : Effect.ignore(send("ROLLBACK")), Effect.ignore(restoreSession))

  return yield* changingSchema(texts, atomic, work).pipe(
    Effect.onError(() => begun ? cleanUp : Effect.void),
    Effect.catchCauseIf(
      (cause) => begun && !Cause.hasInterrupts(cause),
      (cause) => failure(step, Cause.squash(cause), running),
    ),
  )
})
