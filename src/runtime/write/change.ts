import * as Effect from "effect/Effect"
import { cellsOf, type Definition } from "../../model/internal/definition.ts"
import type { Select } from "../../model/internal/tree/ast.ts"
import { type Cells, identityOf, type Stored, type StoredRows } from "../../model/internal/values/stored.ts"
import { atVersion, byKey, byKeys, keysFirst, storedVersion } from "../../sql/internal/targets.ts"
import { deleteReachesItself } from "../../sql/internal/writes/cascades.ts"
import { forResult, forValues } from "../connection/call.ts"
import { notFound, staleVersion } from "../keyErrors.ts"
import { decodeCells, decoding } from "../read/decode.ts"
import { cellsByKey, chunksOf, inKeyOrder, type LookupPlan, planCells } from "../read/lookup.ts"
import { count } from "../read/queries.ts"
import { catching, runPlan, type Session, type Work } from "../session.ts"
import { atomically, together } from "../transaction/transaction.ts"
import { type Edit, planByKey, planEdit } from "./edit.ts"
import { isWatched, observed } from "./observe.ts"
import { returned, returningOf } from "./returning.ts"

// Runs updates and deletes: in one statement where it can, and otherwise on rows that it has locked and read.

export const countMatched = (session: Session, plan: LookupPlan, rows?: StoredRows): Work<number> =>
  Effect.map(runPlan(session, plan, forResult, rows), session.dialect.affectedRows)

const readCells = (session: Session, plan: LookupPlan, rows?: StoredRows): Work<Array<Cells>> =>
  Effect.flatMap(
    runPlan(session, plan, forValues, rows),
    (found) => decoding(() => found.map((row) => plan.read(row, 0))),
  )

/** Locks and reads the rows first, and then writes exactly those. */
const editCarefully = (
  session: Session,
  definition: Definition,
  { action, target, set, input }: Edit,
): Work<Array<Cells>> => {
  const { dialect, provider } = session
  const rows = planCells(dialect, definition, {
    ...keysFirst(definition, target),
    orderBy: inKeyOrder(definition),
    lock: { strength: "update" },
  }, definition.fields)
  const locked = Effect.map(
    readCells(session, rows),
    (found) => [...new Map(found.map((cells) => [identityOf(cellsOf(cells, definition.key)), cells])).values()],
  )
  if (set?.length === 0) return locked
  const write = (keys: StoredRows) =>
    Effect.forEach(chunksOf(dialect, keys), (chunk) => {
      const exactly: Select = { ...(chunk.length === 1 ? byKey : byKeys)(definition, chunk), withDeleted: "all" }
      return catching(() => countMatched(session, planEdit(dialect, definition, { target: exactly, set })))
    })
  return atomically(
    provider,
    Effect.flatMap(
      locked,
      (found) => observed(session, definition, action, found.map((cells) => ({ cells, input })), write, !set),
    ),
  )
}

/** The number of rows matched, or what `returning` asks for. */
export const editMany = (
  session: Session,
  definition: Definition,
  edit: Edit,
  option: unknown,
  onlyKey?: ReadonlyArray<Stored>,
): Work<unknown> => {
  const returning = returningOf(definition, option ?? "none")
  // MySQL and SQLite follow references row by row, which would change what the statement goes on to match and count.
  const disturbsItself = edit.set === undefined && onlyKey === undefined && deleteReachesItself(definition)
  if (returning !== undefined || isWatched(definition, edit.set) || disturbsItself) {
    return Effect.flatMap(editCarefully(session, definition, edit), (rows) => returned(returning, rows))
  }
  if (edit.set?.length === 0) return count(session, edit.target)
  if (onlyKey === undefined) return countMatched(session, planEdit(session.dialect, definition, edit))
  const { plan, rows } = planByKey(session.dialect, definition, edit, onlyKey, undefined, [])
  return countMatched(session, plan, rows)
}

/** Says why a write by key matched nothing. */
const missed = (
  session: Session,
  definition: Definition,
  edit: Edit,
  key: ReadonlyArray<Stored>,
  version: Stored | undefined,
): Work<never> => {
  const error = notFound(definition, edit.action === "restore" ? "soft-deleted row" : "row")
  if (version === undefined) return Effect.fail(error)
  return Effect.flatMap(
    count(session, { ...edit.target, where: byKey(definition, [key]).where }),
    (found) => Effect.fail(found > 0 ? staleVersion(definition) : error),
  )
}

/** Updates or removes one row. An update gives the row. */
export const editOne = (
  session: Session,
  definition: Definition,
  key: ReadonlyArray<Stored>,
  expected: unknown,
  describe: (row: Select) => Edit,
): Work<unknown> => {
  const { dialect, provider } = session
  const version = storedVersion(definition, expected)
  const edit = describe(atVersion(definition, byKey(definition, [key]), version))
  const givesRow = edit.action === "update"
  const finish = ([cells]: ReadonlyArray<Cells | undefined>): Work<unknown> =>
    cells === undefined
      ? missed(session, definition, edit, key, version)
      : givesRow
      ? decoding(() => decodeCells(definition, cells))
      : Effect.void
  if (isWatched(definition, edit.set) || edit.set?.length === 0) {
    return Effect.flatMap(editCarefully(session, definition, edit), finish)
  }

  const returns = givesRow && dialect.returning === "all"
  const { plan, rows } = planByKey(dialect, definition, edit, key, version, returns ? definition.fields : [])
  if (returns) return Effect.flatMap(readCells(session, plan, rows), finish)
  const write = countMatched(session, plan, rows)
  if (!givesRow) return Effect.flatMap(write, (count) => finish(count > 0 ? [[]] : []))
  const readBack = cellsByKey(session, definition, [key], { lock: true })
  return Effect.flatMap(
    together(provider, Effect.flatMap(write, (count) => count > 0 ? readBack : Effect.succeed([]))),
    finish,
  )
}
