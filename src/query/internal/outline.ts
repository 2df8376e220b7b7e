import type { Node, Select, Shape, TableNode } from "../../model/internal/tree/ast.ts"
import { type Input, Late, type Lifted } from "../../model/internal/tree/late.ts"
import * as Nodes from "../../model/internal/tree/nodes.ts"
import type { Stored, StoredRows } from "../../model/internal/values/stored.ts"

// Most queries are built anew for each call, and differ from the last one in their values alone.

/** A query with its values taken out. */
export interface Outline {
  /** Equal for queries that differ only in their values. */
  readonly key: string
  /** The query, with a `Late` in the place of each value. */
  readonly select: Select
  readonly lifted: Lifted
}

/** A larger query is likely a made-up one, whose plan would only fill the cache. */
const longestKey = 2000

/** MySQL writes a list in another way if it has a long member, which no column of this length is compared with. */
const shortText = 255

const numbers = new WeakMap<object, number>()
let lastNumber = 0

const numberOf = (thing: object | undefined): number => {
  if (thing === undefined) return 0
  let number = numbers.get(thing)
  if (number === undefined) numbers.set(thing, number = ++lastNumber)
  return number
}

const isShort = ({ codec: { type } }: Node): boolean =>
  (type.kind !== "text" && type.kind !== "bytes") || (type.kind === "text" && (type.length ?? Infinity) <= shortText)

/** Writes the key and collects the values, in one walk. Each method gives the part with its values taken out. */
class Outliner {
  key = ""
  /** Until it meets more than entities, their columns, and conditions on these. */
  isPlain = true
  readonly values: Array<Stored> = []
  readonly lists: Array<StoredRows> = []

  private givingUp<A>(part: A): A {
    this.isPlain = false
    return part
  }

  private value(value: Input<Stored>): Input<Stored> {
    if (value instanceof Late) return this.givingUp(value)
    const at = this.values.push(value) - 1
    return new Late(({ lifted }) => lifted!.values[at])
  }

  private count(count: Input<number> | undefined): Input<number> | undefined {
    this.key += count === undefined ? "-" : "?"
    if (count === undefined) return undefined
    if (count instanceof Late) return this.givingUp(count)
    const at = this.values.push(count) - 1
    return new Late(({ lifted }) => Number(lifted!.values[at]))
  }

  private column(node: Node): Node {
    if (node._tag !== "Column") return this.givingUp(node)
    this.key += `c${numberOf(node)}`
    return node
  }

  private table(table: TableNode): TableNode {
    if (table.origin._tag !== "Entity") return this.givingUp(table)
    this.key += `t${numberOf(table)}`
    return table
  }

  private conditions(nodes: ReadonlyArray<Node>, label: string): Array<Node> {
    this.key += `${label}(`
    const conditions = nodes.map((node) => this.condition(node))
    this.key += ")"
    return conditions
  }

  private condition(node: Node): Node {
    if (!this.isPlain || this.key.length > longestKey) return this.givingUp(node)
    switch (node._tag) {
      case "Value":
        this.key += `v${numberOf(node.codec)}`
        return Nodes.value(node.codec, this.value(node.value))
      case "Compare":
        return Nodes.compare(node.operator, ...this.conditions(node.args, node.operator))
      case "All":
      case "And":
      case "Or":
      case "Not":
      case "IsNull":
      case "Distinct":
        return Nodes.predicate(node._tag, this.conditions(node.args, node._tag))
      case "Match":
        return { ...node, args: this.conditions(node.args, `${node.mode}${node.ignoreCase}`) }
      case "In": {
        if (node.rows instanceof Late || !node.args.every(isShort)) return this.givingUp(node)
        const at = this.lists.push(node.rows) - 1
        return Nodes.isIn(this.conditions(node.args, "In"), new Late(({ lifted }) => lifted!.lists[at]))
      }
      default:
        return this.column(node)
    }
  }

  private shape(shape: Shape): Shape {
    if (shape._tag === "Leaf") {
      this.column(shape.node)
      return shape
    }
    if (shape.present !== undefined) return this.givingUp(shape)
    this.key += `{${numberOf(shape.definition)},${numberOf(shape.table)}`
    for (const [name, each] of shape.entries) {
      this.key += JSON.stringify(name)
      this.shape(each)
    }
    this.key += "}"
    return shape
  }

  query(select: Select): Select {
    const { distinct, withDeleted, onlyDeleted, lock, hints, correlated, link, groupBy, having, error } = select
    if (groupBy.length > 0 || having.length > 0 || error !== undefined) return this.givingUp(select)
    this.key += `[${numberOf(link)}`
    if (distinct || onlyDeleted || lock || withDeleted.length + hints.length + correlated.length > 0) {
      this.key += JSON.stringify([distinct, withDeleted, onlyDeleted, lock, hints, correlated])
    }
    // Without a spread, so that a new clause does not compile until it has its place in the key.
    const outlined: Select = {
      from: this.table(select.from),
      joins: select.joins.map(({ kind, table, on }) => ({
        kind,
        table: this.table(table),
        on: this.conditions([on], kind)[0],
      })),
      where: this.conditions(select.where, "where"),
      orderBy: select.orderBy.map((ordering) => {
        this.column(ordering.node)
        this.key += `${ordering.descending ? "\\" : "/"}${ordering.notNull ? "!" : ""}`
        return ordering
      }),
      limit: this.count(select.limit),
      offset: this.count(select.offset),
      shape: select.shape && this.shape(select.shape),
      includes: select.includes.map(([name, relation]) => {
        this.key += JSON.stringify(name)
        return [name, this.query(relation)]
      }),
      distinct,
      withDeleted,
      onlyDeleted,
      lock,
      hints,
      correlated,
      link,
      groupBy,
      having,
      error,
    }
    this.key += "]"
    return outlined
  }
}

/** `undefined` for a query with groups, subqueries, computed values or placeholders. */
export const outlineOf = (query: Select): Outline | undefined => {
  const outliner = new Outliner()
  const select = outliner.query(query)
  const { isPlain, key, values, lists } = outliner
  return isPlain && key.length <= longestKey ? { key, select, lifted: { values, lists } } : undefined
}
