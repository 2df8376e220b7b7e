import * as Effect from "effect/Effect"
import { UniqueViolation } from "../../model/errors.ts"
import { type Action, cellsOf, type Definition, type Snapshot } from "../../model/internal/definition.ts"
import type { Node, Select } from "../../model/internal/tree/ast.ts"
import * as Nodes from "../../model/internal/tree/nodes.ts"
import type { Cells } from "../../model/internal/values/stored.ts"
import type { Dialect } from "../../sql/dialects/Dialect.ts"
import { readersFirst } from "../../sql/internal/render/insert.ts"
import { byKey } from "../../sql/internal/targets.ts"
import { givenKeysFirst, refersToItself } from "../../sql/internal/writes/batches.ts"
import { isLiveRow, type Layout, type NewRow } from "../../sql/internal/writes/rows.ts"
import { canConflict, type Upsert } from "../../sql/internal/writes/upsert.ts"
import { cellsByKey, lookupCells } from "../read/lookup.ts"
import { catching, type Session, type Work } from "../session.ts"
import { transaction } from "../transaction/transaction.ts"
import { countMatched } from "./change.ts"
import { planEdit } from "./edit.ts"
import { insertRows } from "./insertRows.ts"
import { announce, mayWriteBefore, report, snapshot } from "./observe.ts"

/** For each row, the stored one that it is an upsert of, if there is one. */
const existing = Effect.fnUntraced(function* (
  session: Session,
  definition: Definition,
  rows: ReadonlyArray<NewRow>,
  upsert: Upsert | undefined,
  lockMissing: boolean,
): Effect.fn.Return<Array<Cells | undefined>, unknown, unknown> {
  const found = new Array<Cells | undefined>(rows.length).fill(undefined)
  if (upsert === undefined) return found
  const find = (places: ReadonlyArray<number>, lock: boolean) =>
    lookupCells(
      session,
      definition,
      { by: upsert.on, fields: lock ? definition.fields : upsert.on, withDeleted: upsert.where === undefined, lock },
      places.map((place) => cellsOf(rows[place].cells, upsert.on)),
    )
  let places = [...rows.keys()].filter((place) => canConflict(definition, upsert, rows[place]))
  // On MySQL, locking a key that is not there locks its gap, and two writers of new rows would deadlock.
  if (!lockMissing && session.dialect.locksGaps) {
    const seen = yield* find(places, false)
    places = places.filter((_, at) => seen[at] !== undefined)
  }
  const locked = yield* find(places, true)
  places.forEach((place, at) => found[place] = locked[at])
  return found
})

/** With the stored row's primary key, which MySQL tries before any other, an upsert lands on that row. */
const aimedAt = ({ primaryKey, fields }: Definition): (row: NewRow, stored: Cells) => NewRow => {
  const layouts = new Map<Layout, Layout>()
  return (row, stored) => {
    const { layout } = row
    let aimed = layouts.get(layout)
    if (aimed === undefined) {
      const listed = fields.filter((field) => primaryKey.includes(field) || layout.listed.includes(field))
      layouts.set(layout, aimed = { ...layout, key: `${layout.key}k`, listed })
    }
    const cells = [...row.cells]
    for (const { index } of primaryKey) cells[index] = stored[index]
    return { cells, layout: aimed, input: row.input }
  }
}

/** Whether the database would let one of the upsert's expressions see what another has set. */
export const isEntangled = (
  { assignsInOrder }: Dialect,
  upsert: Upsert | undefined,
  [row]: ReadonlyArray<NewRow>,
): boolean =>
  assignsInOrder && upsert?.patch !== undefined && row !== undefined &&
  readersFirst(upsert.conflictFor(row.layout).set) === undefined

/** Whether a patch reads the incoming row's primary key, which `aimedAt` would replace. */
const readsIncomingKey = ({ primaryKey }: Definition, { patch = [] }: Upsert): boolean =>
  patch.some(({ node }) => Nodes.contains(node, (each) => each._tag === "Incoming" && primaryKey.includes(each.field)))

/** The upsert of stored rows as an UPDATE of each, whose expressions do all read the old values. */
const updateEach = (
  session: Session,
  definition: Definition,
  rows: ReadonlyArray<NewRow>,
  stored: ReadonlyArray<Cells>,
  upsert: Upsert,
): Work<Array<Cells>> => {
  const keys = stored.map((cells) => cellsOf(cells, definition.key))
  const update = ({ cells, layout }: NewRow, at: number) => {
    const filled = (node: Node): Node =>
      node._tag === "Incoming"
        ? Nodes.value(node.codec, cells[node.field.index] ?? null)
        : { ...node, args: node.args.map(filled) }
    const set = upsert.conflictFor(layout).set.map(({ field, node }) => ({ field, node: filled(node) }))
    const target: Select = { ...byKey(definition, [keys[at]]), withDeleted: "all" }
    return catching(() => countMatched(session, planEdit(session.dialect, definition, { target, set })))
  }
  return Effect.forEach(rows, update).pipe(
    Effect.andThen(cellsByKey(session, definition, keys, { lock: true })),
    Effect.map((found) => found.map((cells) => cells!)),
  )
}

