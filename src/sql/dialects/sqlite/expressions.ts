import type { ColumnType } from "../../../model/ColumnType.ts"
import { unsupported } from "../../../model/internal/failure.ts"
import { mapInput } from "../../../model/internal/late.ts"
import { doubleDigits, scaleOf } from "../../../model/internal/types.ts"
import type { Bind, Expressions, Typed } from "../Dialect.ts"
import { caseTable, type Pattern, spellRuns } from "../pattern.ts"
import * as Standard from "../standard.ts"
import { isStoredAsText } from "./values.ts"

/** A result too large to be exact raises an error with this in its message. */
export const inexactSignal = "inexact decimal"

const requireNumbers = (...types: ReadonlyArray<ColumnType>): void => {
  if (!types.some(isStoredAsText)) return
  unsupported(
    `SQLite stores a Uint64, or a decimal of over ${doubleDigits} digits, as text, and cannot compute with it or order ` +
      `decimals by it. Use Column.Int64, or Column.Decimal with a precision of ${doubleDigits} or less.`,
  )
}

// Decimals are stored as doubles, and all arithmetic on them is done on whole numbers of their smallest unit.

const scaled = ({ sql, type }: Typed, scale: number): string =>
  type.kind === "integer" && scale === 0 ? sql : `CAST(ROUND(${sql} * 1e${scale}) AS INTEGER)`

// A malformed JSON path is the one way to raise an error outside a trigger.
const unscaled = (units: string, scale: number): string =>
  `(CASE WHEN ABS(${units}) >= 1e${doubleDigits} THEN json_extract('0', '${inexactSignal}') ELSE ${units} / 1e${scale} END)`

const decimalArithmetic = (operator: string, left: Typed, right: Typed, scale: number): string => {
  const [a, b] = [scaleOf(left.type), scaleOf(right.type)]
  if (operator === "*") return unscaled(`(${scaled(left, a)} * ${scaled(right, b)})`, scale)
  if (operator === "/") {
    return unscaled(`ROUND(${scaled(left, a)} * 1e${scale - a + b} / NULLIF(${scaled(right, b)}, 0))`, scale)
  }
  return unscaled(`(${scaled(left, scale)} ${operator} ${scaled(right, scale)})`, scale)
}

const toGlob = (pattern: Pattern, ignoreCase: boolean): string =>
  spellRuns(pattern, ignoreCase, "?", (character) => "*?[".includes(character) ? `[${character}]` : character).join("*")

/** LOWER and UPPER know only ASCII, so any other text is mapped a character at a time. */
const changeCase = (name: "lower" | "upper", sql: string, bind: Bind): string => {
  const [from, to] = caseTable(name).map((text) => bind(text))
  const at = `INSTR(${from}, SUBSTR(_rest, 1, 1))`
  return `(CASE WHEN LENGTH(${sql}) = OCTET_LENGTH(${sql}) THEN ${name.toUpperCase()}(${sql}) ELSE (` +
    `WITH RECURSIVE _case(_done, _rest) AS (SELECT '', ${sql} UNION ALL ` +
    `SELECT _done || IIF(${at} > 0, SUBSTR(${to}, ${at}, 1), SUBSTR(_rest, 1, 1)), SUBSTR(_rest, 2) ` +
    `FROM _case WHERE _rest <> '') SELECT _done FROM _case WHERE _rest = '') END)`
}

const numberIn = (sql: string): string => {
  const digits = `IIF(${sql} GLOB '-*', SUBSTR(${sql}, 2), ${sql})`
  const odd = ["*[^0-9.]*", "*.*.*", "*."].map((glob) => `${digits} NOT GLOB '${glob}'`).join(" AND ")
  return `IIF(${digits} GLOB '[0-9]*' AND ${odd}, CAST(${sql} AS NUMERIC), NULL)`
}

const toText = ({ sql, type }: Typed): string => {
  if (type.kind === "uuid") return `NULLIF(${Standard.uuidFromHex(`LOWER(HEX(${sql}))`).join(" || '-' || ")}, '----')`
  return type.kind === "decimal"
    ? `IIF(${sql} IS NULL, NULL, printf('%.${type.scale}f', ${sql}))`
    : `CAST(${sql} AS TEXT)`
}

const jsonTypes: Readonly<Record<string, string>> = {
  text: "'text'",
  boolean: "'true', 'false'",
  integer: "'integer', 'real'",
  float: "'integer', 'real'",
}

