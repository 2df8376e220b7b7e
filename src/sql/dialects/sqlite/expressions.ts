import type { ColumnType } from "../../../model/ColumnType.ts"
import { unsupported } from "../../../model/internal/failure.ts"
import { mapInput } from "../../../model/internal/late.ts"
import { doubleDigits, scaleOf } from "../../../model/internal/types.ts"
import type { Bind, Bounded, Expressions, Typed } from "../Dialect.ts"
import { caseTable, type Pattern, spellRuns } from "../pattern.ts"
import * as Standard from "../standard.ts"
import { isStoredAsText } from "./values.ts"

/** A result too large to be exact raises an error with this in its message. */
export const inexactSignal = "inexact decimal"

/** As `inexactSignal`, for a float that would be infinite. */
export const overflowSignal = "a computed float is out of range"

const requireNumbers = (...types: ReadonlyArray<ColumnType>): void => {
  if (!types.some(isStoredAsText)) return
  unsupported(
    `SQLite stores a Uint64, or a decimal of over ${doubleDigits} digits, as text, and cannot compute with it or order ` +
      `decimals by it. Use Column.Int64, or Column.Decimal with a precision of ${doubleDigits} or less.`,
  )
}

// A malformed JSON path is the one way to raise an error outside a trigger.
const inexact = `json_extract('0', '${inexactSignal}')`
const overflow = `json_extract('0', '${overflowSignal}')`

// Decimals are stored as doubles, and all arithmetic on them is done on whole numbers of their smallest unit. A whole
// number that overflows becomes a REAL and stays one, so only the last result needs a check.

const unscaled = (units: string, scale: number): string =>
  `IIF(typeof(${units}) = 'real' OR ABS(${units}) >= 1e${doubleDigits}, ${inexact}, ${units} / 1e${scale})`

const checkedInteger = (sql: string): string => `IIF(typeof(${sql}) = 'real', ${inexact}, ${sql})`

const checkedFloat = (sql: string): string => `IIF(ABS(${sql}) = 9e999, ${overflow}, ${sql})`

const shifted = (units: string, digits: number): string => digits === 0 ? units : `(${units} * 1${"0".repeat(digits)})`

const scaled = ({ sql, type }: Typed, scale: number): string => {
  const own = scaleOf(type)
  const units = type.kind === "integer"
    ? sql
    : Standard.unchecked(sql, (units) => unscaled(units, own)) ?? `CAST(ROUND(${sql} * 1e${own}) AS INTEGER)`
  return shifted(units, scale - own)
}

/**
 * `dividend` times 10 to the `digits`, over `divisor`, with halves away from zero. A long division, by as many digits
 * at a time as 64 bits hold beside the divisor's.
 */
const quotient = (dividend: string, divisor: string, digits: number, divisorDigits = 0): string => {
  const step = Math.min(digits, 18 - divisorDigits)
  const rest = shifted(`(${dividend} % ${divisor})`, step)
  const doubled = `(2 * ${rest} / ${divisor})`
  const tail = step < digits ? quotient(rest, divisor, digits - step, divisorDigits) : `${doubled} - ${doubled} / 2`
  return `(${shifted(`(${dividend} / ${divisor})`, digits)} + ${tail})`
}

const decimalArithmetic = (operator: string, left: Typed, right: Typed, scale: number): string => {
  const [a, b] = [scaleOf(left.type), scaleOf(right.type)]
  if (operator === "*") return unscaled(`(${scaled(left, a)} * ${scaled(right, b)})`, scale)
  if (operator === "/") {
    const width = right.type.kind === "decimal" ? right.type.precision : 0
    return unscaled(quotient(scaled(left, a), scaled(right, b), scale - a + b, width), scale)
  }
  return unscaled(`(${scaled(left, scale)} ${operator} ${scaled(right, scale)})`, scale)
}

