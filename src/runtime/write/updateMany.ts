import * as Effect from "effect/Effect"
import { sumAll } from "effect/Number"
import { cacheKeyOf, columnsOf, type Definition, type Field, namesOf } from "../../model/internal/definition.ts"
import { invalid } from "../../model/internal/failure.ts"
import { lateRows } from "../../model/internal/tree/late.ts"
import * as Nodes from "../../model/internal/tree/nodes.ts"
import { rowsTable } from "../../model/internal/tree/tables.ts"
import { identityOf, type Stored } from "../../model/internal/values/stored.ts"
import { allRows, storedVersion } from "../../sql/internal/targets.ts"
import { assignmentsOf, stamps } from "../../sql/internal/writes/patch.ts"
import {
  encodeField,
  encodeKey,
  fieldsObject,
  liveMark,
  type Supplied,
  valueIn,
} from "../../sql/internal/writes/rows.ts"
import { isStale, staleVersion } from "../keyErrors.ts"
import { cellsByKey, chunksOf } from "../read/lookup.ts"
import type { Session, Work } from "../session.ts"
import { atomically } from "../transaction/transaction.ts"
import { countMatched } from "./change.ts"
import { planEdit } from "./edit.ts"
import { isWatched, observed } from "./observe.ts"
import { returned, returningOf } from "./returning.ts"
import { suppliedBy } from "./supply.ts"

/** One row's new values. */
interface Update {
  readonly key: ReadonlyArray<Stored>
  readonly values: Map<Field, Stored>
  /** Those that its inputs were read at. */
  readonly versions: ReadonlyArray<Stored>
  readonly input: Readonly<Record<string, unknown>>
}

/** A row that was read still has its version, its `updatedAt` and the mark of a live row, which are no changes. */
const withoutMaintained = (definition: Definition, input: Update["input"]): Update["input"] => {
  const { version, updatedAt, softDelete } = definition
  const patch = { ...input }
  for (const field of [version, updatedAt]) if (field !== undefined) patch[field.name] = undefined
  if (softDelete === undefined) return patch
  const { field } = softDelete
  const mark = valueIn(input, field.name)
  if (mark !== undefined && encodeField(definition, field, mark) === liveMark(softDelete)) patch[field.name] = undefined
  return patch
}

/** Two updates of one row act as they would one after the other. */
const updatesOf = (definition: Definition, inputs: ReadonlyArray<unknown>, supplied: Supplied): Array<Update> => {
  const { name, key: keyFields, version: versionField } = definition
  if (!Array.isArray(inputs)) invalid(name, "the rows must be an array.")
  const updates = new Map<unknown, Update>()
  for (const each of inputs) {
    const input = fieldsObject(definition, each, "a row")
    const key = encodeKey(definition, keyFields.length > 1 ? input : input[keyFields[0].name])
    const patch = withoutMaintained(definition, input)
    const earlier = updates.get(identityOf(key))
    const values = earlier?.values ?? new Map<Field, Stored>()
    for (const { field, node } of assignmentsOf(definition, patch, supplied, key)) {
      if (Nodes.isConstant(node)) values.set(field, node.value)
      else invalid(name, `updateMany takes plain values, and "${field.name}" is an expression.`)
    }
    const version = versionField && storedVersion(definition, input[versionField.name])
    const known = earlier?.versions ?? []
    const versions = version === undefined || known.includes(version) ? known : [...known, version]
    const changes = Object.entries(patch).filter(([name, value]) =>
      value !== undefined && !namesOf(keyFields).includes(name)
    )
    updates.set(identityOf(key), {
      key,
      values,
      versions,
      input: { ...earlier?.input, ...Object.fromEntries(changes) },
    })
  }
  return [...updates.values()]
}

/** One UPDATE for each set of fields, joined to the new values. */
const write = (
  session: Session,
  definition: Definition,
  updates: ReadonlyArray<Update>,
  supplied: Supplied,
): Array<Work<number>> => {
  const { dialect } = session
  const fieldsOf = ({ values }: Update) => definition.fields.filter((field) => values.has(field))
  return [...Map.groupBy(updates, (update) => cacheKeyOf(fieldsOf(update))).values()].flatMap((group) => {
    const fields = fieldsOf(group[0])
    const { table, values } = rowsTable(lateRows, [...definition.key, ...fields])
    const on = Nodes.allEqual(columnsOf(definition.table, definition.key), values)
    const set = fields.map((field, at) => ({ field, node: values[definition.key.length + at] }))
    const plan = planEdit(dialect, definition, {
      target: { ...allRows(definition), joins: [{ kind: "INNER", table, on }] },
      set: [...set, ...stamps(definition, supplied)],
    })
    const rows = group.map(({ key, values }) => [...key, ...fields.map((field) => values.get(field))])
    return chunksOf(dialect, rows).map((chunk) =>
      Effect.suspend(() => countMatched(session, { ...plan, batchSize: chunk.length }, chunk))
    )
  })
}

export const updateMany = (
  session: Session,
  definition: Definition,
  inputs: ReadonlyArray<unknown>,
  option: unknown,
): Work<unknown> => {
  const { provider } = session
  const supplied = suppliedBy(session)
  const returning = returningOf(definition, option ?? "none")
  const updates = updatesOf(definition, inputs, supplied)
  if (updates.length === 0) return returned(returning, [])
  if (
    returning === undefined && !isWatched(definition) &&
    updates.every(({ values, versions }) => values.size > 0 && versions.length === 0)
  ) {
    const writes = write(session, definition, updates, supplied)
    return writes.length === 1 ? writes[0] : atomically(provider, Effect.map(Effect.all(writes), sumAll))
  }

  const careful = Effect.gen(function* () {
    const stored = yield* cellsByKey(session, definition, updates.map(({ key }) => key), { lock: true })
    const found = updates.flatMap((update, at) => stored[at] === undefined ? [] : [{ ...update, cells: stored[at] }])
    if (found.some(({ versions, cells }) => versions.some((version) => isStale(definition, version, cells)))) {
      return yield* staleVersion(definition)
    }
    const changing = found.filter(({ values }) => values.size > 0)
    const after = yield* observed(
      session,
      definition,
      "update",
      changing,
      () => Effect.all(write(session, definition, changing, supplied)),
      false,
    )
    changing.forEach((row, at) => row.cells = after[at])
    return found.map(({ cells }) => cells)
  })
  return Effect.flatMap(atomically(provider, careful), (rows) => returned(returning, rows))
}
