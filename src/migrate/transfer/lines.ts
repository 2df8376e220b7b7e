import * as Stream from "effect/Stream"
import { encodingOf } from "../../internal/text.ts"
import { badLine, type ImportError, importing } from "./errors.ts"

export interface Line {
  /** From 1. */
  readonly number: number
  readonly text: string
}

/** A line of a file, and its row. */
export interface Numbered extends Line {
  readonly row: Readonly<Record<string, unknown>>
}

const lineEnd = /\r+\n?|\n/
const notText = "it is not UTF-8 or UTF-16 text. Save the file as UTF-8."

/** Cuts a file into lines as its pieces arrive, in whichever of the encodings and line ends of `decodeText`. */
class LineReader {
  private decoder: InstanceType<typeof TextDecoder> | undefined
  /** A first byte on its own, which does not show the encoding. */
  private head: Uint8Array = new Uint8Array()
  private unfinished = ""
  /** Carriage returns whose line feed may be in the next piece. */
  private returns = ""
  private count = 0

  private decode(piece: Uint8Array, stream: boolean): string {
    const bytes = this.head.length === 0 ? piece : Uint8Array.from([...this.head, ...piece])
    const waits = this.decoder === undefined && bytes.length < 2 && stream
    this.head = waits ? bytes : new Uint8Array()
    if (waits) return ""
    this.decoder ??= new TextDecoder(encodingOf(bytes), { fatal: true })
    try {
      return this.decoder.decode(bytes, { stream })
    } catch {
      // The piece may start in the middle of a character.
      const [readable] = new TextDecoder(this.decoder.encoding).decode(bytes).replace(/^\ufffd+/, "").split("\ufffd")
      return badLine(this.count + (this.returns + readable).split(lineEnd).length, notText)
    }
  }

  private numbered(texts: ReadonlyArray<string>): Array<Line> {
    return texts.map((text) => ({ number: ++this.count, text: this.count > 1 ? text : text.replace(/^\ufeff+/, "") }))
  }

  read(piece: string | Uint8Array): Array<Line> {
    const text = this.returns + (typeof piece === "string" ? piece : this.decode(piece, true))
    let end = text.length
    while (text[end - 1] === "\r") end--
    this.returns = text.slice(end)
    const texts = text.slice(0, end).split(lineEnd)
    texts[0] = this.unfinished + texts[0]
    this.unfinished = texts.pop() ?? ""
    return this.numbered(texts)
  }

  end(): Array<Line> {
    const last = this.unfinished + this.decode(new Uint8Array(), false)
    // Ctrl-Z ends a file that DOS tools wrote.
    return this.numbered(last === "\x1a" || (last === "" && this.returns === "") ? [] : [last])
  }
}

/** The lines of a file, as many at a time as each of its pieces completes. */
export const linesOf = <E, R>(
  content: Stream.Stream<string | Uint8Array, E, R>,
): Stream.Stream<Array<Line>, E | ImportError, R> =>
  Stream.suspend(() => {
    const reader = new LineReader()
    return Stream.concat(
      Stream.mapEffect(content, (piece) => importing(() => reader.read(piece))),
      Stream.suspend(() => Stream.fromEffect(importing(() => reader.end()))),
    )
  })
