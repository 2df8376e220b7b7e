import { pushTo } from "../internal/pushTo.ts"
import type { Definition } from "../model/internal/definition.ts"
import { targetOf } from "../model/internal/entity.ts"
import { cellFrom } from "../runtime/read/portable.ts"
import { entityIdOf } from "./record.ts"
import type { StoredRecord, Trail } from "./table.ts"

/** A record to undo. */
export interface Step {
  readonly trail: Trail
  readonly record: StoredRecord
}

/** By table, since a reference may name the entity as it was before `Audit.track`. */
export const rowId = ({ schema, name }: Definition, entityId: string): string =>
  JSON.stringify([schema, name, entityId])

export const rowOf = ({ trail, record }: Step): string => rowId(trail.definition, record.entityId)

const parentsIn = ({ trail: { definition }, record }: Step, values: StoredRecord["oldValue"]): Array<string> =>
  definition.references.flatMap((reference) => {
    const { field } = reference
    const value = values?.[field.name] ?? null
    if (value === null || record.masked?.includes(field.name)) return []
    const target = targetOf(definition, reference)
    return [rowId(target, entityIdOf(target, [cellFrom(definition, field, value)]))]
  })

/**
 * Last first, except that a parent returns before its children and leaves after them: the records of one statement
 * stand in any order. Throws `DecodeError`.
 */
export const inUndoOrder = (steps: ReadonlyArray<Step>): Array<Step> => {
  const oldestFirst = steps.toSorted((a, b) => a.record.step - b.record.step)
  const pending = Map.groupBy(oldestFirst, rowOf)
  const children = new Map<string, Array<Step>>()
  for (const step of oldestFirst) {
    for (const parent of parentsIn(step, step.record.newValue)) pushTo(children, parent, step)
  }

  // Only a row's next step can be brought forward, so each row's own steps keep their order.
  const nextOf = (row: string) => pending.get(row)?.at(-1)
  const isNext = (step: Step) => nextOf(rowOf(step)) === step
  const awaitedBy = (step: Step): Array<Step> =>
    step.record.oldValue === null
      ? children.get(rowOf(step))?.filter(isNext) ?? []
      : parentsIn(step, step.record.oldValue).flatMap((row) => nextOf(row) ?? [])
        .filter(({ record }) => record.newValue === null)

  // No recursion, since a chain of rows can be longer than the call stack is deep.
  const stack = [...oldestFirst]
  const opened = new Set<Step>()
  const ordered: Array<Step> = []
  for (let step = stack.pop(); step !== undefined; step = stack.pop()) {
    if (!isNext(step)) continue
    if (opened.has(step)) {
      ordered.push(step)
      pending.get(rowOf(step))?.pop()
    } else {
      opened.add(step)
      stack.push(step)
      for (const other of awaitedBy(step)) if (!opened.has(other)) stack.push(other)
    }
  }
  return ordered
}
