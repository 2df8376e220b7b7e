import * as Effect from "effect/Effect"
import { ValidationError } from "../../model/errors.ts"
import { cellsOf, columnsOf, type Definition, entityOf } from "../../model/internal/definition.ts"
import { about, invalid } from "../../model/internal/failure.ts"
import type { Select } from "../../model/internal/tree/ast.ts"
import * as Nodes from "../../model/internal/tree/nodes.ts"
import { isFieldObject } from "../../model/internal/tree/operand.ts"
import { identityOf, type Stored } from "../../model/internal/values/stored.ts"
import { linkOf } from "../../query/internal/step.ts"
import { allRows, storedVersion } from "../../sql/internal/targets.ts"
import { encodeKey, fieldsObject } from "../../sql/internal/writes/rows.ts"
import { isStale, staleVersion } from "../keyErrors.ts"
import { decodeField, decoding } from "../read/decode.ts"
import { cellsByKey } from "../read/lookup.ts"
import { catching, checked, type Session, type Work } from "../session.ts"
import { withoutGapLocks } from "../transaction/transaction.ts"
import { editMany } from "./change.ts"
import { removing } from "./edit.ts"
import { insert, insertCells } from "./insert.ts"

type Values = Readonly<Record<string, unknown>>

const keyIn = (definition: Definition, row: Values): Array<Stored> | undefined =>
  definition.key.some(({ name }) => row[name] === undefined)
    ? undefined
    : encodeKey(definition, definition.key.length > 1 ? row : row[definition.key[0].name])

/** Locks those of the rows that are stored, and checks the versions that they bring. */
const lockStored = Effect.fnUntraced(function* (session: Session, definition: Definition, rows: ReadonlyArray<Values>) {
  const { version } = definition
  const known = yield* checked(() =>
    rows.flatMap((row) => {
      const key = keyIn(definition, row)
      return key === undefined ? [] : [{ key, expected: version && storedVersion(definition, row[version.name]) }]
    })
  )
  const keys = known.map(({ key }) => key)
  const stored = yield* cellsByKey(session, definition, keys, { withDeleted: true, lock: true })
  if (known.some(({ expected }, at) => isStale(definition, expected, stored[at]))) {
    return yield* staleVersion(definition)
  }
  return { keys, stored: stored.filter((cells) => cells !== undefined) }
})

const saveChildren = Effect.fnUntraced(function* (
  session: Session,
  name: string,
  relation: Select,
  parent: ReadonlyArray<Stored>,
  given: unknown,
) {
  const child = entityOf(relation.from)
  const { childColumns, parentColumns, many } = linkOf(relation)
  const fields = childColumns.map(({ field }) => field)
  const owner = parentColumns.map(({ field }) => parent[field.index])
  const foreignKey = yield* decoding(() =>
    Object.fromEntries(fields.map((field, at) => [field.name, decodeField(child.name, field, owner[at])]))
  )
  const rows = yield* checked(() => {
    const list = many ? given : given === null ? [] : [given]
    if (!Array.isArray(list)) return invalid(child.name, `"${name}" must be an array of rows.`)
    return list.map((row) => ({ ...fieldsObject(child, row, "a row"), ...foreignKey }))
  })

  const { keys, stored } = yield* lockStored(session, child, rows)
  const owners = stored.map((cells) => cellsOf(cells, fields))
  if (owners.some((other) => !other.includes(null) && identityOf(other) !== identityOf(owner))) {
    const message = `a row of "${name}" belongs to another parent. Move it with Repo.update.`
    return yield* new ValidationError({ ...about(child.name, message), fields: fields.map((field) => field.name) })
  }
  // First, since a new child may take a unique value from one that goes.
  const dropped = allRows(
    child,
    ...relation.where,
    Nodes.allEqual(childColumns, childColumns.map(({ codec }, at) => Nodes.value(codec, owner[at]))),
    Nodes.not(Nodes.isIn(columnsOf(child.table, child.key), keys)),
  )
  yield* catching(() => editMany(session, child, removing(session, child, "delete", dropped), undefined))
  yield* insert(session, child, rows, { returning: "none", upsert: {}, isBatch: true })
})

export const saveAggregate = (
  session: Session,
  definition: Definition,
  children: Select["includes"],
  input: unknown,
  readBack: (key: ReadonlyArray<Stored>) => Work<unknown>,
): Work<unknown> => {
  if (!isFieldObject(input)) return invalid(definition.name, "a row must be an object of fields.")
  const row = Object.fromEntries(Object.entries(input).filter(([key]) => !children.some(([name]) => name === key)))
  return withoutGapLocks(
    session.provider,
    Effect.gen(function* () {
      yield* lockStored(session, definition, [row])
      const [cells] = yield* insertCells(
        session,
        definition,
        [row],
        { upsert: {}, isBatch: false },
        definition.primaryKey,
      )
      for (const [name, relation] of children) {
        if (input[name] !== undefined) yield* saveChildren(session, name, relation, cells, input[name])
      }
      return yield* readBack(cellsOf(cells, definition.key))
    }),
  )
}
