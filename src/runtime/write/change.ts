import * as Effect from "effect/Effect"
import { NotFound, StaleVersion } from "../../model/errors.ts"
import type { Select } from "../../model/internal/ast.ts"
import { type Action, cellsOf, type Definition, type Field } from "../../model/internal/definition.ts"
import { about } from "../../model/internal/failure.ts"
import { Late, lateRows, mapInput } from "../../model/internal/late.ts"
import * as Nodes from "../../model/internal/nodes.ts"
import { identityOf, type Stored, type StoredRows } from "../../model/internal/stored.ts"
import type { Dialect } from "../../sql/dialects/Dialect.ts"
import { compile } from "../../sql/internal/compiler.ts"
import { type Assignment, assignmentsOf, type Removal, removalOf, stamps } from "../../sql/internal/patch.ts"
import { deleteReachesItself } from "../../sql/internal/cascades.ts"
import { atVersion, byKey, byKeys, keysFirst, storedVersion } from "../../sql/internal/targets.ts"
import { renderDelete, renderUpdate } from "../../sql/internal/update.ts"
import { result, values } from "../connection/statement.ts"
import { atomically, together } from "../connection/transaction.ts"
import { cellsReader, decodeCells, decoding } from "../read/decode.ts"
import { chunksOf, indexesOf, inKeyOrder, lookupCells, type LookupPlan, planCells } from "../read/lookup.ts"
import { count } from "../read/queries.ts"
import { catching, entityCache, runPlan, type Session, type Work } from "../session.ts"
import { announce, isWatched, mayWriteBefore, report, snapshot } from "./observe.ts"
import { type Returning, returningOf } from "./returning.ts"
import { suppliedBy } from "./supply.ts"

// Updates and deletes.

type Cells = Array<Stored>

/** What to do to some rows. Without `set`, they are deleted. */
export interface Edit {
  readonly action: Action
  readonly target: Select
  readonly set?: ReadonlyArray<Assignment> | undefined
  readonly input?: unknown
}

export const planEdit = (
  dialect: Dialect,
  definition: Definition,
  { target, set }: Omit<Edit, "action">,
  returning: ReadonlyArray<Field> = [],
): LookupPlan => ({
  ...compile(
    dialect,
    (c) => set ? renderUpdate(c, definition, target, set, returning) : renderDelete(c, definition, target),
  ),
  operation: set ? "UPDATE" : "DELETE",
  table: definition.name,
  definition,
  writes: true,
  read: cellsReader(dialect, definition.name, returning),
})

export const matched = (session: Session, plan: LookupPlan, rows?: StoredRows): Work<number> =>
  Effect.map(runPlan(session, plan, result, rows), session.dialect.affectedRows)

const readCells = (session: Session, plan: LookupPlan, rows?: StoredRows): Work<Array<Cells>> =>
  Effect.flatMap(runPlan(session, plan, values, rows), (found) => decoding(() => found.map((row) => plan.read(row, 0))))

/** Writes locked rows between the observers' two calls, and gives the rows as they are now, or last were. */
export const observed = Effect.fnUntraced(function* (
  session: Session,
  definition: Definition,
  action: Action,
  rows: ReadonlyArray<{ readonly cells: Cells; readonly input: unknown }>,
  write: (keys: StoredRows) => Work<unknown>,
  removes: boolean,
): Effect.fn.Return<Array<Cells>, unknown, unknown> {
  if (rows.length === 0) return []
  let before = rows.map(({ cells }) => snapshot(definition, cells))
  yield* announce(definition, () => rows.map(({ input }, at) => ({ action, before: before[at], input })))
  const keys = rows.map(({ cells }) => cellsOf(cells, definition.key))
  const read = lookupCells(session, definition, {
    by: definition.key,
    fields: definition.fields,
    withDeleted: true,
    lock: true,
  }, keys)
  if (mayWriteBefore(definition)) {
    before = (yield* read).map((cells, at) => cells ? snapshot(definition, cells) : before[at])
  }
  yield* catching(() => write(keys))
  const after = removes ? [] : yield* read
  yield* report(
    definition,
    before.map((before, at) => ({ action, before, after: after[at] && snapshot(definition, after[at]) })),
  )
  return rows.map(({ cells }, at) => after[at] ?? cells)
})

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
      return catching(() => matched(session, planEdit(dialect, definition, { target: exactly, set })))
    })
  return atomically(
    provider,
    Effect.flatMap(
      locked,
      (found) => observed(session, definition, action, found.map((cells) => ({ cells, input })), write, !set),
    ),
  )
}

