import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Redacted from "effect/Redacted"
import type { Entity } from "../../model/Entity.ts"
import { type Field, isUuidGenerated } from "../../model/internal/definition.ts"
import { EntityTypeId } from "../../model/internal/entity.ts"
import { isHashed } from "../../model/internal/hashed.ts"
import * as Filter from "../../query/Filter.ts"
import * as Repo from "../../runtime/Repo.ts"
import * as Sql from "../../sql/Sql.ts"
import { fault } from "../errors.ts"
import type { Outcome, Steps } from "../Plan.ts"
import type { Add, Assignment, Del, Update, Value } from "../syntax/tree.ts"
import { filterOf } from "./conditions.ts"
import { columnNamed, entityNamed, refuseRepeats } from "./names.ts"
import { everyOutput, redacted, rowsOutcome } from "./outputs.ts"
import { given, type Parameters, toWrite } from "./values.ts"

const nilUuid = "00000000-0000-0000-0000-000000000000"

/** A value as `Repo` gets it, and as the printed SQL shows it. */
interface Written {
  readonly real: unknown
  readonly shown: unknown
}

const written = (field: Field, value: Value, parameters: Parameters): Written => {
  const raw = value._tag === "Number" ? undefined : given(value, parameters)
  if (!isHashed(field) || raw === null) {
    const real = toWrite(field, value, parameters)
    // In a patch, the `undefined` of an optional field would leave it alone.
    return { real: real ?? null, shown: real ?? null }
  }
  // Decoding the password would take it for a hash, and store it as it is.
  const password = Redacted.make(typeof raw === "string" ? raw : fault(value.at, "A password is a string."))
  const shown = field.codec.decode(redacted)
  return { real: Option.isOption(shown) ? Option.some(password) : password, shown }
}

const valuesOf = (entity: Entity, assignments: ReadonlyArray<Assignment>, parameters: Parameters) => {
  const fields = assignments.map(({ column }) => columnNamed([entity], column).field)
  refuseRepeats(assignments.map(({ column }) => column), fields)
  const values = fields.map((field, index) => written(field, assignments[index].value, parameters))
  const side = (key: keyof Written) => Object.fromEntries(fields.map(({ name }, index) => [name, values[index][key]]))
  return { real: side("real"), shown: side("shown") }
}

const rowsOf = (entity: Entity, { where }: Update | Del, parameters: Parameters): Filter.Filter =>
  where === "all" ? Filter.all : filterOf([entity], where, parameters)

const changed = (count: number): Outcome => ({ _tag: "Changed", count })

export const checkAdd = (add: Add, entities: ReadonlyArray<Entity>, parameters: Parameters): Steps => {
  const entity = entityNamed(entities, add.table)
  const { real, shown } = valuesOf(entity, add.values, parameters)
  const uuids = entity[EntityTypeId].fields.filter(isUuidGenerated).map(({ name }) => [name, nilUuid] as const)
  return {
    tables: [entity],
    fragments: (options) => [Sql.insert(entity, { ...Object.fromEntries(uuids), ...shown }, options)],
    run: () => Effect.flatMap(Repo.insert(entity, real), (row) => rowsOutcome(everyOutput(entity), [row])),
  }
}

export const checkSet = (set: Update, entities: ReadonlyArray<Entity>, parameters: Parameters): Steps => {
  const entity = entityNamed(entities, set.table)
  const { real, shown } = valuesOf(entity, set.values, parameters)
  const filter = rowsOf(entity, set, parameters)
  return {
    tables: [entity],
    fragments: (options) => [Sql.updateWhere(entity, filter, shown, options)],
    run: () => Effect.map(Repo.updateWhere(entity, filter, real), changed),
  }
}

export const checkDel = (del: Del, entities: ReadonlyArray<Entity>, parameters: Parameters): Steps => {
  const entity = entityNamed(entities, del.table)
  const filter = rowsOf(entity, del, parameters)
  return {
    tables: [entity],
    fragments: (options) => [Sql.deleteWhere(entity, filter, options)],
    run: () => Effect.map(Repo.deleteWhere(entity, filter), changed),
  }
}
