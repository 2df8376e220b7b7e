import type { DialectName, Syntax } from "../../sql/dialects/Dialect.ts"
import { splitStatements, tokens } from "../../sql/internal/handWritten/lexer.ts"

export interface Statement {
  readonly sql: string
  /** Where it starts in its file, from 1. */
  readonly line: number
}

const delimiterLine = /^[ \t]*DELIMITER[ \t]+([^\s'\w]\S*)[ \t]*$/gim

/** What a script can ask for, in a comment on a line of its own. */
export type Directive = "no-transaction" | "keep-line-ends"

export const asks = (script: string, directive: Directive): boolean =>
  new RegExp(`^[ \\t]*--[ \\t]*effect-record:[ \\t]*${directive}\\s*$`, "im").test(script)

/** The database that a script says it is for. */
export const databaseOf = (script: string): string | undefined =>
  /^[ \t]*--[ \t]*effect-record:[ \t]*only[ \t]+(\S+)\s*$/im.exec(script)?.[1].toLowerCase()

const knownDirective = /^(?:no-transaction|keep-line-ends|only[ \t]+(?:pg|mysql|sqlite))\s*$/i

/** The first comment that is addressed to the migrator and would be passed over. */
export const unknownDirective = (script: string, syntax: Syntax): string | undefined => {
  if (!/effect-record/i.test(script)) return undefined
  let startsLine = true
  for (const { kind, text } of tokens(script, syntax)) {
    const asked = kind === "comment" ? /^--[ \t]*effect-record:[ \t]*(.*)/i.exec(text)?.[1] : undefined
    if (asked !== undefined && !(startsLine && knownDirective.test(asked))) return text.trim()
    startsLine = /\n[ \t]*$/.test(text) || (startsLine && text.trim() === "")
  }
}

/** The script with its strings and comments as filler of the same length, so that a search finds only code. */
const masked = (script: string, syntax: Syntax): string =>
  Array.from(
    tokens(script, syntax),
    ({ kind, text }) => kind === "code" ? text : text.replace(/[^\n]/g, kind === "comment" ? " " : "'"),
  ).join("")

/** Where each statement starts and ends, in a part of the script that has one delimiter. */
function* spansIn(code: string, from: number, to: number, delimiter: string, syntax: Syntax) {
  const part = code.slice(from, to)
  const pieces = delimiter === ";" ? splitStatements(part, syntax) : part.split(delimiter).map((sql) => sql.trim())
  for (const piece of pieces.filter(Boolean)) {
    const start = code.indexOf(piece, from)
    yield [start, from = start + piece.length]
  }
}

/** A script's statements. It can change its delimiter, as scripts for MySQL's own client do. */
export const parseScript = (script: string, syntax: Syntax): Array<Statement> => {
  const code = masked(script, syntax)
  const spans: Array<Array<number>> = []
  // The mask has no strings left, and its filler must not be taken for one.
  const plain = { ...syntax, opaque: /(?!)/y }
  let [from, delimiter] = [0, ";"]
  for (const change of [...code.matchAll(delimiterLine), undefined]) {
    for (const span of spansIn(code, from, change?.index ?? code.length, delimiter, plain)) spans.push(span)
    if (change !== undefined) [from, delimiter] = [change.index + change[0].length, change[1]]
  }
  let [line, counted] = [1, 0]
  return spans.map(([start, end]) => {
    for (; counted < start; counted++) if (script[counted] === "\n") line++
    return { sql: script.slice(start, end), line }
  })
}

export const formatScript = (
  database: DialectName,
  comments: ReadonlyArray<string>,
  statements: ReadonlyArray<string>,
): string => {
  const directives = [`effect-record: only ${database}`]
  if (statements.some((sql) => sql.includes("\r"))) directives.push("effect-record: keep-line-ends")
  const heading = [...directives, ...comments].map((comment) => `-- ${comment.replace(/[\r\n]/g, " ")}`).join("\n")
  return `${[heading, ...statements.map((sql) => `${sql};`)].join("\n\n")}\n`
}
