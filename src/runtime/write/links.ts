import * as Effect from "effect/Effect"
import { ForeignKeyViolation } from "../../model/errors.ts"
import { cellsOf, type Definition, entityOf } from "../../model/internal/definition.ts"
import { about, invalid, quoteAll } from "../../model/internal/failure.ts"
import type { ColumnNode } from "../../model/internal/tree/ast.ts"
import * as Nodes from "../../model/internal/tree/nodes.ts"
import { identityOf } from "../../model/internal/values/stored.ts"
import { selectOf } from "../../query/internal/step.ts"
import { allRows } from "../../sql/internal/targets.ts"
import { encodeKey, encodeKeys } from "../../sql/internal/writes/rows.ts"
import { forValues } from "../connection/call.ts"
import { decodeField, decoding } from "../read/decode.ts"
import { lookupCells, planCells } from "../read/lookup.ts"
import { catching, runPlan, type Session, type Work } from "../session.ts"
import { withoutGapLocks } from "../transaction/transaction.ts"
import { editMany } from "./change.ts"
import { removing } from "./edit.ts"
import { insert } from "./insert.ts"

// Writes the table of links of a many-to-many relation.

export type LinkChange = "add" | "remove" | "set"

const missingEnd = (through: Definition, end: Definition, columns: ReadonlyArray<ColumnNode>) => {
  const fields = columns.map(({ field }) => field.name)
  const message = `${quoteAll(fields)} would link a row of ${end.name} that is not there. Insert or restore it first.`
  return Effect.fail(new ForeignKeyViolation({ ...about(through.name, message), fields }))
}

export const changeLinks = (
  session: Session,
  relation: unknown,
  parentKey: unknown,
  targetKeys: ReadonlyArray<unknown>,
  mode: LinkChange,
): Work<unknown> => {
  const { link, from, where, joins } = selectOf(relation)
  if (link?.through === undefined) return invalid(from.alias, "only a Relation.manyToMany has links.")
  if (where.length > 0 || joins.length > 1) {
    invalid(from.alias, "links are changed whatever a relation's filter says. Pass the relation without one.")
  }
  const { definition: through, to } = link.through
  const [parent, target] = [entityOf(link.parent), entityOf(from)]
  // The tenant is implied, where it is part of a key.
  const own = (columns: ReadonlyArray<ColumnNode>) =>
    columns.filter(({ field }) => columns.length === 1 || field !== through.tenant)
  const [fromColumns, toColumns] = [own(link.childColumns), own(to)]
  const key = encodeKey(parent, parentKey)
  const wanted = new Map(encodeKeys(target, targetKeys).map((each) => [identityOf(each), each]))
  if (wanted.size === 0 && mode !== "set") return Effect.void

  const ofParent = Nodes.allEqual(fromColumns, fromColumns.map(({ codec }, at) => Nodes.value(codec, key[at])))
  const listed = Nodes.isIn(toColumns, [...wanted.values()])
  const remove = (which: typeof listed) =>
    catching(() =>
      editMany(session, through, removing(session, through, "delete", allRows(through, ofParent, which)), undefined)
    )
  if (mode === "remove") return remove(listed)

  const fields = [...fromColumns, ...toColumns].map(({ field }) => field)
  const isUnique = [
    through.primaryKey,
    ...through.unique.filter(({ where, live }) => !where || live).map((index) => index.fields),
  ]
    .some((unique) =>
      fields.every((field) => unique.includes(field)) &&
      unique.every((field) => fields.includes(field) || field === through.tenant)
    )
  const present = planCells(session.dialect, through, allRows(through, ofParent, listed), fields)
  return withoutGapLocks(
    session.provider,
    Effect.gen(function* () {
      // The parent's lock makes two changes to its links take turns.
      const owner = yield* lookupCells(session, parent, { by: parent.key, fields: parent.key, lock: true }, [key])
      if (mode === "set") yield* remove(Nodes.not(listed))
      const found = yield* runPlan(session, present, forValues)
      const have = yield* decoding(() =>
        new Set(found.map((row) => identityOf(cellsOf(present.read(row, 0), fields.slice(key.length)))))
      )
      const added = [...wanted].filter(([identity]) => !have.has(identity)).map(([, other]) => other)
      if (added.length === 0) return
      // A foreign key would let through a row that is soft-deleted or another tenant's.
      if (owner.includes(undefined)) return yield* missingEnd(through, parent, fromColumns)
      const targets = yield* lookupCells(session, target, { by: target.key, fields: target.key }, added)
      if (targets.includes(undefined)) return yield* missingEnd(through, target, toColumns)
      const rows = yield* decoding(() =>
        added.map((other) =>
          Object.fromEntries(
            [...key, ...other].map((stored, at) => [fields[at].name, decodeField(through.name, fields[at], stored)]),
          )
        )
      )
      // An upsert brings back a link that was soft-deleted.
      const upsert = isUnique ? { on: fields.map(({ name }) => name), update: [] } : undefined
      yield* insert(session, through, rows, { returning: "none", upsert, isBatch: true })
    }),
  )
}
