import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import type { Entity } from "../../model/Entity.ts"
import { define } from "../../model/internal/define/index.ts"
import { EntityTypeId, makeEntity } from "../../model/internal/entity.ts"
import { byteLength, maxNameBytes } from "../../model/internal/names.ts"
import { codecOf } from "../../model/internal/values/schemaCodec.ts"
import * as Repo from "../../runtime/Repo.ts"
import * as Ddl from "../../sql/Ddl.ts"
import { addComment, addIndex, mustCreate } from "../../sql/internal/ddl/additions.ts"
import type { SqlFragment } from "../../sql/SqlFragment.ts"
import { blaming, fault } from "../errors.ts"
import type { Steps } from "../Plan.ts"
import { type Index, type Make, type Name, type NewColumn, spelling } from "../syntax/tree.ts"
import { columnNamed, entityNamed, refuseRepeats } from "./names.ts"
import { namedTypes } from "./types.ts"
import { type Parameters, toWrite } from "./values.ts"

const creating = (name: Name, fragments: ReadonlyArray<SqlFragment>): Steps => ({
  tables: [],
  fragments: () => fragments,
  run: () => Effect.as(Repo.execute(fragments), { _tag: "Created", name: spelling(name) }),
})

const schemaOf = ({ type: { at, name }, sizes, nullable }: NewColumn): Schema.Top => {
  const type = namedTypes.get(name) ?? fault(at, `The types are ${[...namedTypes.keys()].join(", ")}.`)
  if (sizes.length > 0 && sizes.length !== type.sizes.length) {
    fault(at, type.sizes.length === 0 ? `${name} has no size.` : `Write it as in ${name}(${type.sizes.join(", ")}).`)
  }
  const schema = blaming(at, () => type.schema(...sizes.length > 0 ? sizes : type.sizes))
  return nullable ? Schema.NullOr(schema) : schema
}

const defaultOf = (column: NewColumn, parameters: Parameters): unknown => {
  if (column.default === undefined) return undefined
  if (column.type.name === "password") fault(column.default.at, "A password cannot have a default.")
  return toWrite({ name: column.name.name, codec: codecOf(schemaOf(column)) }, column.default, parameters)
}

export const checkMake = ({ table, columns, unique }: Make, parameters: Parameters): Steps => {
  const namesOf = (some: ReadonlyArray<NewColumn>) => some.map(({ name }) => name.name)
  const byName = <A>(get: (column: NewColumn) => A) =>
    Object.fromEntries(columns.map((column) => [column.name.name, get(column)]))
  refuseRepeats(columns.map(({ name }) => name), namesOf(columns))
  const key = namesOf(columns.filter(({ primaryKey }) => primaryKey))
  if (key.length === 0) fault(table.at, "A table needs a primary key. Mark its columns with ^pk.")

  const schema = Schema.Struct(byName(schemaOf))
  const definition = blaming(table.at, () =>
    define(schema, {
      table: table.name,
      schema: table.qualifier,
      naming: "preserve",
      primaryKey: key,
      generated: byName(({ type }) => type.name === "serial" ? "increment" : undefined),
      defaults: byName((column) => defaultOf(column, parameters)),
      unique: [
        ...namesOf(columns.filter(({ unique }) => unique)).map((name) => [name]),
        ...unique.map((names) => names.map(spelling)),
      ],
    }))
  return creating(table, [
    ...Ddl.createTables([makeEntity(schema, definition)]).map(mustCreate),
    ...columns.flatMap(({ comment }, at) =>
      comment === undefined ? [] : addComment(definition, definition.fields[at], comment)
    ),
  ])
}

export const checkIndex = ({ name, table, columns, unique }: Index, entities: ReadonlyArray<Entity>): Steps => {
  if (byteLength(name.name) > maxNameBytes) fault(name.at, `A name has at most ${maxNameBytes} bytes.`)
  const entity = entityNamed(entities, table)
  const fields = columns.map((column) => {
    const { field } = columnNamed([entity], column)
    return field.codec.type.kind === "json" ? fault(column.at, "JSON cannot be in an index.") : field
  })
  refuseRepeats(columns, fields)
  return creating(name, [addIndex(entity[EntityTypeId], { name: name.name, fields, unique })])
}
