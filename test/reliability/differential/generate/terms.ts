import {
  type ColumnType,
  columnTypes,
  Day,
  decimal,
  Flag,
  Float64,
  Int,
  Int64,
  Json,
  Text,
  Uint64,
  WidestDecimal,
} from "../columnTypes.ts"
import { evaluate } from "../model/evaluate.ts"
import { fits, narrowed } from "../model/values.ts"
import {
  boolean,
  type Call,
  call,
  type Column,
  float,
  int,
  type Kind,
  type Term,
  text,
  type Type,
  value,
} from "../syntax.ts"
import { literal, sample, type Source } from "./values.ts"

/** What an expression can be made of. */
export interface Vocabulary extends Source {
  readonly columns: ReadonlyArray<Column>
}

const numbers: ReadonlyArray<Kind> = ["int", "bigint", "float", "decimal"]
const plainTypes: Partial<Record<Kind, ColumnType>> = {
  int: Int,
  bigint: Int64,
  float: Float64,
  decimal: decimal(7, 3),
  text: Text,
}

export const isNumber = ({ type }: Term) => numbers.includes(type.kind)
export const comparable = (columns: ReadonlyArray<Column>) => columns.filter(({ type }) => type.kind !== "json")

const columnType = ({ type }: Term) =>
  "edges" in type ? type as ColumnType : plainTypes[type.kind] ?? columnTypes.find(({ kind }) => kind === type.kind)!

/** The type of a result that can hold any of these. */
export const common = (...terms: Array<Term>): Type => {
  const types = terms.map(({ type }) => type)
  const kind = numbers.findLast((kind) => types.some((type) => type.kind === kind)) ?? types[0].kind
  const wide = types.some((type) => type.wide)
  const scale = Math.max(...types.map(({ scale }) => scale ?? 0))
  return { kind, wide, scale }
}

/** The type of a result that is one of the two. */
export const either = (a: Term, b: Term): Type => ({ ...common(a, b), single: !!(a.type.single && b.type.single) })

/** The type of one of the term's values, which is no longer held to the limits of a column or a cast. */
export const picked = ({ type: { fits: _, ...type } }: Term): Type => type

/** A second operand: of the same kind, or an integer beside another number. */
const partner = (words: Vocabulary, term: Term): Term => {
  const { dice, columns } = words
  const kind = isNumber(term) && dice.chance(0.25) ? "int" : term.type.kind
  const column = dice.maybe(0.5, () => dice.pick(columns.filter(({ type }) => type.kind === kind)))
  const type = plainTypes[kind] ?? columnType(term)
  const plain = dice.chance(0.7) ? type.ordinary(dice) : sample(dice, type)
  if (column) return column
  if (term.type.kind === "decimal" && kind === "int") {
    return value({ kind, wide: Math.abs(plain as number) >= 1e15 }, plain)
  }
  return literal(kind === "float" && Number.isSafeInteger(plain) ? int : type, plain)
}

const arithmetic = (words: Vocabulary, left: Term) => {
  const right = partner(words, left)
  const type = common(left, right)
  const name = words.dice.pick(["add", "sub", "mul", "div", ...(type.kind.endsWith("int") ? ["mod"] : [])])
  const [a, b] = words.dice.chance(0.8) ? [left, right] : [right, left]
  const [first, second] = [a.type.scale ?? 0, b.type.scale ?? 0]
  const scale = name === "mul" ? first + second : name === "div" ? Math.min(30, first + 4) : type.scale!
  return scale > 30 ? left : call(name, type.kind === "decimal" ? { ...type, scale } : type, a, b)
}

const castTargets: Partial<Record<Kind, ReadonlyArray<ColumnType>>> = {
  int: [Float64, decimal(12, 2), Text],
  bigint: [Float64, Text],
  decimal: [Int, Float64, decimal(12, 1), Text],
  float: [Int, decimal(12, 2)],
  text: [Int, Float64, decimal(12, 2)],
  boolean: [Int],
  uuid: [Text],
  date: [Text],
  instant: [Day],
  jsDate: [Day],
}

/** A function of the term. */
const applied = (words: Vocabulary, term: Term, depth: number): Term => {
  const { dice } = words
  const { kind } = term.type
  const when = (applies: boolean, weight: number) => applies ? weight : 0
  const choice = (name: string, ...args: Array<Term>) => {
    const other = partner(words, term)
    return call(name, either(term, other), ...args, term, other)
  }
  return dice.weighted<Term>(
    [2, () => choice(dice.pick(["coalesce", "least", "greatest"]))],
    [1, () => choice("case", filter(words, depth - 1))],
    [when(kind in castTargets, 2), () => call("cast", dice.pick(castTargets[kind]!), term)],
    [when(isNumber(term), 8), () => arithmetic(words, term)],
    [when(isNumber(term), 1), () => call("abs", common(term), term)],
    [when(["instant", "jsDate", "date"].includes(kind), 3), () => call(dice.pick(["year", "month", "day"]), int, term)],
    [when(kind === "text", 3), () => call(dice.pick(["lower", "upper", "trim"]), text, term)],
    [when(kind === "text", 1), () => call("length", int, term)],
    [when(kind === "text", 1), () => call("concat", text, term, partner(words, term))],
    [when(kind === "text", 1), () => call("replace", text, term, searchText(words, term), partner(words, term))],
    [
      when(kind === "text", 1),
      () => call("substring", text, term, value(int, dice.between(1, 3)), value(int, dice.between(0, 3))),
    ],
  )
}

