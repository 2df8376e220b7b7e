import { labelOf } from "../../model/internal/definition.ts"
import {
  addedColumns,
  type Change,
  changesKey,
  type Check,
  type Column,
  type Difference,
  droppedColumns,
  type ForeignKey,
  type Index,
  sameExpression,
  type Table,
  without,
} from "./model.ts"
import { describeType, holds, sameType } from "./types.ts"

/** One way in which the database differs from the entities. */
export interface Finding {
  /** A table, or a table and a column. */
  readonly subject: string
  /** What is wrong, as `check` says it. */
  readonly problem: string
  /** What a migration does about it. */
  readonly change: string
  readonly losesData?: boolean
}

const typeOf = ({ type, sqlType }: Column): string => type === undefined ? sqlType || "untyped" : describeType(type)

const aspects: Readonly<Record<string, (column: Column) => string>> = {
  type: typeOf,
  nullability: ({ nullable }) => nullable ? "nullable" : "not null",
  default: (column) => column.increment ? "an increment" : column.default?.sql ?? "none",
}

const differs = (subject: string, aspect: string, was: string, is: string): Finding => ({
  subject,
  problem: `its ${aspect} is ${was} in the database, and ${is} in the entity`,
  change: `change the ${aspect} of ${subject} from ${was} to ${is}`,
})

const renamed = (subject: string, was: string, is: string): Array<Finding> =>
  was === is ? [] : [differs(subject, "name", was, is)]

const ofColumn = (table: string, was: Column, is: Column): Array<Finding> => {
  const subject = `${table}.${is.name}`
  const of = (aspect: string) => differs(subject, aspect, aspects[aspect](was), aspects[aspect](is))
  return [
    ...renamed(subject, was.name, is.name),
    ...(sameType(was.type, is.type) ? [] : [{ ...of("type"), losesData: !holds(is.type, was.type) }]),
    ...(was.nullable === is.nullable ? [] : [of("nullability")]),
    ...(sameExpression(was.default, is.default) && !was.increment === !is.increment ? [] : [of("default")]),
  ]
}

const named = (kind: string, name: string | undefined): string => name === undefined ? kind : `${kind} "${name}"`

const indexText = ({ name, unique, columns, where }: Index): string =>
  `${named(unique ? "unique key" : "index", name)} on (${columns.join(", ")})${where ? ` where ${where.sql}` : ""}`

const checkText = ({ name, condition }: Check): string => `${named("check", name)} (${condition.sql})`

const foreignKeyText = ({ columns, target, onDelete }: ForeignKey): string =>
  `foreign key from (${columns.join(", ")}) to ${labelOf(target)}` +
  (onDelete === "no action" ? "" : ` with on delete ${onDelete}`)

/** The parts that one table has and the other has not. A check that holds a column to its type goes with the column. */
const partsOnlyIn = (table: Table, other: Table): Array<string> => [
  ...without(table.indexes, other.indexes).map(indexText),
  ...without(table.checks, other.checks).filter((check) => check.limits === undefined).map(checkText),
  ...without(table.foreignKeys, other.foreignKeys).map(foreignKeyText),
]

const ofTable = (change: Change): Array<Finding> => {
  const { from, to, kept } = change
  const subject = labelOf(to)
  const [oldKey, newKey] = [from, to].map(({ primaryKey }) => `(${primaryKey?.columns.join(", ") ?? ""})`)
  return [
    ...renamed(subject, from.name, to.name),
    ...droppedColumns(change).map(({ name, computed }) => ({
      subject: `${subject}.${name}`,
      problem: "the entity has no field for this column",
      change: `drop the column ${subject}.${name}`,
      losesData: !computed,
    })),
    ...addedColumns(change).map(({ name }) => ({
      subject: `${subject}.${name}`,
      problem: "the database has no such column",
      change: `add the column ${subject}.${name}`,
    })),
    ...kept.flatMap(([was, is]) => ofColumn(subject, was, is)),
    ...(changesKey(change) ? [differs(subject, "primary key", oldKey, newKey)] : []),
    ...partsOnlyIn(from, to).map((part) => ({
      subject,
      problem: `the entity does not declare the ${part}`,
      change: `drop from ${subject} the ${part}`,
    })),
    ...partsOnlyIn(to, from).map((part) => ({
      subject,
      problem: `the database lacks the ${part}`,
      change: `add to ${subject} the ${part}`,
    })),
  ]
}

export const findingsOf = ({ created, changed }: Difference): Array<Finding> => [
  ...created.map(labelOf).map((subject) => ({
    subject,
    problem: "the database has no such table",
    change: `create the table ${subject}`,
  })),
  ...changed.flatMap(ofTable),
]
