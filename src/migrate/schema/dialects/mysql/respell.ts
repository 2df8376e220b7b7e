import * as Hex from "effect/encoding/Hex"
import * as Result from "effect/Result"

// MySQL prints a table with marks of its own. Without them it reads as MariaDB's does, and means the same.

const quoted = /`[^`]*`|'(?:[^'\\]|\\.)*'/.source

const inCode = (create: string, pattern: RegExp, by: (...groups: Array<string>) => string): string =>
  create.replace(
    new RegExp(`(${quoted})|${pattern.source}`, "gs"),
    (whole, skipped, ...groups) => skipped === undefined ? by(...groups) : whole,
  )

const textDefault = /^( {2}`(?:[^`]|``)+` (?:var)?char\b[^'\n]* DEFAULT )0x(\w+)/gm

const asString = (hex: string): string | undefined =>
  Result.getOrUndefined(Result.map(Hex.decodeString(hex), (text) => `'${text.replace(/['\\]/g, "\\$&")}'`))

export const respelled = (printed: string): string => {
  const [, charset, collation] = /^\).* DEFAULT CHARSET=(\w+) COLLATE=(\w+)/m.exec(printed) ?? []
  const steps: ReadonlyArray<readonly [RegExp, (...groups: Array<string>) => string]> = [
    // Where the server's settings have put the table.
    [/ \/\*!\d+ TABLESPACE `innodb_system` \*\//, () => ""],
    [/\/\*!\d+ | \*\//, () => ""],
    [/\b_(?:utf8mb[34]|ascii|latin1)(?=')/, () => ""],
    [/-\(([\d.]+(?:e[+-]?\d+)?)\)/, (number) => `-${number}`],
    // The same as saying nothing.
    [/ ON DELETE RESTRICT\b/, () => ""],
    [/\b0x([\dA-Fa-f]+)\b/, (hex) => `X'${hex}'`],
    [new RegExp(`(?: CHARACTER SET ${charset})? COLLATE ${collation}\\b`), () => ""],
  ]
  return steps.reduce(
    (create, [pattern, by]) => inCode(create, pattern, by),
    printed.replace(textDefault, (_, start, hex) => start + (asString(hex) ?? `0x${hex}`)),
  )
}
