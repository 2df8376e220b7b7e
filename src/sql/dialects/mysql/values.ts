import { isDeeperThan } from "../../../internal/json.ts"
import type { ColumnType } from "../../../model/ColumnType.ts"
import { unsupported } from "../../../model/internal/failure.ts"
import { byteLength } from "../../../model/internal/names.ts"
import { Late, mapInput } from "../../../model/internal/tree/late.ts"
import { doubleDigits, isUint64, widestDecimal } from "../../../model/internal/values/types.ts"
import type { Bind, BoundRows, Present, Values } from "../Dialect.ts"
import * as Standard from "../standard.ts"
import { exactCollation, quote, type Server } from "./server.ts"

/** The longest text that the server keeps in a keyed temporary table. */
const shortText = 500

const largestPacket = 2 ** 30

const maxJsonDepth = { mariadb: 31, mysql: 100 }

/** With room for every value that can be compared with a column of this type. */
const operandDecimal = ({ precision, scale }: { precision: number; scale: number }): string =>
  `DECIMAL(65, ${
    precision <= doubleDigits ? widestDecimal.scale : Math.min(widestDecimal.scale, 65 - precision + scale)
  })`

export const castType = (type: ColumnType): string | undefined => {
  switch (type.kind) {
    case "integer":
      return isUint64(type) ? "UNSIGNED" : "SIGNED"
    case "boolean":
      return "SIGNED"
    case "decimal":
      return `DECIMAL(65, ${type.scale})`
    case "float":
      return "DOUBLE"
    case "uuid":
      return "BINARY(16)"
    case "bytes":
      return "BINARY"
    case "timestamp":
      return "DATETIME(6)"
    case "date":
      return "DATE"
    case "time":
      return "TIME(6)"
    default:
      return undefined
  }
}

const jsonTableType = (type: ColumnType, short: boolean): string => {
  if (type.kind === "integer" || type.kind === "boolean") {
    return `BIGINT${castType(type) === "UNSIGNED" ? " UNSIGNED" : ""}`
  }
  if (type.kind === "decimal") return operandDecimal(type)
  if (type.kind === "uuid") return "CHAR(32)"
  if (type.kind === "bytes") return short ? `VARCHAR(${shortText * 2})` : "LONGTEXT CHARACTER SET ascii"
  return castType(type) ?? "LONGTEXT CHARACTER SET utf8mb4"
}

const readAsText: ReadonlySet<ColumnType["kind"]> = new Set(["timestamp", "date", "time", "json"])

/** The driver closes the connection at a result column that has the name of one of an object's private properties. */
const hasRefusedName = /`__(?:proto|(?:define|lookup)[GS]etter)__`$/

const wire: Values["wire"] = (type, sql) =>
  readAsText.has(type.kind) ? `CAST(${sql} AS CHAR)` : hasRefusedName.test(sql) ? `COALESCE(${sql})` : sql