const integerArithmetic = (operator: string, left: Bounded, right: Bounded): string => {
  const [a, b] = [left.largest(), right.largest()]
  const largest = operator === "*" ? a * b : operator === "/" ? a : a + b
  if (operator === "%" || largest < 2 ** 63) return `(${left.sql} ${operator} ${right.sql})`
  const [first, second] = [left, right].map(({ sql }) => Standard.unchecked(sql, checkedInteger) ?? sql)
  return checkedInteger(`(${first} ${operator} ${second})`)
}

/** Infinity lasts beside a finite number, so one operand can leave its check to the result. A divisor cannot. */
const floatArithmetic = (operator: string, left: string, right: string): string => {
  const isLeft = operator === "/" || left.length >= right.length
  const inner = Standard.unchecked(isLeft ? left : right, checkedFloat)
  if (inner === undefined) return checkedFloat(`(CAST(${left} AS REAL) ${operator} ${right})`)
  if (operator !== "*") return checkedFloat(`(${isLeft ? inner : left} ${operator} ${isLeft ? right : inner})`)
  // Infinity times zero would be NULL. Twice the smallest double keeps it, and takes any other number to zero.
  const factor = isLeft ? right : left
  return checkedFloat(`(${inner} * IIF(${factor} = 0, 5e-324, ${factor}) * IIF(${factor} = 0, 5e-324, 1))`)
}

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

const numeral = (sql: string): string => {
  const digits = `IIF(${sql} GLOB '-*', SUBSTR(${sql}, 2), ${sql})`
  const odd = ["*[^0-9.]*", "*.*.*", "*."].map((glob) => `${digits} NOT GLOB '${glob}'`).join(" AND ")
  return `IIF(${digits} GLOB '[0-9]*' AND ${odd}, ${sql}, NULL)`
}

/** The value in units of the last of `scale` decimals, with halves away from zero. */
const roundedUnits = (value: Typed, scale: number): string => {
  const { sql, type } = value
  if (type.kind === "float") {
    // Compared with the double nearest to the tie, so that 1.005 is one and not just under it.
    const below = `CAST(ABS(${sql}) * 1e${scale} AS INTEGER)`
    return `(SIGN(${sql}) * (${below} + (ABS(${sql}) >= (${below} + 0.5) / 1e${scale})))`
  }
  if (type.kind === "text") {
    const padded = `${numeral(sql)} || IIF(INSTR(${sql}, '.'), '', '.') || '${"0".repeat(scale + 1)}'`
    const tenths = `REPLACE(SUBSTR(${padded}, 1, INSTR(${sql} || '.', '.') + ${scale + 1}), '.', '')`
    return `((CAST(${tenths} AS NUMERIC) + IIF(${sql} GLOB '-*', -5, 5)) / 10)`
  }
  const own = scaleOf(type)
  return own <= scale ? scaled(value, scale) : quotient(scaled(value, own), shifted("1", own - scale), 0)
}

/** CAST alone would give the largest integer for any number beyond it. */
const toInteger = (sql: string): string =>
  `IIF(ABS(${sql} - CAST(${sql} AS INTEGER) - 0.0) > 1, ${inexact}, CAST(${sql} AS INTEGER))`

const isFloat32 = (type: ColumnType): boolean => type.kind === "float" && type.bits === 32

/** Every REAL is a double. Veltkamp's split rounds one to the 24 bits that the other databases keep. */
const toFloat32 = (sql: string): string => {
  const spread = `(${sql} * ${2 ** 29 + 1}.0)`
  return `IIF(ABS(${sql} + 0.0) >= ${2 ** 128 - 2 ** 103}, ${overflow}, ${spread} - (${spread} - ${sql}))`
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
    const number = from.kind === "text" ? numeral(sql) : sql
    switch (to.kind) {
      case "text":
        return toText(value)
      case "date":
        return `date(${sql})`
      case "integer":
        return from.kind === "text" || from.kind === "float" ? toInteger(number) : `CAST(${sql} AS INTEGER)`
      case "float":
        return from.kind === "text" ? checkedFloat(`CAST(${number} AS REAL)`) : `CAST(${sql} AS REAL)`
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
