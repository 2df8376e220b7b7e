import * as Argument from "effect/cli/Argument"
import type { Flag } from "effect/cli/Flag"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Result from "effect/Result"
import { storedFrom } from "../migrate/transfer/values.ts"
import { type Entity, isEntity as isAnyEntity, type Types } from "../model/Entity.ts"
import { labelOf } from "../model/internal/definition.ts"
import { EntityTypeId } from "../model/internal/entity.ts"
import { Tenant } from "../model/Tenant.ts"
import { type Mistake, mistake } from "./errors.ts"
import { importModule } from "./modules.ts"
import { option, Settings } from "./settings.ts"

/** The compiler cannot know a loaded entity's needs. A service that its hooks lack fails the command as it runs. */
export type Loaded = Entity<Types & { needs: never; writeNeeds: never }>

const isEntity = (value: unknown): value is Loaded => isAnyEntity(value)

/** Each entity, with the names that it is exported by. */
type Exports = ReadonlyMap<Loaded, ReadonlyArray<string>>

/** An export is an entity, or an array, a plain object or a namespace of them. */
const membersOf = (name: string, value: unknown): Array<[string, unknown]> =>
  isEntity(value) || !Predicate.isObjectKeyword(value) || "_tag" in value ? [[name, value]] : Object.entries(value)

const readExports: Effect.Effect<Exports, Mistake, Settings> = Effect.gen(function* () {
  const { entities: paths } = yield* Settings
  if (paths.length === 0) {
    return yield* mistake("This command needs the entities. Pass --entities with a module that exports them.")
  }
  const found = new Map<Loaded, Array<string>>()
  for (const path of paths) {
    const members = Object.entries(yield* importModule(path)).flatMap(([name, value]) => membersOf(name, value))
    if (!members.some(([, value]) => isEntity(value))) {
      return yield* mistake(`${path} exports no entity. Export what Entity.make returns.`)
    }
    for (const [name, value] of members) if (isEntity(value)) found.set(value, [...found.get(value) ?? [], name])
  }
  return found
})

export const loadEntities: Effect.Effect<Array<Loaded>, Mistake, Settings> = Effect.map(
  readExports,
  (exports) => [...exports.keys()],
)

/** The entity that is exported by this name, or has this table. */
export const loadEntity = Effect.fnUntraced(function* (name: string): Effect.fn.Return<Loaded, Mistake, Settings> {
  const exports = yield* readExports
  const all = [...exports.keys()]
  const tableOf = (entity: Entity) => labelOf(entity[EntityTypeId])
  const [match, second] = [
    all.filter((entity) => tableOf(entity) === name),
    all.filter((entity) => exports.get(entity)?.includes(name)),
    all.filter((entity) => entity.table === name),
  ].find((matches) => matches.length > 0) ?? []
  if (match === undefined) {
    return yield* mistake(`No entity is named "${name}". The tables are: ${all.map(tableOf).sort().join(", ")}.`)
  }
  return second === undefined
    ? match
    : yield* mistake(`More than one entity is named "${name}". Give the name that it is exported by.`)
})

export const tableArgument: Argument.Argument<string> = Argument.String("table").pipe(
  Argument.withDescription("The table's name, or the name that its entity is exported by"),
)

export const tenantFlag: Flag<string | undefined> = option("tenant", "ID", "The tenant, for an entity that has one")

/** Runs an effect as the tenant that `--tenant` names, if the entity has tenants. */
export const asTenant = (entity: Entity, text: string | undefined) =>
<A, E, R>(
  effect: Effect.Effect<A, E, R>,
): Effect.Effect<A, E | Mistake, R> => {
  const { name, tenant } = entity[EntityTypeId]
  if (tenant === undefined) return text === undefined ? effect : mistake(`${name} has no tenants. Leave out --tenant.`)
  if (text === undefined) return mistake(`The rows of ${name} belong to tenants. Pass --tenant.`)
  const { codec } = tenant
  const id = Result.getOrUndefined(Result.try(() => codec.decode(storedFrom(codec, text))))
  return typeof id === "string" || typeof id === "number" || typeof id === "bigint"
    ? Effect.provideService(effect, Tenant, id)
    : mistake(`--tenant is not a valid "${tenant.name}" of ${name}.`)
}
