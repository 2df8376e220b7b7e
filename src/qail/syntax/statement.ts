import { fault } from "../errors.ts"
import { get } from "./get.ts"
import { limits } from "./limits.ts"
import { Scanner } from "./Scanner.ts"
import { index, make } from "./tables.ts"
import type { Form, Statement } from "./tree.ts"
import { add, del, set } from "./writes.ts"

const forms: Readonly<Record<string, (s: Scanner) => Form>> = {
  "get!": (s) => get(s, true),
  get: (s) => get(s, false),
  set,
  add,
  del,
  make,
  index,
}

export const statement = (text: string): Statement => {
  if (text.length > limits.length) fault(limits.length, `A statement has at most ${limits.length} characters.`)
  const s = new Scanner(text)
  const verb = Object.keys(forms).find((each) => s.take(each)) ?? s.expected("get, get!, set, add, del, make or index")
  s.expect("::")
  const form = forms[verb](s)
  return s.isDone ? { ...form, text } : s.expected("the end of the statement")
}
