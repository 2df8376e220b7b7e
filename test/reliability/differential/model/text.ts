/** A letter never becomes two. */
const byLetter = (change: (letter: string) => string) => (text: string) =>
  [...text].map((letter) => [...change(letter)].length === 1 ? change(letter) : letter).join("")

const lower = byLetter((letter) => letter.toLowerCase())

const like = (text: string, pattern: string) => {
  const literal = (letter: string) => `\\u{${letter.codePointAt(0)!.toString(16)}}`
  const source = pattern.replace(
    /\\(.)|./gsu,
    (letter, escaped) => letter === "%" ? ".*" : letter === "_" ? "." : literal(escaped ?? letter),
  )
  return new RegExp(`^${source}$`, "su").test(text)
}

const search =
  (method: "includes" | "startsWith" | "endsWith") => (text: string, part: string, options?: { ignoreCase: boolean }) =>
    options?.ignoreCase ? lower(text)[method](lower(part)) : text[method](part)

export const textFunctions = {
  lower,
  upper: byLetter((letter) => letter.toUpperCase()),
  trim: (text: string) => text.replace(/^ +| +$/g, ""),
  length: (text: string) => [...text].length,
  concat: (...texts: Array<string>) => texts.join(""),
  replace: (text: string, part: string, other: string) => part === "" ? text : text.split(part).join(other),
  substring: (text: string, start: number, length: number) => [...text].slice(start - 1, start - 1 + length).join(""),
  like,
  ilike: (text: string, pattern: string) => like(lower(text), lower(pattern)),
  contains: search("includes"),
  startsWith: search("startsWith"),
  endsWith: search("endsWith"),
}
