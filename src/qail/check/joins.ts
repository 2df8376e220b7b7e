import type { Entity } from "../../model/Entity.ts"
import { sameTable } from "../../model/internal/definition.ts"
import { EntityTypeId, targetOf } from "../../model/internal/entity.ts"
import * as Filter from "../../query/Filter.ts"
import { fault } from "../errors.ts"
import type { Join } from "../syntax/tree.ts"
import { type Column, refOf } from "./names.ts"

interface Link {
  readonly from: Column
  readonly to: Column
}

// Matched by table, since the reference may name the entity as it was before audit or hooks were added.
const links = (child: Entity, parent: Entity): Array<Link> => {
  const [own, theirs] = [child[EntityTypeId], parent[EntityTypeId]]
  return own.references
    .filter((reference) => sameTable(targetOf(own, reference), theirs))
    .map(({ field }) => ({ from: { entity: child, field }, to: { entity: parent, field: theirs.key[0] } }))
}

/** The condition of the one reference, in either direction, between a table and those before it. */
export const joinCondition = (earlier: ReadonlyArray<Entity>, joined: Entity, { table, via }: Join): Filter.Filter => {
  if (earlier.some((each) => each.table === joined.table)) fault(table.at, `"${joined.table}" is in the query already.`)
  const isChosen = ({ from: { entity, field } }: Link) =>
    via === undefined ||
    ([field.name, field.column].includes(via.name) && [undefined, entity.table].includes(via.qualifier))
  const found = earlier.flatMap((each) => [...links(joined, each), ...links(each, joined)]).filter(isChosen)
  if (found.length === 0) {
    const others = earlier.map((each) => each.table).join(" or ")
    fault((via ?? table).at, `No reference${via ? ` "${via.name}"` : ""} links ${joined.table} with ${others}.`)
  }
  if (found.length > 1) {
    const choices = found.map(({ from }) => `${joined.table}(${from.entity.table}.${from.field.name})`)
    fault(table.at, `Several references could be meant. Write ${choices.join(" or ")}.`)
  }
  return Filter.eq(refOf(found[0].from), refOf(found[0].to))
}
