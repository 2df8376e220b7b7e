import * as Hex from "effect/encoding/Hex"
import type { Flavour } from "../Dialect.ts"
import { literal as standardLiteral, quoteWith, stringLiteral } from "../standard.ts"

/** What the dialect needs to know of a server and of the client's options. */
export interface Server {
  readonly flavour: Flavour
  readonly maxPacket: number
  readonly incrementStep: number
  readonly sortBuffer: number
  /** It has the switch `hash_set_operations`. A server without it would drop the whole hint that names it. */
  readonly hashesSets: boolean
  /** The words of `sql_mode`. */
  readonly modes: ReadonlyArray<string>
  /** How far ahead of UTC the zone is in which the driver makes `Date`s. `undefined` for the process's own. */
  readonly dateOffset: number | undefined
}

export const quote: (name: string) => string = quoteWith("`")

/** A value in ENUM(…). In hexadecimal, a backslash means the same with and without NO_BACKSLASH_ESCAPES. */
export const label = (value: string): string => value.includes("\\") ? `X'${Hex.encode(value)}'` : stringLiteral(value)

export const literal = ({ flavour, modes }: Server): (value: unknown) => string => {
  // In hexadecimal, a backslash means the same in every mode. MySQL adds backslashes of its own when it keeps an
  // expression in a table's definition, and misreads them where they are no escapes.
  const needsHex = flavour === "mysql" && modes.includes("NO_BACKSLASH_ESCAPES") ? /[\\'\p{Cc}]/u : /\\/
  return (value) => {
    if (typeof value === "string" && needsHex.test(value)) return `CONVERT(X'${Hex.encode(value)}' USING utf8mb4)`
    // MySQL 8.0 would keep X'' there as 0x, which it cannot read.
    return flavour === "mysql" && value instanceof Uint8Array && value.length === 0 ? "''" : standardLiteral(value)
  }
}

/** For where no expression can stand. */
export const plainString = ({ modes }: Server, text: string): string =>
  stringLiteral(modes.includes("NO_BACKSLASH_ESCAPES") ? text : text.replaceAll("\\", "\\\\"))

/** Strings, quoted names and comments. The modes say in which quotes a backslash escapes what follows. */
export const opaque = ({ modes }: Server): RegExp => {
  const quoted = (mark: string, escapes: boolean) =>
    escapes ? String.raw`${mark}(?:[^${mark}\\]|\\.)*${mark}` : `${mark}[^${mark}]*${mark}`
  const escapes = !modes.includes("NO_BACKSLASH_ESCAPES")
  const quotes = [quoted("'", escapes), quoted('"', escapes && !modes.includes("ANSI_QUOTES")), quoted("`", false)]
  return new RegExp([...quotes, /(?:--\s|#)[^\n]*|\/\*.*?\*\//.source].join("|"), "sy")
}

/** Compares code points, and counts trailing spaces. */
export const exactCollation = ({ flavour }: Server): string =>
  flavour === "mariadb" ? "utf8mb4_nopad_bin" : "utf8mb4_0900_bin"
