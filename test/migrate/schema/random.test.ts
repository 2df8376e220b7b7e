import { BigDecimal, DateTime, Effect, Random, Schema } from "effect"
import { Column, Ddl, Entity, Filter, Repo } from "effect-record"
import { Catalog } from "effect-record/migrate"
import process from "node:process"
import { expect } from "vitest"
import { eachDatabase } from "../../support/databases.ts"
import { apply, emptyAfterwards, expectSettled, migrate } from "./support.ts"

// A model of a schema and its rows is changed at random. The database has to follow it there and back.

interface Kind {
  /** From the narrowest to the widest. The values fit all of them. */
  readonly schemas: ReadonlyArray<Entity.EntitySchema["fields"][string]>
  /** A different one for each of 1 to 4. */
  readonly value: (n: number) => unknown
  readonly blank: unknown
  readonly indexable?: false
}

const letters = ["a", "b'c", "é d", "x", "y"]
const kinds: ReadonlyArray<Kind> = [
  { schemas: [Column.Int8, Column.Int16, Column.Int32, Schema.Int], value: (n) => n * 7 - 10, blank: 0 },
  { schemas: [Column.Uint8, Column.Uint32], value: (n) => n, blank: 0 },
  { schemas: [Column.Int64], value: (n) => 2n ** 60n + BigInt(n), blank: 0n },
  { schemas: [Column.Varchar(12), Column.Varchar(80), Schema.String], value: (n) => `it's é;\\${n}`, blank: "" },
  {
    schemas: [Schema.Literals(letters.slice(0, 4)), Schema.Literals(letters)],
    value: (n) => letters[n - 1],
    blank: "a",
  },
  {
    schemas: [Column.Decimal(6, 2), Column.Decimal(12, 2)],
    value: (n) => BigDecimal.make(BigInt(n * 125), 2),
    blank: BigDecimal.make(0n, 2),
  },
  { schemas: [Column.Float64], value: (n) => n / 4, blank: 0 },
  { schemas: [Schema.Boolean], value: (n) => n % 2 === 0, blank: false, indexable: false },
  {
    schemas: [Column.Uuid],
    value: (n) => `0189abcd-ef01-4234-89ab-cdef0123456${n}`,
    blank: "00000000-0000-0000-0000-000000000000",
  },
  { schemas: [Schema.DateTimeUtc], value: (n) => DateTime.makeUnsafe(1.7e12 + n), blank: DateTime.makeUnsafe(0) },
  { schemas: [Column.Date], value: (n) => `2024-02-0${n}`, blank: "1970-01-01" },
  { schemas: [Schema.Array(Schema.Int)], value: (n) => [n], blank: [], indexable: false },
  { schemas: [Column.Array(Schema.String)], value: (n) => [`"${n},`], blank: [], indexable: false },
]

interface Field {
  /** Stays the same through a rename. */
  readonly id: string
  readonly name: string
  readonly kind: Kind
  readonly size: number
  readonly nullable: boolean
  readonly fallback: unknown
  readonly index: "none" | "plain" | "unique" | "partial"
  readonly checked: boolean
  readonly values: ReadonlyArray<unknown>
}

interface Table {
  readonly id: string
  readonly name: string
  readonly fields: ReadonlyArray<Field>
  readonly keySize: number
  readonly counted: boolean
  readonly linkIndexed: boolean
  readonly parent: { readonly id: string; readonly onDelete: "cascade" | "restrict" | "no action" } | undefined
}

const keys = [1, 2, 3]
const keySchemas = [Column.Int32, Schema.Int]

