import { BigDecimal, DateTime, Schema } from "effect"
import { Column, Entity } from "../../src/index.ts"

export type DatabaseName = "pg" | "mysql" | "sqlite"

export const poolSize = 10

/** Peers send a bulk write in statements of this many rows, inside one transaction. */
export const chunkSize = 1000

const fields = {
  id: Column.Int32,
  name: Column.Varchar(100),
  groupId: Column.Int32,
  price: Column.Decimal(10, 2),
  active: Schema.Boolean,
  createdAt: Schema.DateTimeUtc,
}

export const Items = Entity.make(Schema.Struct(fields), { table: "items", indexes: [["groupId"]] })
export const Copies = Entity.make(Schema.Struct(fields), { table: "copies" })
export const Groups = Entity.make(Schema.Struct({ id: Column.Int32, name: Column.Varchar(100) }), {
  table: "item_groups",
})
export const Events = Entity.make(Schema.Struct({ id: Column.Int32, itemId: Column.Int32 }), { table: "events" })

/** An item as the peers take it. */
export interface Item {
  id: number
  name: string
  groupId: number
  price: string
  active: boolean
  createdAt: Date
}

export const item = (id: number, round = 0): Item => ({
  id,
  name: `Item ${id}, round ${round}`,
  groupId: Math.floor(id / 20),
  price: (((id * 37 + round) % 100_000) / 100).toFixed(2),
  active: id % 5 !== 0,
  createdAt: new Date(1_700_000_000_001 + id * 1000),
})

export const typed = (row: Item) => ({
  ...row,
  price: BigDecimal.fromStringUnsafe(row.price),
  createdAt: DateTime.makeUnsafe(row.createdAt),
})

export const timestampText = (date: Date) => date.toISOString().slice(0, 23).replace("T", " ")

export const parseTimestamp = (text: string) => new Date(`${text.replace(" ", "T")}Z`)

/** An item as a driver takes it. */
export const raw = (database: DatabaseName, row: Item) => ({
  id: row.id,
  name: row.name,
  group_id: row.groupId,
  price: row.price,
  active: database === "pg" ? row.active : Number(row.active),
  created_at: database === "pg" ? row.createdAt : timestampText(row.createdAt),
})

export const range = (count: number) => Array.from({ length: count }, (_, at) => at)

export const chunks = <A>(rows: ReadonlyArray<A>) =>
  range(Math.ceil(rows.length / chunkSize)).map((at) => rows.slice(at * chunkSize, (at + 1) * chunkSize))

/** What each library implements. Each function is a whole workload, and its result is compared between libraries. */
export interface Library {
  /** Untimed SQL, for setting up and checking. */
  sql(text: string): Promise<ReadonlyArray<unknown>>
  /** Converts the rows untimed, and gives the timed write. */
  upsert?(rows: ReadonlyArray<Item>): () => Promise<unknown>
  /** For each start: the active items with an id from there to 1,250 further, by id. */
  list?(starts: ReadonlyArray<number>): Promise<unknown>
  get?(ids: ReadonlyArray<number>): Promise<unknown>
  /** Each list of ids at once, one list after another. */
  concurrent(lists: ReadonlyArray<ReadonlyArray<number>>): Promise<unknown>
  /** For each group: the second 20 of the active items in that group and the next four, by id. */
  page?(groups: ReadonlyArray<number>): Promise<unknown>
  /** The groups below this id, each with its items. */
  include?(below: number): Promise<unknown>
  /** For each id, a transaction that reads the item, renames it and inserts an event. */
  transaction?(ids: ReadonlyArray<number>): Promise<unknown>
  close(): Promise<unknown>
}

export const inTurn = async <A, B>(items: ReadonlyArray<A>, run: (item: A) => B | Promise<B>) => {
  const results: Array<B> = []
  for (const each of items) results.push(await run(each))
  return results
}

/** Gives each parent its children, for the libraries that have no relations. */
export const nest = <Parent extends { id: number }, Child>(
  parents: ReadonlyArray<Parent>,
  children: ReadonlyArray<Child>,
  parentOf: (child: Child) => number,
) => {
  const byParent = Map.groupBy(children, parentOf)
  return parents.map((parent) => ({ ...parent, items: byParent.get(parent.id) ?? [] }))
}