export const returned = (returning: Returning | undefined, rows: ReadonlyArray<Cells>): Work<unknown> =>
  returning === undefined ? Effect.succeed(rows.length) : decoding(() => rows.map(returning.decode))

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
  if (onlyKey === undefined) return matched(session, planEdit(session.dialect, definition, edit))
  const { plan, rows } = planByKey(session.dialect, definition, edit, onlyKey, undefined, [])
  return matched(session, plan, rows)
}

export const updating = (
  session: Session,
  definition: Definition,
  target: Select,
  patch: unknown,
  key?: ReadonlyArray<Stored>,
): Edit => {
  const supplied = suppliedBy(session)
  const changes = assignmentsOf(definition, patch, supplied, key)
  return {
    action: "update",
    target,
    set: changes.length === 0 ? [] : [...changes, ...stamps(definition, supplied)],
    input: patch,
  }
}

export const removing = (session: Session, definition: Definition, removal: Removal, rows: Select): Edit => ({
  action: removal,
  ...removalOf(definition, removal, rows, suppliedBy(session)),
})

export const notFound = ({ name }: Definition, which = "row"): NotFound =>
  new NotFound(about(name, `no ${which} has this key.`))

export const staleVersion = ({ name }: Definition): StaleVersion =>
  new StaleVersion(about(name, "a row has changed since this version was read. Read it again, and retry."))

const plans = entityCache<LookupPlan>()

/** An edit of one row by key. If it only sets plain values, its SQL is reused, and they go in as a second row. */
const planByKey = (
  dialect: Dialect,
  definition: Definition,
  edit: Edit,
  key: ReadonlyArray<Stored>,
  version: Stored | undefined,
  returning: ReadonlyArray<Field>,
) => {
  const { action, set, target } = edit
  if (set?.some(({ node, field }) => node._tag !== "Value" && field !== definition.version)) {
    return { plan: planEdit(dialect, definition, edit, returning), rows: undefined }
  }
  const cacheKey = `${action}/${set && indexesOf(set.map(({ field }) => field))}/${
    version === undefined
  }/${returning.length}`
  const plan = plans(definition, dialect, cacheKey, () => {
    const late = (row: number, at: number) => mapInput(lateRows, (rows) => rows[row][at] ?? null)
    const { where } = atVersion(definition, byKey(definition, lateRows), version === undefined ? undefined : late(2, 0))
    const lateSet = set?.map(({ field, node }, at) => ({
      field,
      node: node._tag === "Value" ? Nodes.value(field.codec, late(1, at)) : node,
    }))
    return planEdit(dialect, definition, { target: { ...target, where }, set: lateSet }, returning)
  })
  const plain = set?.map(({ node }) => node._tag === "Value" && !(node.value instanceof Late) ? node.value : null)
  return { plan, rows: [key, plain ?? [], [version]] }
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
  const write = matched(session, plan, rows)
  if (!givesRow) return Effect.flatMap(write, (count) => finish(count > 0 ? [[]] : []))
  const readBack = lookupCells(session, definition, { by: definition.key, fields: definition.fields, lock: true }, [
    key,
  ])
  return Effect.flatMap(
    together(provider, Effect.flatMap(write, (count) => count > 0 ? readBack : Effect.succeed([]))),
    finish,
  )
}