const entitiesOf = (tables: ReadonlyArray<Table>) => {
  const byId = new Map<string, ReturnType<typeof make>>()
  const make = ({ name, fields, keySize, counted, linkIndexed, parent }: Table) => {
    const schemas: Record<string, Kind["schemas"][number]> = { id: keySchemas[keySize], link: Schema.Int }
    for (const { name, kind, size, nullable } of fields) {
      schemas[name] = nullable ? Schema.NullOr(kind.schemas[size]) : kind.schemas[size]
    }
    const indexed = (how: Field["index"]) => fields.filter(({ index }) => index === how).map(({ name }) => [name])
    const generated: Record<string, "increment"> = counted ? { id: "increment" } : {}
    return Entity.make(Schema.Struct(schemas) as never as Schema.Struct<Record<string, Schema.Codec<unknown>>>, {
      table: name,
      primaryKey: "id",
      generated,
      defaults: Object.fromEntries(fields.map(({ name, fallback }) => [name, fallback])),
      indexes: [...indexed("plain"), ...(linkIndexed ? [["link"]] : [])],
      unique: [...indexed("unique"), ...indexed("partial").map((fields) => ({ fields, where: { link: 1 } }))],
      checks: Object.fromEntries(
        fields.filter(({ checked }) => checked).map(({ id, name }) => [
          `check_${id}`,
          (columns: Record<string, Entity.ColumnRef>) =>
            Filter.or(Filter.isNotNull(columns[name]), Filter.gt(columns.link, 0)),
        ]),
      ),
      references: parent ? { link: { to: () => byId.get(parent.id), onDelete: parent.onDelete } } : {},
    })
  }
  for (const table of tables) byId.set(table.id, make(table))
  return [...byId.values()]
}

const rowsOf = ({ fields }: Table) =>
  keys.map((id, at) => ({ id, link: id, ...Object.fromEntries(fields.map(({ name, values }) => [name, values[at]])) }))

const generator = (random: () => number) => {
  let names = 0
  const pick = <A>(items: ReadonlyArray<A>): A => items[Math.floor(random() * items.length)]
  const chance = (odds: number) => random() < odds
  const sizeOf = ({ schemas }: Kind) => pick([...schemas.keys()])
  const indexOf = ({ indexable }: Kind, values: ReadonlyArray<unknown>): Field["index"] =>
    indexable === false
      ? "none"
      : pick(new Set(values).size < 3 ? ["none", "plain"] : ["none", "plain", "unique", "partial"])

  const field = (isNew: boolean): Field => {
    const [name, kind, nullable] = [`c${++names}`, pick(kinds), chance(0.5)]
    const fallback = chance(0.4) || (isNew && !nullable) ? kind.value(4) : undefined
    const values = keys.map((n) => isNew ? fallback ?? null : nullable && chance(0.2) ? null : kind.value(n))
    const index = indexOf(kind, values)
    return { id: name, name, kind, size: sizeOf(kind), nullable, fallback, values, index, checked: chance(0.2) }
  }
  const parentAmong = (tables: ReadonlyArray<{ id: string }>): Table["parent"] =>
    tables.length > 0 && chance(0.7)
      ? { id: pick(tables).id, onDelete: pick(["cascade", "restrict", "no action"]) }
      : undefined
  const table = (others: ReadonlyArray<Table>): Table => {
    const name = `t${++names}`
    const fields = Array.from({ length: pick([2, 3, 5]) }, () => field(false))
    return {
      id: name,
      name,
      fields,
      keySize: pick([0, 1]),
      counted: chance(0.5),
      linkIndexed: chance(0.5),
      parent: parentAmong(others),
    }
  }

  const changedField = (old: Field): Array<Field> =>
    // A unique column that lost its values could not be unique again.
    chance(0.15) && !["unique", "partial"].includes(old.index) ? [] : [{
      ...old,
      ...(chance(0.2) && { name: `c${++names}` }),
      ...(chance(0.3) && { size: sizeOf(old.kind) }),
      ...(chance(0.2) && { nullable: !old.nullable || old.values.includes(null) }),
      ...(chance(0.2) && { fallback: pick([undefined, old.kind.value(2), old.kind.value(3)]) }),
      ...(chance(0.2) && { index: indexOf(old.kind, old.values) }),
      ...(chance(0.2) && { checked: !old.checked }),
    }]
  const changedTable = (old: Table, all: ReadonlyArray<Table>): Table =>
    chance(0.2) ? old : {
      ...old,
      fields: [...old.fields.flatMap(changedField), ...(chance(0.5) ? [field(true)] : [])],
      ...(chance(0.15) && { name: `t${++names}` }),
      ...(chance(0.2) && { keySize: 1 - old.keySize }),
      ...(chance(0.3) && { linkIndexed: !old.linkIndexed }),
      ...(chance(0.2) && { counted: !old.counted }),
      ...(chance(0.3) && { parent: parentAmong(all) }),
    }

  const before = keys.reduce<Array<Table>>((tables) => [...tables, table(tables)], [])
  const after = before.map((each) => changedTable(each, before))
  return { before, after, added: chance(0.4) ? [table(before)] : [] }
}

