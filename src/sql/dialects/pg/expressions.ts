import { mapInput } from "../../../model/internal/tree/late.ts"
import { isUint64, scaleOf } from "../../../model/internal/values/types.ts"
import type { Expressions, Typed } from "../Dialect.ts"
import { caseTable, type Pattern, toLike, toRegExpRuns } from "../pattern.ts"
import * as Standard from "../standard.ts"
import { columnType, wideType } from "./values.ts"

const inUtc = ({ sql, type }: Typed): string =>
  type.kind === "timestamp" ? `(to_timestamp(EXTRACT(EPOCH FROM ${sql})) AT TIME ZONE 'UTC')` : sql

/** A direct cast keeps only 15 digits. A float past 63 bits is even, so its half is whole. */
const floatToNumeric = (sql: string): string => {
  const exact = (whole: string) => `CAST(CAST(${whole} AS bigint) AS numeric)`
  const isWithin = (bits: bigint) => `ABS(${sql}) < CAST(${2n ** bits} AS float8)`
  return `CASE WHEN ${isWithin(63n)} THEN ${exact(`TRUNC(${sql})`)} WHEN ${isWithin(64n)} ` +
    `THEN ${exact(`${sql} / 2`)} * 2 ELSE CAST(CAST(CAST(${sql} AS float8) AS text) AS numeric) END`
}

const cast: Expressions["cast"] = (value, to) => {
  const { sql, type: from } = value
  if (from.kind === "boolean" && to.kind === "integer") return `CAST(${sql} AS integer)`
  if (to.kind === "date") return `CAST(${inUtc(value)} AS date)`
  if (to.kind === "text") {
    return from.kind === "decimal" ? `CAST(ROUND(${sql}, ${from.scale}) AS text)` : `CAST(${sql} AS text)`
  }
  if (from.kind === "integer" || !["integer", "decimal", "float"].includes(to.kind)) {
    return `CAST(${sql} AS ${wideType(to)})`
  }
  const number = from.kind === "text"
    ? `CASE WHEN ${sql} ~ '^-?[0-9]+([.][0-9]+)?$' THEN CAST(${sql} AS numeric) END`
    : sql
  if (to.kind === "decimal") {
    // Through text, since a direct cast keeps only 15 of a float's digits.
    return `ROUND(CAST(${
      from.kind === "float" ? `CAST(CAST(${sql} AS float8) AS text)` : number
    } AS numeric), ${to.scale})`
  }
  if (from.kind === "float" && isUint64(to)) return floatToNumeric(sql)
  return `CAST(${to.kind === "integer" ? `TRUNC(${number})` : number} AS ${wideType(to)})`
}

const toRegExp = (pattern: Pattern): string => `^${toRegExpRuns(pattern).join(".*")}$`