/** An expression of any kind but JSON, with at least one column in it. */
export const expression = (words: Vocabulary, depth: number): Term => {
  const { dice, columns } = words
  if (depth > 0 && dice.chance(0.6)) return applied(words, expression(words, depth - 1), depth)
  const column = dice.pick(columns)
  if (column.type.kind !== "json") return column
  return column.type === Json
    ? call("jsonPath", dice.pick([Int, Float64, Text, Flag]), column, value(Json, [dice.pick(["a", "b", 0, 1])]))
    : dice.pick(comparable(columns))
}

/** The values that a filter takes beside the term. */
const operandType = ({ type: { kind, wide } }: Term): Type =>
  kind === "decimal" ? WidestDecimal : kind === "bigint" ? (wide ? Uint64 : Int64) : { kind }

/** What the term is for some stored row, or else any value of its type. */
const likelyValue = (words: Vocabulary, term: Term) => {
  const { dice, world } = words
  const rows = Object.fromEntries(Object.entries(world.stored).map(([table, rows]) => [table, dice.pick(rows)]))
  const probe = { ...world, differences: new Set<never>() }
  const found = dice.chance(0.8) ? evaluate(probe, term, { rows, incoming: rows[words.columns[0].table] }) : null
  const type = columnType(term)
  if (found !== null && found !== undefined && fits(operandType(term), found)) return narrowed(term.type, found)
  if (type.misfits?.length && dice.chance(0.1)) return dice.pick(type.misfits)
  const plain = sample(dice, type)
  return typeof plain === "bigint" && plain < 0n && term.type.wide ? 0n : plain
}

const searchText = (words: Vocabulary, term: Term, change = (letter: string) => letter) => {
  const letters = [...likelyValue(words, term) as string]
  const [start, end] = words.dice.pick([[0, 1], [0, 2], [1, 2], [-1], [-2], [0]])
  return value(text, letters.slice(start, end).map(change).join(""))
}

const search = (words: Vocabulary, term: Term) => {
  const { dice } = words
  const name = dice.pick(["contains", "startsWith", "endsWith", "like", "ilike"])
  const recased = (letter: string) => dice.chance(0.3) && letter !== "ß" ? letter.toUpperCase() : letter
  const wild = (letter: string) => dice.pick([recased(letter), `${letter}%`, `%${letter}`, `%\\${letter}%`, "_%"])
  const part = dice.chance(0.2) ? partner(words, term) : searchText(words, term, name.endsWith("like") ? wild : recased)
  return call(
    name,
    boolean,
    term,
    part,
    ...name.endsWith("like") ? [] : [value(Json, { ignoreCase: dice.chance(0.5) })],
  )
}

/** A plain value in a comparison has the type of the other side. */
const beside = ({ type }: Term, plain: unknown) => type.single ? value(type, plain) : literal(type, plain)

const test = (words: Vocabulary, term: Term): Term => {
  const { dice } = words
  const plain = () => dice.chance(0.04) ? null : likelyValue(words, term)
  const other = () => {
    const column = dice.maybe(0.2, () => partner(words, term))
    return column && column.op !== "value" ? column : beside(term, plain())
  }
  return dice.weighted<Term>(
    [8, () => call(dice.pick(["eq", "eq", "neq", "distinctFrom", "gt", "gte", "lt", "lte"]), boolean, term, other())],
    [1, () => call("between", boolean, term, other(), other())],
    [
      3,
      () =>
        call(
          dice.pick(["in", "notIn"]),
          boolean,
          term,
          value({ kind: "json", single: !!term.type.single }, dice.list(0, 5, plain)),
        ),
    ],
    [1, () => call(dice.pick(["isNull", "isNotNull", "isNotNull"]), boolean, term)],
    [term.type.kind === "text" ? 12 : 0, () => search(words, term)],
  )
}

export const filter = (words: Vocabulary, depth: number): Term => {
  const { dice } = words
  if (depth <= 0 || dice.chance(0.55)) return test(words, expression(words, depth))
  const name = dice.pick(["and", "or", "or", "not"])
  const [min, max] = name === "not" ? [1, 1] : dice.chance(0.05) ? [0, 1] : [2, name === "or" ? 3 : 2]
  return call(name, boolean, ...dice.list(min, max, () => filter(words, depth - 1)))
}

export const aggregate = (words: Vocabulary): Call => {
  const { dice } = words
  const term = expression(words, dice.between(0, 1))
  const name = dice.pick([
    "count",
    "countDistinct",
    "min",
    "max",
    ...isNumber(term) ? ["sum", "sum", "avg", "avg"] : [],
  ])
  if (name.startsWith("count")) return name === "count" && dice.chance(0.5) ? call(name, int) : call(name, int, term)
  if (name !== "avg") return call(name, name === "sum" ? common(term) : picked(term), term)
  const type = common(term)
  return call(name, type.kind === "decimal" ? { ...type, scale: Math.min(30, type.scale! + 4) } : float, term)
}
