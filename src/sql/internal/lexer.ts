import type { Syntax } from "../dialects/Dialect.ts"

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
const hasBody = /^CREATE\b(?:(?!\b(?:TABLE|VIEW|INDEX|TYPE)\b).)*?\b(?:TRIGGER|PROCEDURE|FUNCTION|EVENT)\b/

/** The statements of a script, each from its first word. A `;` inside a BEGIN … END body does not end one. */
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
    // After a dot, as in NEW.end, a keyword is a name.
    const word = kind === "code" && previous !== "." ? text.toUpperCase() : ""
    if (head.length < 200 && !head.includes("(")) head += `${word} `
    if ((word === "BEGIN" || (word === "CASE" && previous !== "END")) && hasBody.test(head)) depth++
    else if (word === "END" && depth > 0) depth--
    // END IF and its kin close something that was never counted.
    else if (previous === "END" && ["IF", "LOOP", "WHILE", "REPEAT"].includes(word)) depth++
    previous = word
  }
  return current === "" ? statements : [...statements, current.trimEnd()]
}

/** A statement's first word, as spans and logs name it. */
export const operationOf = (statement: string): string => /^\w+/.exec(statement)?.[0].toUpperCase() ?? "QUERY"