/** `foldsUnicode` is false in a database with the C locale, whose LOWER knows only ASCII. */
export const expressions = (foldsUnicode: boolean): Expressions => ({
  arithmetic: (operator, left, right, result) => {
    // Widened, so that two 32-bit integers can have a larger sum, as they can elsewhere.
    const first = `CAST(${left.sql} AS ${wideType(result)})`
    if (operator !== "/" && operator !== "%") return `(${first} ${operator} ${right.sql})`
    const divisor = `NULLIF(${right.sql}, 0)`
    if (result.kind === "decimal") {
      return `ROUND(ROUND(${first}, ${scaleOf(result) + 30}) / ${divisor}, ${result.scale})`
    }
    return operator === "/" && isUint64(result) ? `DIV(${first}, ${divisor})` : `(${first} ${operator} ${divisor})`
  },

  aggregate: (name, { sql, type }, over, result) => {
    // AVG of floats also adds up their squares, which overflow long before the mean does.
    if (name === "avg" && type.kind === "float") return `(SUM(CAST(${sql} AS float8))${over} / COUNT(${sql})${over})`
    if (name === "sum" || name === "avg") {
      const total = `${name.toUpperCase()}(${result.kind === "float" ? `CAST(${sql} AS float8)` : sql})${over}`
      return `CAST(${total} AS ${wideType(result)})`
    }
    // MIN and MAX are missing for these types.
    const extreme = (text: string) => `${name.toUpperCase()}(${text} COLLATE "C")${over}`
    if (type.kind === "boolean") return `${name === "min" ? "BOOL_AND" : "BOOL_OR"}(${sql})${over}`
    if (type.kind === "uuid") return `CAST(${extreme(`CAST(${sql} AS text)`)} AS uuid)`
    return type.kind === "bytes"
      ? `DECODE(${extreme(`ENCODE(${sql}, 'hex')`)}, 'hex')`
      : `${name.toUpperCase()}(${sql})${over}`
  },

  builtIn: (name, args, bind) => {
    if (Standard.isDatePart(name)) return `CAST(EXTRACT(${name.toUpperCase()} FROM ${inUtc(args[0])}) AS bigint)`
    switch (name) {
      case "now":
        return "date_trunc('milliseconds', statement_timestamp())"
      case "identity":
        return args[0].sql
      case "concat":
        return Standard.concatenation(args)
      case "substring":
        return `SUBSTR(${args[0].sql}, CAST(${args[1].sql} AS integer), CAST(${args[2].sql} AS integer))`
      case "abs":
        return `ABS(CAST(${args[0].sql} AS ${wideType(args[0].type)}))`
      case "lower":
      case "upper": {
        const ascii = Standard.call(name, args)
        if (foldsUnicode) return ascii
        const { sql } = args[0]
        return `CASE WHEN LENGTH(${sql}) = OCTET_LENGTH(${sql}) THEN ${ascii} ` +
          `ELSE TRANSLATE(${sql}, ${caseTable(name).map((text) => bind(text)).join(", ")}) END`
      }
      default:
        return Standard.call(name, args)
    }
  },

  cast,
  // Beside a real, an integer would become one too.
  widened: ({ sql, type }, to) =>
    type.kind === "float" && to.kind === "float" && type.bits < to.bits ? `CAST(${sql} AS float8)` : sql,

  // Text does not become an enum by itself.
  assigned: ({ sql }, to) =>
    to.kind === "text" && to.enum !== undefined ? `CAST(CAST(${sql} AS text) AS ${columnType(to)})` : sql,

  jsonPath: (json, path, type, bind) => {
    // A strict path, since `-> 0` takes a lone value for an array of one.
    const at = bind(`strict ${Standard.jsonPathText(path)}`)
    const found = `jsonb_path_query_first(CAST(${json} AS jsonb), CAST(${at} AS jsonpath), '{}', true)`
    if (type.kind === "json") return `NULLIF(${found}, 'null')`
    const expected = type.kind === "text" ? "string" : type.kind === "boolean" ? "boolean" : "number"
    const number = `CAST(${found} AS numeric)`
    const value = type.kind === "text"
      ? `${found} #>> '{}'`
      : type.kind === "integer"
      ? `CASE WHEN ${number} = TRUNC(${number}) AND ABS(${number}) <= ${Number.MAX_SAFE_INTEGER} ` +
        `THEN CAST(${number} AS bigint) END`
      : `CAST(${found} AS ${wideType(type)})`
    return `CASE WHEN jsonb_typeof(${found}) = '${expected}' THEN ${value} END`
  },

  distinct: (left, right) => `${left} IS DISTINCT FROM ${right}`,

  // ILIKE follows the locale. A regular expression that spells out each case does not.
  match: (text, pattern, ignoreCase, bind) => {
    const spelled = bind(mapInput(pattern, (pattern) => pattern && (ignoreCase ? toRegExp(pattern) : toLike(pattern))))
    return `CAST(${text} AS text) ${ignoreCase ? `~ ${spelled}` : `LIKE ${spelled} ESCAPE '!'`}`
  },

  // A lone backslash at the end is doubled, so that it matches itself and is not an error.
  like: (text, pattern) =>
    `${text} LIKE (${pattern} || REPEAT(CHR(92), (LENGTH(${pattern}) - LENGTH(RTRIM(${pattern}, CHR(92)))) % 2))`,
  position: (text, part) => `STRPOS(${text}, ${part})`,
  checkComparable: () => {},
  orderBy: (sql, descending) => descending ? `${sql} DESC` : sql,
})
