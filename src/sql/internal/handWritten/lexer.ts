import type { Syntax } from "../../dialects/Dialect.ts"

export interface Token {
  readonly kind: "code" | "quoted" | "comment"
  readonly text: string
}

// Whole words, so that the E of an E string or a $ is only seen where a word starts.
const plainRun = /[\p{L}_][\p{L}\d_$]*|\s+|./suy

/** Cuts SQL into words and marks, strings and quoted names, and comments. */
export function* tokens(sql: string, { opaque }: Syntax): Generator<Token> {
  for (let at = 0; at < sql.length;) {
    opaque.lastIndex = plainRun.lastIndex = at
    const skipped = opaque.exec(sql)?.[0]
    const text = skipped ?? plainRun.exec(sql)![0]
    yield { kind: skipped === undefined ? "code" : /^[-#/]/.test(text) ? "comment" : "quoted", text }
    at += text.length
  }
}

// A table can be named "event", and have a column "begin".
const hasBody =
  /^BEGIN NOT ATOMIC |^CREATE\b(?:(?!\b(?:TABLE|VIEW|INDEX|TYPE)\b).)*?\b(?:TRIGGER|PROCEDURE|FUNCTION|EVENT)\b/

// After these, BEGIN and END are names, as in NEW.end or SET begin = 1.
const beforeName = /^(?:[.,(=<>+*/|-]|AND|BY|NOT|OF|OR|SELECT|SET|WHEN|WHERE)$/

/** The statements of a script, each from its first word. A `;` inside brackets or a BEGIN … END body does not end one. */
export const splitStatements = (script: string, syntax: Syntax): Array<string> => {
  const statements: Array<string> = []
  let [current, head, previous, depth] = ["", "", "", 0]
  for (const { kind, text } of tokens(script, syntax)) {
    const blank = kind === "comment" || text.trim() === ""
    if (blank && current === "") continue
    if (text === ";" && depth === 0) {
      if (current !== "") statements.push(current.trimEnd())
      current = head = previous = ""
      continue
    }
    current += text
    if (blank) continue
    const upper = kind === "code" && previous !== "." ? text.toUpperCase() : ""
    const word = (upper === "BEGIN" || upper === "END") && beforeName.test(previous) ? "" : upper
    if (head.length < 200 && !head.includes("(")) head += `${word} `
    if (word === "(" || (word === "NOT" && head === "BEGIN NOT ")) depth++
    else if ((word === "BEGIN" || (word === "CASE" && previous !== "END")) && hasBody.test(head)) depth++
    else if (word === ")" && depth > 0) depth--
    else if (word === "END" && depth > 0 && hasBody.test(head)) depth--
    // END IF and its kin close something that was never counted.
    else if (previous === "END" && ["IF", "LOOP", "WHILE", "REPEAT"].includes(word) && hasBody.test(head)) depth++
    previous = word
  }
  return current === "" ? statements : [...statements, current.trimEnd()]
}

/** A statement's first word, as spans and logs name it. */
export const operationOf = (statement: string): string => /^\w+/.exec(statement)?.[0].toUpperCase() ?? "QUERY"
