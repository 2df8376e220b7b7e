// Just enough of a printer to lay code out as `deno fmt` does at 120 columns.

export type Code = string | Bracketed

interface Bracketed {
  readonly open: string
  readonly items: ReadonlyArray<Code>
  readonly close: string
  /** Each item goes on a line of its own, whether they would fit on one or not. */
  readonly tall?: boolean
}

const width = 120

/** In the quotes that need fewer escapes. */
export const text = (value: string): string =>
  value.split('"').length > value.split("'").length
    ? `'${JSON.stringify(value).slice(1, -1).replaceAll('\\"', '"').replaceAll("'", "\\'")}'`
    : JSON.stringify(value)

export const list = (items: ReadonlyArray<Code>): Code => ({ open: "[", items, close: "]" })

export const call = (name: string, ...items: ReadonlyArray<Code>): Code => ({ open: `${name}(`, items, close: ")" })

export const prefixed = (prefix: string, code: Code): Code =>
  typeof code === "string" ? prefix + code : { ...code, open: prefix + code.open }

export const isIdentifier = (name: string): boolean => /^[\p{L}_$][\p{L}\d_$]*$/u.test(name)

type Entries = ReadonlyArray<readonly [string, Code | undefined]>

/** Entries without a value are left out. */
export const object = (entries: Entries, tall = false): Code => {
  const items = entries.flatMap(([key, value]) =>
    value === undefined ? [] : [prefixed(`${isIdentifier(key) ? key : text(key)}: `, value)]
  )
  return items.length === 0 ? "{}" : { open: "{", items, close: "}", tall }
}

/** As `object`, for an option that is left out when it is empty. */
export const objectIfAny = (entries: Entries, tall = false): Code | undefined =>
  entries.some(([, value]) => value !== undefined) ? object(entries, tall) : undefined

const isTall = (code: Code): boolean => typeof code !== "string" && (code.tall === true || code.items.some(isTall))

const flat = (code: Code): string => {
  if (typeof code === "string") return code
  const space = code.close === "}" ? " " : ""
  return `${code.open}${space}${code.items.map(flat).join(", ")}${space}${code.close}`
}

export const print = (code: Code, indent = ""): string => {
  const line = indent + flat(code)
  if (typeof code === "string" || (!isTall(code) && line.length < width)) return line
  const [first] = code.items
  // An only argument that is an object or a list shares its brackets' lines with the call.
  if (code.close === ")" && code.items.length === 1 && typeof first !== "string" && first.close !== ")") {
    return print({ ...first, open: code.open + first.open, close: `${first.close})`, tall: true }, indent)
  }
  return `${indent}${code.open}\n${
    code.items.map((item) => `${print(item, `${indent}  `)},\n`).join("")
  }${indent}${code.close}`
}