/** Holds incoming rows to the table's checks, as an upsert statement does even where it takes nothing from them. */
const checkIncoming = (
  session: Session,
  definition: Definition,
  rows: ReadonlyArray<NewRow>,
  upsert: Upsert,
): Work<unknown> => {
  const conflictFor = () => ({ fields: upsert.on, where: upsert.where, set: [], cacheKey: undefined })
  // The stored rows are known to be the tenant's own, so leaving one as it is says nothing.
  return insertRows(session, { ...definition, tenant: undefined }, rows, { ...upsert, conflictFor }, []).run
}

/** What writing the row amounts to. An upsert makes a stored row live, unless it copies the row's own mark. */
const actionOf = (
  definition: Definition,
  upsert: Upsert | undefined,
  { cells, layout }: NewRow,
  stored: Snapshot | undefined,
): Action => {
  if (upsert === undefined || stored === undefined) return "insert"
  const willLive = isLiveRow(definition, cells) ||
    !upsert.conflictFor(layout).set.some(({ field, node }) =>
      field === definition.softDelete?.field && node._tag === "Incoming"
    )
  return isLiveRow(definition, stored.cells) === willLive ? "update" : willLive ? "restore" : "delete"
}

const maxRaces = 3

/** Tells new rows from stored ones before it writes, so that each change is known and each collision has its key. */
export const writeCarefully = (
  session: Session,
  definition: Definition,
  rows: ReadonlyArray<NewRow>,
  upsert: Upsert | undefined,
  races = 0,
): Work<Array<Cells>> => {
  let added: Array<NewRow> = []
  const write = Effect.gen(function* () {
    const read = Effect.map(
      existing(session, definition, rows, upsert, races > 0),
      (found) => found.map((cells) => cells && snapshot(definition, cells)),
    )
    let before = yield* read
    const actionAt = (place: number): Action => actionOf(definition, upsert, rows[place], before[place])
    const due = () => [...rows.keys()].filter((place) => !upsert?.keepsStored || actionAt(place) !== "update")
    let places = due()
    yield* announce(
      definition,
      () =>
        places.map((place) => ({
          action: actionAt(place),
          before: before[place],
          input: upsert && before[place] ? upsert.patchFor(rows[place]) : rows[place].input,
        })),
    )
    if (mayWriteBefore(definition)) {
      before = yield* read
      places = due()
    }

    const after = before.map((stored): Cells => stored ? [...stored.cells] : [])
    const aim = aimedAt(definition)
    const [missing, known] = [places.filter((place) => !before[place]), places.filter((place) => before[place])]
    const fresh = upsert ? givenKeysFirst(definition, missing, (place) => rows[place]) : missing
    added = fresh.map((place) => rows[place])
    const [meeting, met] = [known.map((place) => rows[place]), known.map((place) => after[place])]
    const isOneByOne = upsert && (isEntangled(session.dialect, upsert, meeting) || readsIncomingKey(definition, upsert))
    if (upsert && definition.checks.length > 0 && (isOneByOne || upsert.keepsStored)) {
      const aimed = rows.flatMap((row, place) => before[place] ? [aim(row, after[place])] : [])
      yield* catching(() => checkIncoming(session, definition, aimed, upsert))
    }
    const update = () =>
      isOneByOne
        ? updateEach(session, definition, meeting, met, upsert)
        : insertRows(session, definition, meeting.map((row, at) => aim(row, met[at])), upsert, definition.fields).run
    const parts = [
      { places: known, write: update },
      { places: fresh, write: () => insertRows(session, definition, added, undefined, definition.fields).run },
    ]
    // An update can free a unique value for a new row; a new row can be what an updated one refers to.
    for (const part of refersToItself(definition) ? parts.reverse() : parts) {
      const written = yield* catching(part.write)
      part.places.forEach((place, at) => after[place] = written[at])
    }
    const changes = places.map((place) => ({
      action: actionAt(place),
      before: before[place],
      after: snapshot(definition, after[place]),
    }))
    // A plain delete is not held against the schema, but this one can also have set other fields.
    const deleted = changes.filter(({ action }) => action === "delete")
    if (deleted.length > 0) {
      yield* report({ ...definition, observers: [] }, deleted.map((change) => ({ ...change, action: "update" })))
    }
    yield* report(definition, changes)
    return after
  })

  return Effect.catch(transaction(session.provider, write), (error) => {
    if (!(error instanceof UniqueViolation) || upsert === undefined || races === maxRaces) return Effect.fail(error)
    // Someone else may have inserted one of the new rows in the meantime, which makes it an update.
    return Effect.flatMap(
      existing(session, definition, added, upsert, true),
      (found) =>
        found.some(Boolean) ? writeCarefully(session, definition, rows, upsert, races + 1) : Effect.fail(error),
    )
  })
}