const dateFormats = { year: "%Y", month: "%m", day: "%d" }

export const expressions: Expressions = {
  arithmetic: (operator, left, right, result) => {
    requireNumbers(left.type, right.type)
    if (result.kind === "decimal") return decimalArithmetic(operator, left, right, result.scale)
    const first = result.kind === "float" ? `CAST(${left.sql} AS REAL)` : left.sql
    return `(${first} ${operator} ${right.sql})`
  },

  aggregate: (name, value, over, result) => {
    if (name === "sum" || name === "avg" || value.type.kind === "decimal") requireNumbers(value.type)
    return name === "sum" && result.kind === "decimal"
      ? unscaled(`SUM(${scaled(value, result.scale)})${over}`, result.scale)
      : `${name.toUpperCase()}(${value.sql})${over}`
  },

  builtIn: (name, args, bind) => {
    if (Standard.isDatePart(name)) return `CAST(strftime('${dateFormats[name]}', ${args[0].sql}) AS INTEGER)`
    switch (name) {
      case "now":
        return "replace(strftime('%Y-%m-%d %H:%M:%f', 'now'), '.000', '')"
      case "concat":
        return Standard.concatenation(args)
      case "lower":
      case "upper":
        return changeCase(name, args[0].sql, bind)
      case "least":
      case "greatest":
        return Standard.skippingNull(name === "least" ? "MIN" : "MAX", args)
      case "abs":
        requireNumbers(args[0].type)
        return Standard.call(name, args)
      default:
        return Standard.call(name, args)
    }
  },

  cast: (value, to) => {
    const { sql, type: from } = value
    requireNumbers(from, to)
    const number = from.kind === "text" ? numberIn(sql) : sql
    switch (to.kind) {
      case "text":
        return toText(value)
      case "date":
        return `date(${sql})`
      case "integer":
        return `CAST(${number} AS INTEGER)`
      case "float":
        return `CAST(${number} AS REAL)`
      case "decimal": {
        // Scaled to a whole number first, so that 1.005 is a tie and not just under one.
        const exact = from.kind === "decimal" ? Math.max(from.scale, to.scale) : to.scale + 4
        return unscaled(`ROUND(ROUND(${number} * 1e${exact}) / 1e${exact - to.scale})`, to.scale)
      }
      default:
        return sql
    }
  },

  jsonPath: (json, path, type, bind) => {
    const at = bind(Standard.jsonPathText(path))
    if (type.kind === "json") return `NULLIF(${json} -> ${at}, 'null')`
    const value = type.kind === "integer" ? `CAST(${json} ->> ${at} AS INTEGER)` : `${json} ->> ${at}`
    return `IIF(json_type(${json}, ${at}) IN (${jsonTypes[type.kind]}), ${value}, NULL)`
  },

  distinct: (left, right) => `${left} IS NOT ${right}`,

  // LIKE ignores the case of ASCII, and only of ASCII. GLOB does neither.
  match: (text, pattern, ignoreCase, bind) =>
    `${text} GLOB ${bind(mapInput(pattern, (pattern) => pattern && toGlob(pattern, ignoreCase)))}`,

  // Escaped characters wait as noncharacters while the wildcards are translated.
  like: (text, pattern) => {
    const steps = [
      ["\\\\", "\ufdd0"],
      ["\\%", "\ufdd1"],
      ["\\_", "\ufdd2"],
      ["\\", ""],
      ["[", "[[]"],
      ["*", "[*]"],
      ["?", "[?]"],
      ["%", "*"],
      ["_", "?"],
      ["\ufdd0", "\\"],
      ["\ufdd1", "%"],
      ["\ufdd2", "_"],
    ]
    return `${text} GLOB ${steps.reduce((sql, [from, to]) => `replace(${sql}, '${from}', '${to}')`, pattern)}`
  },

  position: (text, part) => `INSTR(${text}, ${part})`,

  checkComparable: (types, ordered) => {
    const alike = types.every((type) => isStoredAsText(type) && type.kind === types[0].kind)
    if (!alike || (ordered && types[0].kind === "decimal")) requireNumbers(...types)
  },

  orderBy: (sql, descending, nullable) =>
    `${sql}${descending ? " DESC" : ""}${nullable ? descending ? " NULLS FIRST" : " NULLS LAST" : ""}`,
}
