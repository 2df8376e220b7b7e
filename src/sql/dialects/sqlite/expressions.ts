import { unsupported } from "../../../model/internal/failure.ts"
import { mapInput } from "../../../model/internal/tree/late.ts"
import type { Bind, Expressions, Typed } from "../Dialect.ts"
import { caseTable, type Pattern, spellRuns } from "../pattern.ts"
import * as Standard from "../standard.ts"
import {
  checkedFloat,
  decimalArithmetic,
  floatArithmetic,
  integerArithmetic,
  isFloat32,
  numeral,
  requireNumbers,
  roundedUnits,
  scaled,
  toFloat32,
  toInteger,
  unscaled,
} from "./numbers.ts"
import { isStoredAsText } from "./values.ts"

const toGlob = (pattern: Pattern, ignoreCase: boolean): string =>
  spellRuns(pattern, ignoreCase, "?", (character) => "*?[".includes(character) ? `[${character}]` : character).join("*")

/** LOWER and UPPER know only ASCII, so any other text is mapped a character at a time. */
const changeCase = (name: "lower" | "upper", sql: string, bind: Bind): string => {
  // The subquery below would compute a window over its own single row.
  if (sql.includes(") OVER (")) unsupported(`SQLite cannot take Expr.${name} of a window. Put it inside the window.`)
  const [from, to] = caseTable(name).map((text) => bind(text))
  const at = `INSTR(${from}, SUBSTR(_rest, 1, 1))`
  return `(CASE WHEN LENGTH(${sql}) = OCTET_LENGTH(${sql}) THEN ${name.toUpperCase()}(${sql}) ELSE (` +
    `WITH RECURSIVE _case(_done, _rest) AS (SELECT '', ${sql} UNION ALL ` +
    `SELECT _done || IIF(${at} > 0, SUBSTR(${to}, ${at}, 1), SUBSTR(_rest, 1, 1)), SUBSTR(_rest, 2) ` +
    `FROM _case WHERE _rest <> '') SELECT _done FROM _case WHERE _rest = '') END)`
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
    return result.kind === "integer"
      ? integerArithmetic(operator, left, right)
      : floatArithmetic(operator, left.sql, right.sql)
  },

  aggregate: (name, value, over, result) => {
    if (name === "sum" || name === "avg" || value.type.kind === "decimal") requireNumbers(value.type)
    if (name === "sum" && result.kind === "decimal") {
      return unscaled(`SUM(${scaled(value, result.scale)})${over}`, result.scale)
    }
    const sql = `${name.toUpperCase()}(${value.sql})${over}`
    return (name === "sum" || name === "avg") && value.type.kind === "float" ? checkedFloat(sql) : sql
  },

  builtIn: (name, args, bind) => {
    if (Standard.isDatePart(name)) return `CAST(strftime('${dateFormats[name]}', ${args[0].sql}) AS INTEGER)`
    switch (name) {
      case "now":
        return "replace(strftime('%Y-%m-%d %H:%M:%f', 'now'), '.000', '')"
      case "identity":
        return args[0].sql
      case "concat":
        return Standard.concatenation(args)
      case "lower":
      case "upper":
        return changeCase(name, args[0].sql, bind)
      case "replace":
        // With nothing to search for, SQLite does not look at the replacement.
        return `IIF(${args[2].sql} IS NULL, NULL, ${Standard.call(name, args)})`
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
    switch (to.kind) {
      case "text":
        return toText(value)
      case "date":
        return `date(${sql})`
      case "integer":
        return from.kind === "text" || from.kind === "float" ? toInteger(value) : `CAST(${sql} AS INTEGER)`
      case "float":
        return from.kind === "text" ? checkedFloat(`CAST(${numeral(sql)} AS REAL)`) : `CAST(${sql} AS REAL)`
      case "decimal":
        return unscaled(roundedUnits(value, to.scale), to.scale)
      default:
        return sql
    }
  },

  widened: ({ sql }) => sql,

  assigned: ({ sql, type }, to) => isFloat32(to) && !isFloat32(type) ? toFloat32(sql) : sql,

  jsonPath: (json, path, type, bind) => {
    const at = bind(Standard.jsonPathText(path))
    if (type.kind === "json") return `NULLIF(${json} -> ${at}, 'null')`
    const found = `(${json} ->> ${at})`
    const whole = `CAST(${found} AS INTEGER)`
    const value = type.kind === "integer"
      ? `IIF(${found} = ${whole} AND ABS(${found} + 0.0) <= ${Number.MAX_SAFE_INTEGER}, ${whole}, NULL)`
      : type.kind === "float"
      ? `CAST(${found} AS REAL)`
      : found
    return `IIF(json_type(${json}, ${at}) IN (${jsonTypes[type.kind]}), ${value}, NULL)`
  },

  distinct: (left, right) => `${left} IS NOT ${right}`,

  // LIKE ignores the case of ASCII, and only of ASCII. GLOB does neither.
  match: (text, pattern, ignoreCase, bind) =>
    `${text} GLOB ${bind(mapInput(pattern, (pattern) => pattern && toGlob(pattern, ignoreCase)))}`,

  // Escaped characters wait as a mark and a digit while the wildcards are translated. So does the mark itself.
  like: (text, pattern) => {
    const [mark, backslash, percent, underscore, end] = [0, 1, 2, 3, 4].map((digit) => `\ufdd0${digit}`)
    // The end is marked, since a lone backslash there matches itself.
    const marked = `replace(${pattern}, '\ufdd0', '${mark}') || '${end}'`
    const steps = [
      ["\\\\", backslash],
      ["\\%", percent],
      ["\\_", underscore],
      [`\\${end}`, backslash],
      [end, ""],
      ["\\", ""],
      ["[", "[[]"],
      ["*", "[*]"],
      ["?", "[?]"],
      ["%", "*"],
      ["_", "?"],
      [backslash, "\\"],
      [percent, "%"],
      [underscore, "_"],
      [mark, "\ufdd0"],
    ]
    return `${text} GLOB ${steps.reduce((sql, [from, to]) => `replace(${sql}, '${from}', '${to}')`, marked)}`
  },

  position: (text, part) => `INSTR(${text}, ${part})`,

  checkComparable: (types, ordered) => {
    const alike = types.every((type) => isStoredAsText(type) && type.kind === types[0].kind)
    if (!alike || (ordered && types[0].kind === "decimal")) requireNumbers(...types)
  },

  orderBy: (sql, descending, nullable) =>
    `${sql}${descending ? " DESC" : ""}${nullable ? descending ? " NULLS FIRST" : " NULLS LAST" : ""}`,
}
