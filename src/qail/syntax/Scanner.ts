import { fault } from "../errors.ts"
import type { Name } from "./tree.ts"

const space = /\s*/y
const word = /[\p{L}_][\p{L}\p{M}\p{N}_]*/uy

/** A place in the text. It only moves forward, and always rests on a character that is not white space. */
export class Scanner {
  readonly #text: string
  #at = 0

  constructor(text: string) {
    this.#text = text
    this.#advance(0)
  }

  get at(): number {
    return this.#at
  }

  get isDone(): boolean {
    return this.#at === this.#text.length
  }

  #advance(length: number): void {
    space.lastIndex = this.#at + length
    space.test(this.#text)
    this.#at = space.lastIndex
  }

  /** The text ahead, if it is this string or matches this sticky pattern. */
  peek(token: string | RegExp): string | undefined {
    if (typeof token === "string") return this.#text.startsWith(token, this.#at) ? token : undefined
    token.lastIndex = this.#at
    return token.exec(this.#text)?.[0]
  }

  take(token: string | RegExp): string | undefined {
    const found = this.peek(token)
    if (found !== undefined) this.#advance(found.length)
    return found
  }

  expected(what: string): never {
    return fault(this.#at, `Expected ${what}${this.isDone ? ", but the statement ends" : ""}.`)
  }

  expect(token: string): void {
    if (!this.take(token)) this.expected(`"${token}"`)
  }

  name(what: string): Name {
    return { at: this.#at, name: this.take(word) ?? this.expected(what) }
  }

  qualifiedName(what: string): Name {
    const first = this.name(what)
    return this.take(".") ? { at: first.at, qualifier: first.name, name: this.name(what).name } : first
  }

  /** One item or more. */
  separated<A>(separator: string, item: () => A): Array<A> {
    const items = [item()]
    while (this.take(separator)) items.push(item())
    return items
  }

  /** One item or more, each after the mark. */
  marked<A>(mark: string, item: () => A): Array<A> {
    this.expect(mark)
    return this.separated(mark, item)
  }

  between<A>(open: string, close: string, content: () => A): A {
    this.expect(open)
    const result = content()
    this.expect(close)
    return result
  }
}
