/**
 * Relations are values of their own, so entities need not import each other. A relation is also a query of its
 * target: narrow it with `Query.where`, `orderBy`, `limit`, `select` and `include`.
 *
 * @module
 */
import type { Entity, FieldOf, Types } from "./Entity.ts"
import { InvalidDefinition } from "./errors.ts"
import { columnsOf, type Definition, namesOf } from "./internal/definition.ts"
import { EntityTypeId, isEntity } from "./internal/entity.ts"
import { about, quoteAll } from "./internal/failure.ts"
import type { ColumnNode, Link } from "./internal/tree/ast.ts"
import { makeQuery, type Query } from "./internal/tree/handles.ts"
import * as Nodes from "./internal/tree/nodes.ts"
import type { NullOf } from "./internal/typeLevel.ts"

/** How many rows a relation gives each parent. */
export type Cardinality = "many" | "one" | "optional"

/** The rows of `To` that belong to a row of `From`, by its fields `By`. */
export type Relation<From extends Types, To extends Types, Count extends Cardinality, By = From["key"]> = Query<
  To["row"],
  To & { readonly parent: From["name"]; readonly count: Count; readonly by: By },
  To["name"],
  never,
  To["needs"]
>

/** A relation whose rows hold their parent's key, in the fields `Field`. */
export type Has<From extends Types, To extends Types, Count extends Cardinality, Field> = Relation<
  From,
  To & { readonly foreignKey: Field },
  Count
>

/** A relation through a table of links, which `Repo.link`, `unlink` and `setLinks` write. */
export type ManyToMany<From extends Types, To extends Types, Through extends Types> = Query<
  To["row"],
  To & {
    readonly parent: From["name"]
    readonly count: "many"
    readonly by: From["key"]
    readonly from: From
    readonly through: Through
  },
  To["name"] | Through["name"],
  never,
  To["needs"] | Through["needs"]
>

type ForeignKey<Field> = Field | ReadonlyArray<Field>

const endOf = (entity: unknown): Definition => {
  if (isEntity(entity)) return entity[EntityTypeId]
  throw new InvalidDefinition({
    message: "A relation is between entities, as Entity.make returns them. Define both before the relation.",
  })
}

/** Pairs a foreign key with the primary key that it holds. A tenant field that both have may be left out. */
const pair = (holder: Definition, foreignKey: ForeignKey<string>, target: Definition) => {
  const wrong = (problem: string): never => {
    throw new InvalidDefinition(about(holder.name, problem))
  }
  const names = typeof foreignKey === "string" ? [foreignKey] : foreignKey
  const key = names.length === target.primaryKey.length ? target.primaryKey : target.key
  if (names.length !== key.length) {
    wrong(`a relation to ${target.name} needs one field for each of ${quoteAll(namesOf(key))}.`)
  }
  const foreign = names.map((name, index): ColumnNode => {
    const column = holder.table.columns.get(name) ?? wrong(`a relation names "${name}", which is not a field.`)
    const [has, needs] = [column.codec.type.kind, key[index].codec.type.kind]
    return has === needs ? column : wrong(`"${name}" is ${has}, but the key of ${target.name} is ${needs}.`)
  })
  return { foreign, key: columnsOf(target.table, key) }
}

const relation = (target: Definition, link: Link) => makeQuery({ ...Nodes.selectFrom(target.table), link })

const has = (many: boolean, parent: Definition, child: Definition, foreignKey: ForeignKey<string>) => {
  const { foreign, key } = pair(child, foreignKey, parent)
  return relation(child, { many, parent: parent.table, parentColumns: key, childColumns: foreign })
}

/**
 * The rows of `child` whose `foreignKey` holds the parent's key.
 *
 * @example
 * ```ts
 * const albums = Relation.hasMany(Artists, Albums, "artistId")
 * ```
 */
export const hasMany = <From extends Types, To extends Types, Field extends FieldOf<To>>(
  parent: Entity<From>,
  child: Entity<To>,
  foreignKey: ForeignKey<Field>,
): Has<From, To, "many", Field> => has(true, endOf(parent), endOf(child), foreignKey)

/** As `hasMany`, giving the first such row or `null`. */
export const hasOne = <From extends Types, To extends Types, Field extends FieldOf<To>>(
  parent: Entity<From>,
  child: Entity<To>,
  foreignKey: ForeignKey<Field>,
): Has<From, To, "optional", Field> => has(false, endOf(parent), endOf(child), foreignKey)

/** Rows that all tenants share can refer to one that the current tenant does not see. */
type OtherTenants<From extends Types, To extends Types> = Exclude<To["needs"], From["needs"]>

/** The row of `target` whose key is in `foreignKey`. It can be `null` if that is nullable or the target can be hidden. */
export const belongsTo = <From extends Types, To extends Types, Field extends FieldOf<From>>(
  holder: Entity<From>,
  target: Entity<To>,
  foreignKey: ForeignKey<Field>,
): Relation<
  From,
  To,
  [NullOf<From["fields"][Field]> | To["softDelete"] | OtherTenants<From, To>] extends [never] ? "one" : "optional",
  Field
> => {
  const [from, to] = [endOf(holder), endOf(target)]
  const { foreign, key } = pair(from, foreignKey, to)
  return relation(to, { many: false, parent: from.table, parentColumns: foreign, childColumns: key })
}

/**
 * The rows of `target` that a table of links ties to the parent.
 *
 * @example
 * ```ts
 * const tracks = Relation.manyToMany(Playlists, Tracks, { through: PlaylistTracks, from: "playlistId", to: "trackId" })
 * ```
 */
export const manyToMany = <From extends Types, To extends Types, Through extends Types>(
  parent: Entity<From>,
  target: Entity<To>,
  options: {
    readonly through: Entity<Through>
    readonly from: ForeignKey<FieldOf<Through>>
    readonly to: ForeignKey<FieldOf<Through>>
  },
): ManyToMany<From, To, Through> => {
  const through = endOf(options.through)
  const from = pair(through, options.from, endOf(parent))
  const to = pair(through, options.to, endOf(target))
  return makeQuery({
    ...Nodes.selectFrom(endOf(target).table),
    joins: [{ kind: "INNER", table: through.table, on: Nodes.allEqual(to.foreign, to.key) }],
    link: {
      many: true,
      parent: endOf(parent).table,
      parentColumns: from.key,
      childColumns: from.foreign,
      through: { definition: through, to: to.foreign },
    },
  })
}