export const values = (server: Server): Values => {
  const isMariadb = server.flavour === "mariadb"
  const jsonDepth = maxJsonDepth[server.flavour]

  // The server would drop the connection.
  const withinPacket = <A extends Present>(value: A): A => {
    const length = typeof value === "string" || value instanceof Uint8Array ? value.length : 0
    const tooLong = length * 3 > server.maxPacket &&
      (typeof value === "string" ? byteLength(value) : length) > server.maxPacket
    return tooLong
      ? unsupported(`A value is over the server's max_allowed_packet of ${server.maxPacket} bytes. Raise it.`)
      : value
  }

  const write = (type: ColumnType): (stored: Present) => unknown => {
    switch (type.kind) {
      case "integer":
        return type.bits === 64 ? String : Standard.asIs
      case "decimal":
        return Standard.decimalText
      case "float":
        return type.bits === 32 ? Standard.float32 : Standard.asIs
      case "boolean":
        return Number
      case "uuid":
        return Standard.uuidBytes
      case "timestamp":
        return Standard.timestampText
      case "json":
        return (stored) =>
          isDeeperThan(jsonDepth, String(stored))
            ? unsupported(
              `${isMariadb ? "MariaDB" : "MySQL"} cannot store JSON that is nested over ${jsonDepth} levels deep.`,
            )
            : withinPacket(stored)
      default:
        return withinPacket
    }
  }

  // MySQL reads a long number in JSON a little off, and one in a string exactly.
  const writeInJson: Values["write"] = (type) => {
    const written = write(type)
    return type.kind === "float" ? (stored) => String(written(stored)) : written
  }

  // On MySQL only REPLACE will convert to any character set.
  const collatedLike = (column: string, table: string, text: string): string =>
    isMariadb
      ? `COALESCE((SELECT ${column} FROM ${table} WHERE FALSE), ${text})`
      : `REPLACE(COALESCE((SELECT ${column} FROM ${table} WHERE FALSE), '-'), '-', ${text})`

  const table = (bound: BoundRows, bind: Bind, short: boolean, tail = ""): string => {
    const outputs = bound.columns.map(({ type, like }, index) => {
      // Without a bound, MariaDB sizes the result of UNHEX over a LONGTEXT at no bytes at all.
      if (type.kind === "bytes" && !short) return `UNHEX(LEFT(v${index}, ${largestPacket})) AS c${index}`
      if (type.kind === "uuid" || type.kind === "bytes") return `UNHEX(v${index}) AS c${index}`
      if (type.kind !== "text") return `v${index} AS c${index}`
      // Unquoted JSON gives way to the collation of the column that it meets.
      const text = `JSON_UNQUOTE(JSON_QUOTE(v${index}))`
      if (!short) return `${text} AS c${index}`
      // NOT IN is only fast if the list is short text of the column's own collation.
      return like?.table === undefined
        ? `LEFT(${text}, ${shortText}) COLLATE ${exactCollation(server)} AS c${index}`
        : `LEFT(${
          collatedLike(quote(like.column), Standard.qualified(quote, like.table), text)
        }, ${shortText}) AS c${index}`
    })
    const columns = bound.columns.map(({ type }, index) =>
      `v${index} ${jsonTableType(type, short)} PATH '${bound.columns.length === 1 ? "$" : `$[${index}]`}'`
    )
    const json = bind(mapInput(Standard.jsonRows(bound, writeInJson), withinPacket))
    return `(SELECT ${outputs.join(", ")}, n FROM JSON_TABLE(${json}, '$[*]' ` +
      `COLUMNS (${columns.join(", ")}, n FOR ORDINALITY)) AS _row${tail})`
  }

  const isShort = (value: unknown) =>
    !(typeof value === "string" || value instanceof Uint8Array) || value.length <= shortText

  return {
    write,
    // Against a string, the server would compare these as doubles.
    param: (type, sql) =>
      type.kind === "decimal" ? `CAST(${sql} AS ${operandDecimal(type)})` : type.kind === "integer" && type.bits === 64
        // What is computed from a Uint64 can be negative, or larger.
        ? `CAST(${sql} AS ${type.unsigned ? "DECIMAL(65, 0)" : "SIGNED"})`
        : sql,
    typed: (type, sql) =>
      castType(type) === undefined
        ? `(CONVERT(${sql} USING utf8mb4) COLLATE ${exactCollation(server)})`
        // MySQL would read the parameter 10:02:03 as a date.
        : `CAST(${type.kind === "time" && !isMariadb ? `CONCAT(${sql})` : sql} AS ${castType(type)})`,
    wire,
    exactTime: (sql) => `CAST(${sql} AS CHAR)`,
    instantOf: (date) => date.getTime() + (server.dateOffset ?? -date.getTimezoneOffset() * 60_000),
    parsesJson: true,
    rows: (bound, bind) => table(bound, bind, false),
    inRows: (operands, bound, bind) => {
      // Cutting a longer text cannot make it equal to one from a shorter column.
      const short =
        bound.columns.every(({ type }) =>
          type.kind === "text" ? (type.length ?? Infinity) < shortText : type.kind !== "bytes"
        ) ||
        (!(bound.rows instanceof Late) && bound.rows.every((row) => row.every(isShort)))
      // Merged into a join, the list can lose its condition on MySQL, and so match every row. A limit keeps it apart.
      const apart = isMariadb ? "" : ` LIMIT ${Number.MAX_SAFE_INTEGER}`
      const inList = Standard.inSubquery(operands, table(bound, bind, short && !bound.inUpsert, apart))
      // For NULL and an empty JSON_TABLE, MariaDB says NULL where SQL says false.
      return `(${inList} AND ${bind(mapInput(bound.rows, (rows) => Math.min(rows.length, 1)))})`
    },
  }
}
