import { mapInput } from "../../../model/internal/late.ts"
import { indexedLength, isUint64 } from "../../../model/internal/types.ts"
import type { Expressions, Typed } from "../Dialect.ts"
import { type Pattern, toLike, toRegExpRuns } from "../pattern.ts"
import * as Standard from "../standard.ts"
import { exactCollation, label, type Server } from "./server.ts"
import { castType } from "./values.ts"

/** Arithmetic on an unsigned column, or on what a function made of one, fails as soon as a result is negative. */
const signed = ({ sql, type }: Typed): string =>
  type.kind === "integer" && (type.unsigned || type.bits === 53)
    ? `CAST(${sql} AS ${isUint64(type) ? "DECIMAL(20, 0)" : "SIGNED"})`
    : sql

// Each run is found once and never given back, so that a pattern of many wildcards takes linear time.
const toRegExp = (pattern: Pattern): string => {
  const [first, ...rest] = toRegExpRuns(pattern)
  const last = rest.pop()
  return `(?s-ix)\\A${first}${rest.map((run) => `(?>.*?${run})`).join("")}${last === undefined ? "" : `.*${last}`}\\z`
}

const jsonTypes: Readonly<Record<string, string>> = {
  text: "'STRING'",
  boolean: "'BOOLEAN'",
  integer: "'INTEGER', 'UNSIGNED INTEGER', 'DOUBLE', 'DECIMAL'",
  float: "'INTEGER', 'UNSIGNED INTEGER', 'DOUBLE', 'DECIMAL'",
}

export const expressions = (server: Server): Expressions => {
  const exact = (sql: string) => `(CONVERT(${sql} USING utf8mb4) COLLATE ${exactCollation(server)})`
  const labelList = (labels: ReadonlyArray<string>) => labels.map((each) => exact(label(each))).join(", ")
  // A binary collation knows the case of only half the letters that have one.
  const caseCollation = server.flavour === "mariadb" ? "utf8mb4_uca1400_as_cs" : "utf8mb4_0900_as_cs"

  return {
    arithmetic: (operator, left, right, result) => {
      if (operator !== "/" && operator !== "%") return `(${signed(left)} ${operator} ${signed(right)})`
      const divisor = `NULLIF(${signed(right)}, 0)`
      if (result.kind === "decimal") {
        // Adding a long zero gives the quotient room for its decimals. CAST would cut a large dividend down to fit.
        return `ROUND((${left.sql} + 0.${"0".repeat(Math.min(30, result.scale + 10))}) / ${divisor}, ${result.scale})`
      }
      return `(${signed(left)} ${operator === "/" && result.kind === "integer" ? "DIV" : operator} ${divisor})`
    },

    aggregate: (name, { sql }, over) =>
      `${name.toUpperCase()}(${name === "avg" ? `CAST(${sql} AS DOUBLE)` : sql})${over}`,

    builtIn: (name, args) => {
      switch (name) {
        case "now":
          return "UTC_TIMESTAMP(3)"
        case "identity": {
          // The server sorts by the start of a long value only.
          const [{ sql, type }] = args
          const isLong = (type.kind === "text" || type.kind === "bytes") && (type.length ?? Infinity) > indexedLength
          return isLong ? `SHA2(WEIGHT_STRING(${sql}), 256)` : sql
        }
        case "length":
          return Standard.call("char_length", args)
        case "lower":
        case "upper":
          return exact(`${name.toUpperCase()}(CONVERT(${args[0].sql} USING utf8mb4) COLLATE ${caseCollation})`)
        case "replace":
          // MariaDB looks at the replacement only once it has found the text.
          return `IF(${args[2].sql} IS NULL, NULL, ${Standard.call(name, args)})`
        case "least":
        case "greatest":
          return Standard.skippingNull(name.toUpperCase(), args)
        default:
          return Standard.call(name, args)
      }
    },

    cast: ({ sql, type: from }, to) => {
      if (to.kind === "text") {
        if (from.kind === "uuid") return exact(`CONCAT(${Standard.uuidFromHex(`LOWER(HEX(${sql}))`).join(", '-', ")})`)
        return exact(from.kind === "decimal" ? `CAST(${sql} AS ${castType(from)})` : sql)
      }
      const number = from.kind === "text"
        ? `CAST(IF(${sql} REGEXP '^-?[0-9]+([.][0-9]+)?(?!(?s).)', ${sql}, NULL) AS DECIMAL(65, 30))`
        : sql
      // DIV fails on a number that is too large, where CAST would give the largest integer.
      if (to.kind === "integer" && !isUint64(to)) return `(${signed({ sql: number, type: from })} DIV 1)`
      return castType(to) === undefined
        ? sql
        : `CAST(${to.kind === "integer" ? `TRUNCATE(${number}, 0)` : number} AS ${castType(to)})`
    },

    // An enum would also take a label with spaces after it, or a label's number. No label is as long as the stand-in.
    assigned: ({ sql }, to, bind) =>
      to.kind === "text" && to.enum !== undefined
        ? `IF(${exact(sql)} NOT IN (${to.enum.values.map((each) => bind(each)).join(", ")}), REPEAT('?', ${
          indexedLength + 1
        }), ${sql})`
        : sql,

    jsonPath: (json, path, type, bind) => {
      const at = (steps: typeof path) => `JSON_EXTRACT(${json}, ${bind(Standard.jsonPathText(steps))})`
      // The index 0 would take any other value for an array of one.
      const arrays = path.flatMap((step, depth) => step === 0 ? `JSON_TYPE(${at(path.slice(0, depth))}) = 'ARRAY'` : [])
      const found = arrays.length === 0 ? at(path) : `IF(${arrays.join(" AND ")}, ${at(path)}, NULL)`
      if (type.kind === "json") return `IF(JSON_TYPE(${found}) = 'NULL', NULL, ${found})`
      const text = `JSON_UNQUOTE(${found})`
      const number = `CAST(${text} AS DOUBLE)`
      const value = type.kind === "text"
        ? exact(text)
        : type.kind === "boolean"
        ? `${text} = 'true'`
        : type.kind === "integer"
        ? `IF(${number} = FLOOR(${number}) AND ABS(${number}) <= ${Number.MAX_SAFE_INTEGER}, CAST(${number} AS SIGNED), NULL)`
        : number
      return `IF(JSON_TYPE(${found}) IN (${jsonTypes[type.kind]}), ${value}, NULL)`
    },

    distinct: (left, right) => `NOT (${left} <=> ${right})`,

    // The column's collation may ignore case and accents, so neither form leaves the answer to it.
    match: (text, pattern, ignoreCase, bind) => {
      const spelled = exact(bind(mapInput(pattern, (pattern) => pattern && (ignoreCase ? toRegExp : toLike)(pattern))))
      return ignoreCase ? `${text} REGEXP ${spelled}` : `${text} LIKE ${spelled} ESCAPE '!'`
    },

    like: (text, pattern) => `${text} LIKE ${exact(pattern)} ESCAPE _utf8mb4 X'5C'`,
    position: (text, part) => `INSTR(${exact(text)}, ${exact(part)})`,
    checkComparable: () => {},
    enumPlaces: {
      placeOf: (sql, labels) => `NULLIF(FIELD(${exact(sql)}, ${labelList(labels)}), 0)`,
      labelAt: (place, labels) => `ELT(${place}, ${labelList(labels)})`,
    },
    orderBy: (sql, descending, nullable) => {
      const direction = descending ? " DESC" : ""
      return `${nullable ? `${sql} IS NULL${direction}, ` : ""}${sql}${direction}`
    },
  }
}
