import { BigDecimal } from "effect"
import type { ColumnType } from "../columnTypes.ts"
import type { Dice } from "../dice.ts"
import { isOwn, visibleRows, type World } from "../model/world.ts"
import { type Row, type Type, value } from "../syntax.ts"
import { type Field, fieldOf, type Table } from "../tables.ts"

/** Generators see the stored rows, so that most of what they ask for is there. */
export interface Source {
  readonly dice: Dice
  readonly world: World
}

export const sample = (dice: Dice, type: ColumnType) => dice.chance(0.2) ? dice.pick(type.edges) : type.ordinary(dice)

/** A plain value beside an expression has a type of its own. */
export const literal = (type: Type, plain: unknown) => {
  if (!BigDecimal.isBigDecimal(plain)) {
    return value({ kind: type.kind, wide: typeof plain === "bigint" && plain >= 2n ** 63n }, plain)
  }
  const scale = Math.max(0, BigDecimal.normalize(plain).scale)
  const digits = String(BigDecimal.scale(BigDecimal.abs(plain), scale).value).length
  return value({ kind: "decimal", scale, wide: Math.max(digits, scale) > 15 }, plain)
}

/** Mostly a row that the tenant sees; sometimes a soft-deleted one, or another tenant's. */
export const storedRow = ({ dice, world }: Source, table: Table): Row | undefined =>
  dice.pick(dice.chance(0.85) ? visibleRows(world, table.name) : world.stored[table.name])

export const keyFor = (source: Source, table: Table): Row => {
  const row = source.dice.maybe(0.93, () => storedRow(source, table))
  return Object.fromEntries(
    table.key.map((name) => [name, row?.[name] ?? sample(source.dice, fieldOf(table, name).type)]),
  )
}

/** A value to write. Now and then it is one that must be refused. */
export const valueFor = (source: Source, table: Table, { name, type, nullable }: Field) => {
  const { dice, world } = source
  if (dice.chance(nullable ? 0.2 : 0.001)) return null
  if (type.misfits?.length && dice.chance(0.004)) return dice.pick(type.misfits)
  const reference = name === "peerId" ? { to: "parents" } : table.references.find(({ field }) => field === name)
  if (reference === undefined || dice.chance(0.02)) return sample(dice, type)
  const target = dice.pick(world.stored[reference.to].filter((row) => isOwn(world, row) || dice.chance(0.05)))
  return target?.id ?? (nullable ? null : sample(dice, type))
}
