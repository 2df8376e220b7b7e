import { sameList } from "../model.ts"
import { call, type Code, object, text } from "./code.ts"
import { type Link, linksOf, type Named } from "./entity.ts"
import { camelCase } from "./names.ts"

type Relation = readonly [name: string, code: Code]

const bothWays = (child: Named, { key, field, target }: Link, siblings: ReadonlyArray<Link>): Array<Relation> => {
  const { primaryKey, indexes } = child.table
  const isOnly = [primaryKey, ...indexes.filter((index) => index.unique && index.where === undefined)]
    .some((unique) => sameList(unique?.columns ?? [], key.columns))
  const role = field.replace(/(?<=.)Id$/, "")
  const isAmbiguous = target === child || siblings.filter((link) => link.target === target).length > 1
  return [
    [camelCase(`${child.name} ${role}`), call("Relation.belongsTo", child.name, target.name, text(field))],
    [
      camelCase(`${target.name} ${child.name}${isAmbiguous ? ` by ${role}` : ""}`),
      call(`Relation.${isOnly ? "hasOne" : "hasMany"}`, target.name, child.name, text(field)),
    ],
  ]
}

/** A table whose key is two references ties their targets together. */
const through = (entity: Named, links: ReadonlyArray<Link>): Array<Relation> => {
  const key = entity.table.primaryKey?.columns ?? []
  const ends = links.filter((link) => key.includes(link.key.columns[0]))
  if (key.length !== 2 || ends.length !== 2) return []
  return [ends, ends.toReversed()].map(([from, to]) => [
    camelCase(`${from.target.name} ${to.target.name}`),
    call(
      "Relation.manyToMany",
      from.target.name,
      to.target.name,
      object([["through", entity.name], ["from", text(from.field)], ["to", text(to.field)]], true),
    ),
  ])
}

export const relationsOf = (entity: Named, all: ReadonlyArray<Named>): Array<Relation> => {
  const links = linksOf(entity, all)
  return [...links.flatMap((link) => bothWays(entity, link, links)), ...through(entity, links)]
}