const twinOf = <A extends { id: string }>(item: A, others: ReadonlyArray<A>) => others.find(({ id }) => id === item.id)

const expectRows = (tables: ReadonlyArray<Table>, note: string) =>
  Effect.forEach(
    entitiesOf(tables),
    (entity, at) => Effect.map(Repo.getMany(entity, keys), (rows) => expect(rows, note).toEqual(rowsOf(tables[at]))),
  )

/** The tables as the database prints them, whatever the order of their parts, and wherever PostgreSQL casts text. */
const printed = Effect.map(
  Catalog.dump(),
  ({ up }) =>
    up.flatMap((sql) => sql.split(/,?\n/)).map((line) => line.replace(/::text(?:\[\])?(?=[,)\]])/g, "").trim()).sort(),
)

const seeds = Array.from({ length: Number(process.env.SCHEMA_SEEDS ?? 8) }, (_, seed) => seed)

eachDatabase("a schema that changes at random", (db) => {
  for (const seed of seeds) {
    db.test(`is reached by up and left by down, with its rows (seed ${seed})`, [], function* () {
      yield* emptyAfterwards
      const numbers = yield* Effect.replicateEffect(Random.next, 1000).pipe(Random.withSeed(seed))
      const { before, after, added } = generator(() => numbers.pop()!)
      const renames = Object.fromEntries(
        before.flatMap((was, at) => [
          [was.name, after[at].name],
          ...was.fields.map((field) => [`${was.name}.${field.name}`, twinOf(field, after[at].fields)?.name]),
        ]).filter(([old, name]) => name !== undefined && old?.split(".").at(-1) !== name),
      )
      const [old, wanted] = [entitiesOf(before), entitiesOf([...after, ...added])]

      yield* Repo.execute(Ddl.createTables(old))
      for (const [at, entity] of old.entries()) yield* Repo.insertMany(entity, rowsOf(before[at]))
      yield* expectSettled(old)
      const original = yield* printed

      const { up, down } = yield* migrate(wanted, { allowDataLoss: true, renames })
      yield* expectSettled(wanted, up.join(";\n"))
      yield* expectRows(after, up.join(";\n"))
      const migrated = yield* printed

      yield* apply(down)
      yield* expectSettled(old, down.join(";\n"))
      expect(yield* printed).toEqual(original)
      const lostValue = ({ fallback, nullable, kind }: Field) => fallback ?? (nullable ? null : kind.blank)
      yield* expectRows(
        before.map((table, at) => ({
          ...table,
          fields: table.fields.map((field) =>
            twinOf(field, after[at].fields) ? field : { ...field, values: keys.map(() => lostValue(field)) }
          ),
        })),
        down.join(";\n"),
      )

      // The comparison is not its own judge: the migrated tables are those that `Ddl` makes from nothing.
      yield* apply((yield* Catalog.dump()).down)
      yield* Repo.execute(Ddl.createTables(wanted))
      expect(migrated).toEqual(yield* printed)
    })
  }
})
